<!-- Free and already matched, between two accounts of the participant that has this BIC. -->
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.023.001.11">
  <SctiesSttlmTxInstr>
    <TxId>{id}</TxId>
    <SttlmTpAndAddtlParams><SctiesMvmntTp>DELI</SctiesMvmntTp><Pmt>FREE</Pmt></SttlmTpAndAddtlParams>
    <TradDtls>
      <TradDt><Dt><Dt>{date?T}</Dt></Dt></TradDt>
      <SttlmDt><Dt><Dt>{date?T}</Dt></Dt></SttlmDt>
      <MtchgSts><Cd>MACH</Cd></MtchgSts>
    </TradDtls>
    <FinInstrmId><ISIN>{isin?ES0TEST00010}</ISIN></FinInstrmId>
    <QtyAndAcctDtls>
      <SttlmQty><Qty><Unit>{quantity}</Unit></Qty></SttlmQty>
      <SfkpgAcct><Id>{from}</Id></SfkpgAcct>
    </QtyAndAcctDtls>
    <SttlmParams><SctiesTxTp><Cd>OWNI</Cd></SctiesTxTp></SttlmParams>
    <RcvgSttlmPties>
      <Pty1>
        <Id><AnyBIC>{bic}</AnyBIC></Id>
        <SfkpgAcct><Id>{to}</Id></SfkpgAcct>
      </Pty1>
    </RcvgSttlmPties>
  </SctiesSttlmTxInstr>
</Document>
