<!-- Broken on purpose: TxId is never closed. -->
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.023.001.11">
  <SctiesSttlmTxInstr>
    <TxId>MALFORMED
  </SctiesSttlmTxInstr>
</Document>
