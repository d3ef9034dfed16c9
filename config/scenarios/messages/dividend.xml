<Document xmlns="urn:iso:std:iso:20022:tech:xsd:seev.031.001.15">
  <CorpActnNtfctn>
    <NtfctnGnlInf>
      <NtfctnTp>NEWM</NtfctnTp>
      <PrcgSts><Cd><EvtCmpltnsSts>COMP</EvtCmpltnsSts><EvtConfSts>CONF</EvtConfSts></Cd></PrcgSts>
    </NtfctnGnlInf>
    <CorpActnGnlInf>
      <CorpActnEvtId>{id}</CorpActnEvtId>
      <EvtTp><Cd>DVCA</Cd></EvtTp>
      <MndtryVlntryEvtTp><Cd>MAND</Cd></MndtryVlntryEvtTp>
      <UndrlygScty><FinInstrmId><ISIN>{isin?ES0TEST00010}</ISIN></FinInstrmId></UndrlygScty>
    </CorpActnGnlInf>
    <AcctDtls><ForAllAccts><IdCd>GENR</IdCd></ForAllAccts></AcctDtls>
    <CorpActnDtls><DtDtls><RcrdDt><Dt>{record_date}</Dt></RcrdDt></DtDtls></CorpActnDtls>
    <CorpActnOptnDtls>
      <OptnNb>001</OptnNb>
      <OptnTp><Cd>CASH</Cd></OptnTp>
      <DfltPrcgOrStgInstr><DfltOptnInd>true</DfltOptnInd></DfltPrcgOrStgInstr>
      <CshMvmntDtls>
        <CdtDbtInd>CRDT</CdtDbtInd>
        <DtDtls><PmtDt><Dt>{payment_date}</Dt></PmtDt></DtDtls>
        <RateAndAmtDtls><GrssDstrbtnRate><Amt Ccy="EUR">{rate}</Amt></GrssDstrbtnRate></RateAndAmtDtls>
      </CshMvmntDtls>
    </CorpActnOptnDtls>
  </CorpActnNtfctn>
</Document>
