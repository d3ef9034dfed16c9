<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.030.001.10">
  <SctiesSttlmCondsModReq>
    <ReqDtls>
      <Ref><AcctOwnrTxId>{id}</AcctOwnrTxId></Ref>
      <Prty if="priority"><Nmrc>{priority}</Nmrc></Prty>
      <PrtlSttlmInd if="partial">{partial}</PrtlSttlmInd>
      <HldInd if="hold"><Ind>{hold}</Ind></HldInd>
    </ReqDtls>
  </SctiesSttlmCondsModReq>
</Document>
