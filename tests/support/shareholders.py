"""A meeting's notice, an issuer's request for its holders and a custodian's answer."""

from tests.support.corporate import valid
from tests.support.iso import tag
from tests.support.market import UNO
from tests.support.owners import LUZ


def meeting(version, day="2027-03-20", function="NEWM"):
    status = tag("NtfctnSts", tag("EvtCmpltnsSts", "COMP") + tag("EvtConfSts", "CONF"))
    general = tag("NtfctnGnlInf", tag("NtfctnTp", function) + status)
    place = tag("Lctn/Adr", tag("TwnNm", "Bilbao") + tag("Ctry", "ES"))
    title, text = tag("Titl", "Cuentas"), tag("Desc", "Aprobación")
    texts = text + title if version == 5 else tag("Desc", tag("Lang", "es") + title + text)
    return valid(
        f"seev.001.001.{version:02d}",
        "MtgNtfctn",
        tag("NtfctnSts/Sts", "ECON") if version == 5 else general,
        tag("Mtg", tag("MtgId", f"AGM-{version}") + tag("Tp", "GMET")),
        tag("MtgDtls", tag("DtAndTm/DtOrDtTm/DtTm", f"{day}T11:00:00Z") + tag("QrmReqrd", "true") + place),
        tag("Issr/Id/AnyBIC", "ISSUESMMXXX"),
        tag("Scty/FinInstrmId/ISIN", UNO),
        tag("Rsltn", tag("IssrLabl", "1") + texts + tag("ForInfOnly", "false") + tag("Sts", "ACTV")),
    )


def request(name, record_date, isin=UNO, threshold=None):
    recipient = tag("Id/LEI", "529900T8BM49AURSDO55") + tag("RcptNm", "Uno") + tag("RspnRcptAdr", "")
    return valid(
        "seev.045.001.04",
        "ShrhldrsIdDsclsrReq",
        tag("IssrDsclsrReqId", name) + tag("DsclsrReqTp", "NEWM") + tag("FinInstrmId/ISIN", isin),
        tag("ShrhldrsDsclsrRcrdDt/Dt/Dt", record_date) + tag("ShrsQtyThrshld", threshold),
        tag("DsclsrRspnRcpt", recipient),
        tag("IssrDsclsrDdln/Dt/Dt", "2027-03-31"),
    )


def answer(name, account, units):
    asked = (
        tag("IssrDsclsrReqId", name)
        + tag("FinInstrmId/ISIN", UNO)
        + tag("ShrhldrsDsclsrRcrdDt/Dt/Dt", "2027-03-02")
    )
    person = tag("NmAndAdr", tag("FrstNm", "Luz") + tag("Srnm", "Rey")) + tag("Id/Id", LUZ["tax_id"])
    holder = tag("AcctHldr/NtrlPrsn", person) + tag(
        "ShrhldgBal", tag("ShrhldgTp", "BENE") + tag("Qty/Unit", units)
    )
    totals = (
        tag("ShrhldgBalOnOwnAcct/Unit", 0)
        + tag("ShrhldgBalOnClntAcct/Unit", units)
        + tag("TtlShrhldgBal/Unit", units)
    )
    held = (
        tag("SfkpgAcct", account)
        + tag("AcctSvcr/AnyBIC", "CUSTESMMXXX")
        + totals
        + tag("AcctSubLvl/Dsclsr", holder)
    )
    return valid(
        "seev.047.001.03",
        "ShrhldrsIdDsclsrRspn",
        tag("IssrDsclsrReqRef", asked) + tag("DsclsrRspnId", "A1"),
        tag("RspndgIntrmy", tag("NmAndAdr/Nm", "Custodian") + tag("Id/AnyBIC", "CUSTESMMXXX")),
        tag("DsclsrInf/SfkpgAcctAndHldgs", held),
    )
