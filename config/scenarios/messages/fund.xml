<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.050.001.07">
  <LqdtyCdtTrf>
    <MsgHdr><MsgId>{id}</MsgId></MsgHdr>
    <LqdtyCdtTrf>
      <CdtrAcct><Id><Othr><Id>{account}</Id></Othr></Id></CdtrAcct>
      <TrfdAmt><AmtWthCcy Ccy="EUR">{amount}</AmtWthCcy></TrfdAmt>
    </LqdtyCdtTrf>
  </LqdtyCdtTrf>
</Document>
