<Document xmlns="urn:iso:std:iso:20022:tech:xsd:seev.039.001.12">
  <CorpActnCxlAdvc>
    <CxlAdvcGnlInf>
      <CxlRsnCd>WITH</CxlRsnCd>
      <PrcgSts><EvtCmpltnsSts>COMP</EvtCmpltnsSts><EvtConfSts>CONF</EvtConfSts></PrcgSts>
    </CxlAdvcGnlInf>
    <CorpActnGnlInf>
      <CorpActnEvtId>{id}</CorpActnEvtId>
      <EvtTp><Cd>{event_type?DVCA}</Cd></EvtTp>
      <MndtryVlntryEvtTp><Cd>{participation?MAND}</Cd></MndtryVlntryEvtTp>
      <FinInstrmId><ISIN>{isin?ES0TEST00010}</ISIN></FinInstrmId>
    </CorpActnGnlInf>
    <AcctsDtls><ForAllAccts><IdCd>GENR</IdCd></ForAllAccts></AcctsDtls>
  </CorpActnCxlAdvc>
</Document>
