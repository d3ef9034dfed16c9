<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.023.001.11">
  <SctiesSttlmTxInstr>
    <TxId>{id}</TxId>
    <SttlmTpAndAddtlParams>
      <SctiesMvmntTp>DELI</SctiesMvmntTp>
      <Pmt if="amount">APMT</Pmt>
      <Pmt unless="amount">FREE</Pmt>
      <CmonId if="common_id">{common_id}</CmonId>
    </SttlmTpAndAddtlParams>
    <Lnkgs if="link">
      <PrcgPos><Cd>{link_position?WITH}</Cd></PrcgPos>
      <Ref><SctiesSttlmTxId>{link}</SctiesSttlmTxId></Ref>
    </Lnkgs>
    <TradDtls>
      <TradDt><Dt><Dt>{trade_date?T}</Dt></Dt></TradDt>
      <SttlmDt><Dt><Dt>{date?T}</Dt></Dt></SttlmDt>
      <MtchgSts if="matched"><Cd>MACH</Cd></MtchgSts>
    </TradDtls>
    <FinInstrmId><ISIN>{isin?ES0TEST00010}</ISIN></FinInstrmId>
    <QtyAndAcctDtls>
      <SttlmQty><Qty><Unit>{quantity}</Unit></Qty></SttlmQty>
      <SfkpgAcct><Id>{account}</Id></SfkpgAcct>
    </QtyAndAcctDtls>
    <SttlmParams>
      <HldInd if="hold"><Ind>{hold}</Ind></HldInd>
      <Prty if="priority"><Nmrc>{priority}</Nmrc></Prty>
      <SctiesTxTp><Cd>{type?TRAD}</Cd></SctiesTxTp>
      <SttlmTxCond if="condition"><Cd>{condition}</Cd></SttlmTxCond>
      <PrtlSttlmInd if="partial">{partial}</PrtlSttlmInd>
    </SttlmParams>
    <RcvgSttlmPties>
      <Dpstry><Id><AnyBIC>{depository?DCVXESMMXXX}</AnyBIC></Id></Dpstry>
      <Pty1>
        <Id><AnyBIC>{to}</AnyBIC></Id>
        <SfkpgAcct if="to_account"><Id>{to_account}</Id></SfkpgAcct>
      </Pty1>
    </RcvgSttlmPties>
    <SttlmAmt if="amount">
      <Amt Ccy="{currency?EUR}">{amount}</Amt>
      <CdtDbtInd>{direction?CRDT}</CdtDbtInd>
    </SttlmAmt>
  </SctiesSttlmTxInstr>
</Document>
