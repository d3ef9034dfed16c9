<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.020.001.08">
  <SctiesTxCxlReq>
    <AcctOwnrTxId>
      <SctiesSttlmTxId>
        <TxId>{id}</TxId>
        <SctiesMvmntTp>{movement}</SctiesMvmntTp>
        <Pmt>{payment?APMT}</Pmt>
      </SctiesSttlmTxId>
    </AcctOwnrTxId>
  </SctiesTxCxlReq>
</Document>
