"""Corporate actions as an agent and a holder write them, each valid against its XSD."""

from decimal import Decimal

from lxml import etree

from tests.support.iso import document, tag
from tests.support.market import UNO
from tests.support.reference import assert_valid

AGENT = "AGNT"


def add_agent(market, cash="100000000"):
    """A participant with no holdings, as the agent of every security so far."""
    market.config["entity"].append(
        {"code": AGENT, "bic": "AGNTESMMXXX", "roles": ["participant"], "cash": cash}
    )
    for security in market.config["security"]:
        security["agent"] = AGENT


def valid(identifier, root, *parts):
    message = document(identifier, root, *parts)
    assert_valid(etree.fromstring(message))
    return message


def euros(name, amount, currency="EUR"):
    return f'<{name} Ccy="{currency}">{amount}</{name}>'


def gross(amount, name="GrssDvddRate", currency="EUR"):
    """From version 15 on, the name is GrssDstrbtnRate."""
    return tag(f"RateAndAmtDtls/{name}", euros("Amt", amount, currency))


def price(amount, name="GncCshPricRcvdPerPdct"):
    """An amount for each unit, or such as "100%" of the face amount."""
    if amount.endswith("%"):
        return tag(f"PricDtls/{name}/PctgPric", tag("PctgPricTp", "PRCT") + tag("PricVal", amount[:-1]))
    return tag(f"PricDtls/{name}/AmtPric", tag("AmtPricTp", "ACTU") + euros("PricVal", amount))


def cash(rate, direction="CRDT"):
    return tag("CshMvmntDtls", tag("CdtDbtInd", direction) + "{paid}" + rate)


def debit(isin=UNO):
    return tag(
        "SctiesMvmntDtls", tag("SctyDtls/FinInstrmId/ISIN", isin) + tag("CdtDbtInd", "DBIT") + "{paid}"
    )


def credit(new, old, isin=UNO, *, form="NewToOd", fractions=None, in_lieu=None):
    return tag(
        "SctiesMvmntDtls",
        tag("SctyDtls/FinInstrmId/ISIN", isin)
        + tag("CdtDbtInd", "CRDT")
        + tag("FrctnDspstn/Cd", "CINL" if in_lieu else fractions)
        + "{paid}"
        + tag(f"RateDtls/{form}/QtyToQty", tag("Qty1", new) + tag("Qty2", old))
        + (price(in_lieu, "CshInLieuOfShrPric") if in_lieu else ""),
    )


def bonus(new, old, isin=UNO, **terms):
    return credit(new, old, isin, form="AddtlQtyForExstgScties", **terms)


def _general(event_id, kind, participation=None):
    return tag("CorpActnEvtId", event_id) + tag("EvtTp/Cd", kind) + tag("MndtryVlntryEvtTp/Cd", participation)


def announcement(
    event_id,
    kind,
    *options,
    isin=UNO,
    record="03-03",
    ex=None,
    paid="03-04",
    deadline=None,
    default=1,
    drawn=None,
    function="NEWM",
    confirmed=True,
    version=14,
):
    """A seev.031. An option is its type and its details. With a deadline the event is elective."""

    def day(name, value):
        return tag(f"{name}/Dt/Dt" if version < 14 else f"{name}/Dt", value and f"2027-{value}")

    def option(number, option_type, *details):
        return tag(
            "CorpActnOptnDtls",
            tag("OptnNb", f"{number:03d}")
            + tag("OptnTp/Cd", option_type)
            + tag("DfltPrcgOrStgInstr/DfltOptnInd", str(number == default).lower())
            + tag("DtDtls/MktDdln/Dt/DtTm", deadline and f"2027-{deadline}T16:30:00Z")
            + "".join(details).replace("{paid}", tag("DtDtls", day("PmtDt", paid))),
        )

    status = tag("EvtCmpltnsSts", "COMP") + tag("EvtConfSts", "CONF" if confirmed else "UCON")
    general = _general(event_id, kind, "CHOS" if deadline else "MAND")
    dates = tag("DtDtls", day("RcrdDt", record) + day("ExDvddDt", ex))
    return valid(
        f"seev.031.001.{version:02d}",
        "CorpActnNtfctn",
        tag("NtfctnGnlInf", tag("NtfctnTp", function) + tag("PrcgSts/Cd", status)),
        tag("CorpActnGnlInf", general + tag("UndrlygScty/FinInstrmId/ISIN", isin)),
        tag("AcctDtls/ForAllAccts/IdCd", "GENR"),
        tag("CorpActnDtls", dates + tag("RateAndAmtDtls/PctgSght/Rate", drawn)),
        *(option(number, *each) for number, each in enumerate(options, 1)),
    )


def dividend(event_id, rate, **terms):
    name = "GrssDvddRate" if terms.get("version", 14) < 15 else "GrssDstrbtnRate"
    return announcement(event_id, "DVCA", ("CASH", cash(gross(rate, name))), **terms)


def withdrawal(event_id, kind="DVCA", isin=UNO, version=12):
    """A seev.039."""
    status = tag("PrcgSts", tag("EvtCmpltnsSts", "COMP") + tag("EvtConfSts", "CONF"))
    return valid(
        f"seev.039.001.{version:02d}",
        "CorpActnCxlAdvc",
        tag("CxlAdvcGnlInf", tag("CxlRsnCd", "WITH") + status),
        tag("CorpActnGnlInf", _general(event_id, kind, "MAND") + tag("FinInstrmId/ISIN", isin)),
        tag("AcctsDtls/ForAllAccts/IdCd", "GENR"),
    )


def election(event_id, account, number, option_type, quantity=None, *, change=False, version=12):
    """A seev.033, for all that the account has unless a quantity is given."""
    instructed = tag("Cd", "QALL") if quantity is None else tag("Qty/Unit", quantity)
    choice = tag("OptnNb/Nb", f"{number:03d}") + tag("OptnTp/Cd", option_type)
    return valid(
        f"seev.033.001.{version:02d}",
        "CorpActnInstr",
        tag("ChngInstrInd", "true" if change else None),
        tag("CorpActnGnlInf", _general(event_id, "OTHR")),
        tag("AcctDtls/SfkpgAcct", account),
        tag("CorpActnInstr", choice + tag("SctiesQtyOrInstdAmt/SctiesQty/InstdQty", instructed)),
    )


def announce(market, *messages, sender=AGENT):
    """Each must be taken."""
    for message in messages:
        assert refusal(market[sender], message) is None


def refusal(client, message):
    """The text of the admi.007 that answers a message, if one does."""
    client.read()
    client.send(message)
    return next(("".join(each.all("Desc")) for each in client.take("admi.007")), None)


def elect(market, message):
    """The reason for a rejection, or "accepted". The account's participant sends it."""
    client = market[message.partition("<SfkpgAcct>")[2][:4]]
    client.read()
    client.send(message)
    [status] = client.take("seev.034")
    return "accepted" if "AccptdForFrthrPrcg" in status else status["RsnCd/Cd"]


def movements(client, event_id, name="seev.036"):
    """By account, the signed cash and units in all the confirmations or reversals of an event."""
    found = {}
    for message in client.history(name):
        if message["CorpActnEvtId"] == event_id:
            moved = found.setdefault(message["SfkpgAcct"], [])
            for each in message.element.iter("{*}SctiesMvmntDtls", "{*}CshMvmntDtls"):
                size = next(each.iter("{*}Unit", "{*}FaceAmt", "{*}PstngAmt")).text
                sign = "+" if each.findtext("{*}CdtDbtInd") == "CRDT" else "-"
                moved.append(f"{sign}{size} {each.findtext('.//{*}ISIN', 'EUR')}")
    return found


def generated(client, event_id):
    """The instructions that an event made: the account, the units and the cash that it gets, and ISD."""
    return sorted(
        (
            each["QtyAndAcctDtls/SfkpgAcct/Id"],
            int(each.get("Unit") or each["FaceAmt"]) * (1 if each["SctiesMvmntTp"] == "RECE" else -1),
            Decimal(each.get("SttlmAmt/Amt") or 0) * (1 if each.get("SttlmAmt/CdtDbtInd") == "CRDT" else -1),
            each["SttlmDt/Dt/Dt"][5:],
        )
        for each in client.history("sese.032")
        if each.get("CorpActnEvtId") == event_id
    )


def status_of_event(market, event_id):
    [found] = market.ops.items("corporate-actions", id=event_id)
    return found["status"]


def assert_quiet(market):
    """Nothing is left to settle, and nothing has gone wrong."""
    pending = [
        each for each in market.ops.items("instructions") if each["status"] in ("matched", "unmatched")
    ]
    alerts = [each for each in market.ops.items("alerts") if "has not answered a call" not in each["text"]]
    assert (pending, market.ops.items("parked"), alerts) == ([], [], [])
