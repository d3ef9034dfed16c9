<Document xmlns="urn:iso:std:iso:20022:tech:xsd:semt.021.001.09">
  <SctiesStmtQry>
    <StmtReqd><Nb><LngNb>{statement}</LngNb></Nb></StmtReqd>
    <SfkpgAcct if="account"><Id>{account}</Id></SfkpgAcct>
  </SctiesStmtQry>
</Document>
