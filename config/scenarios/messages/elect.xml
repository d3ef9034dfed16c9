<Document xmlns="urn:iso:std:iso:20022:tech:xsd:seev.033.001.12">
  <CorpActnInstr>
    <CorpActnGnlInf>
      <CorpActnEvtId>{event}</CorpActnEvtId>
      <EvtTp><Cd>{event_type?DVOP}</Cd></EvtTp>
    </CorpActnGnlInf>
    <AcctDtls><SfkpgAcct>{account}</SfkpgAcct></AcctDtls>
    <CorpActnInstr>
      <OptnNb><Nb>{option}</Nb></OptnNb>
      <OptnTp><Cd>{option_type}</Cd></OptnTp>
      <SctiesQtyOrInstdAmt>
        <SctiesQty><InstdQty><Qty><Unit>{quantity}</Unit></Qty></InstdQty></SctiesQty>
      </SctiesQtyOrInstdAmt>
    </CorpActnInstr>
  </CorpActnInstr>
</Document>
