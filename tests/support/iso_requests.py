"""The messages a participant sends besides sese.023, and short readings of the answers."""

from lxml import etree

from tests.support.iso import bic_of, document, instruction, link, tag
from tests.support.market import UNO
from tests.support.reference import assert_valid

BOND = "ES0TEST00036"


def _valid(identifier, root, *parts):
    message = document(identifier, root, *parts)
    assert_valid(etree.fromstring(message))
    return message


def _flag(value):
    return None if value is None else str(value).lower()


def cancellation(tx_id, movement="DELI", payment="APMT", *, account=None, more="", form="SctiesSttlmTxId"):
    named = tag("TxId", tx_id) + tag("SctiesMvmntTp", movement) + tag("Pmt", payment)
    reference = tag(f"AcctOwnrTxId/{form}", tag("Id", tx_id) if form == "OthrTxId" else named)
    return _valid("sese.020.001.08", "SctiesTxCxlReq", reference, more, tag("SfkpgAcct/Id", account))


def change(
    tx_id, *, market_id=None, hold=None, priority=None, partial=None, real_time=None, links=(), unlink=()
):
    """One ReqDtls of a sese.030."""
    return tag(
        "ReqDtls",
        tag("Ref", tag("AcctOwnrTxId", tx_id) + tag("MktInfrstrctrTxId", market_id))
        + tag("Lkg/Cd", "LINK" if links else "UNLK" if unlink else None)
        + tag("Prty/Nmrc", priority)
        + tag("PrtlSttlmInd", partial)
        + tag("SctiesRTGS/Ind", _flag(real_time))
        + tag("HldInd/Ind", _flag(hold))
        + "".join(link(*each) for each in (*links, *((None, each) for each in unlink))),
    )


def amendments(*changes, account=None):
    return _valid("sese.030.001.10", "SctiesSttlmCondsModReq", tag("SfkpgAcct/Id", account), *changes)


def amendment(tx_id, *, account=None, **changes):
    return amendments(change(tx_id, **changes), account=account)


def status_query(*tx_ids):
    references = "".join(tag("Refs/AcctOwnrTxId", each) for each in tx_ids)
    return _valid("sese.021.001.07", "SctiesTxStsQry", tag("StsAdvcReqd", tag("Nb/ShrtNb", 548) + references))


def statement_query(statement, account=None, *, on=None, period=None):
    """Takes a message's name, such as "semt.002.001.12", or an ISO 15022 number."""
    dates = period and tag("StmtPrd/FrDtToDt", tag("FrDt", period[0]) + tag("ToDt", period[1]))
    return _valid(
        "semt.021.001.09",
        "SctiesStmtQry",
        tag("StmtReqd/Nb/ShrtNb" if statement.isdigit() else "StmtReqd/Nb/LngNb", statement),
        tag("StmtGnlDtls/StmtDtOrPrd", dates or tag("StmtDt/Dt", on) or None),
        tag("SfkpgAcct/Id", account),
    )


def movement(tx_id, account, quantity, source, target, *, isin=UNO, date="2027-03-01", unit="Unit"):
    """A semt.013."""
    balances = tag("BalFr/Tp/Cd", source) + tag("BalTo/Tp/Cd", target)
    return _valid(
        "semt.013.001.07",
        "IntraPosMvmntInstr",
        tag("TxId", tx_id),
        tag("SfkpgAcct/Id", account),
        tag("FinInstrmId/ISIN", isin),
        tag("IntraPosDtls", tag(f"SttlmQty/{unit}", quantity) + tag("SttlmDt/Dt", date) + balances),
    )


def liquidity_transfer(message_id, amount, debtor, creditor, *, currency="EUR", date=None, by_bic=False):
    """A camt.050 between two cash accounts."""

    def side(name, account):
        if by_bic:
            return tag(f"{name}/FinInstnId/BICFI", account and bic_of(account))
        return tag(f"{name}Acct/Id/Othr/Id", account)

    sum_ = tag("TrfdAmt", f'<AmtWthCcy Ccy="{currency}">{amount}</AmtWthCcy>')
    transfer = side("Cdtr", creditor) + sum_ + side("Dbtr", debtor) + tag("SttlmDt", date)
    return _valid(
        "camt.050.001.07", "LqdtyCdtTrf", tag("MsgHdr/MsgId", message_id), tag("LqdtyCdtTrf", transfer)
    )


def send_sides(market, name, source, target, quantity=100, amount=None, *, giver=(), taker=(), **terms):
    """As `send_pair`, with terms that only the deliverer or only the receiver gives."""
    for suffix, way, account, other, own in (
        ("D", "DELI", source, target, giver),
        ("R", "RECE", target, source, taker),
    ):
        all_terms = {"quantity": quantity, "amount": amount, **terms, **dict(own)}
        market[account.partition("-")[0]].send(
            instruction(f"{name}-{suffix}", way, account, other, **all_terms)
        )


def add_security(market, isin, **fields):
    defaults = {"symbol": f"S{isin[-3:]}", "price": "100", "margin_rate": "0.05"}
    market.config["security"].append({"isin": isin, **defaults, **fields})


def add_securities_account(market, account, kind="own", **holdings):
    """Of the participant that it is named after, with holdings by ISIN."""
    market.config["securities_account"].append(
        {"id": account, "participant": account.partition("-")[0], "type": kind, "holdings": holdings}
    )


def status_of(message):
    """Every status in an advice, each with its reasons: "AckdAccptd Mtchd Pdg:FUTU"."""
    words = []
    for [status] in message.element.iter("{*}PrcgSts", "{*}MtchgSts", "{*}SttlmSts"):
        codes = [each.text for each in status.iterfind("{*}Rsn/{*}Cd/{*}Cd")]
        words.append(":".join([etree.QName(status).localname, *codes]))
    return " ".join(words)


def told(client, tx_id=None):
    """The new sese.024 as statuses and sese.025 as "settled <quantity>", about one instruction or all."""
    return [
        status_of(each) if each.name == "sese.024" else f"settled {quantity_of(each, 'SttldQty/Qty')}"
        for each in client.take(tx_id=tx_id)
        if each.name in ("sese.024", "sese.025")
    ]


def story(client, tx_id):
    """The same, from the start of the outbox."""
    client.last_message = 0
    return told(client, tx_id)


def quantity_of(message, path):
    return message.get(f"{path}/Unit") or message.get(f"{path}/FaceAmt")


def settled(client):
    """The TxIds of the new confirmations, in order."""
    return [each["AcctOwnrTxId"] for each in client.take("sese.025")]


def answer(client, message, name):
    """Sends a message, and returns the statuses of its one answer of that type."""
    client.read()
    client.send(message)
    [reply] = client.take(name)
    return status_of(reply)
