"""ISO 20022 messages as a participant writes them, independently of the gateway's writer."""

from tests.support.market import UNO

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"


def tag(path, content):
    """`tag("A/B", 1)` is <A><B>1</B></A>, and nothing if the content is None."""
    if content is None:
        return ""
    for name in reversed(path.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def document(identifier, root, *parts):
    return f'<Document xmlns="{NAMESPACE}{identifier}">{tag(root, "".join(parts))}</Document>'


def bic_of(account_or_code):
    return f"{account_or_code.partition('-')[0]}ESMMXXX"


def link(position, tx_id):
    return tag("Lnkgs", tag("PrcgPos/Cd", position) + tag("Ref/SctiesSttlmTxId", tx_id))


def instruction(
    tx_id,
    movement,
    account,
    counterparty,
    quantity=100,
    amount=None,
    *,
    isin=UNO,
    trade_date="2027-03-01",
    date="2027-03-01",
    direction=None,
    currency="EUR",
    counterparty_account=None,
    client=None,
    counterparty_client=None,
    depository="DCVXESMMXXX",
    common_id=None,
    matched=False,
    hold=None,
    priority=None,
    kind="TRAD",
    partial=None,
    real_time=None,
    opt_out=False,
    coupon=None,
    links=(),
    unit="Unit",
    version=11,
):
    """A sese.023. With an amount it is against payment, and by default the deliverer collects."""

    def side(code, its_account, its_client):
        party = tag("Id/AnyBIC", bic_of(code)) + tag("SfkpgAcct/Id", its_account)
        return tag("Dpstry/Id/AnyBIC", depository) + tag("Pty1", party) + tag("Pty2/Id/AnyBIC", its_client)

    ours, theirs = side(account, None, client), side(counterparty, counterparty_account, counterparty_client)
    direction = direction or ("CRDT" if movement == "DELI" else "DBIT")
    kinds = tag("SctiesMvmntTp", movement) + tag("Pmt", "FREE" if amount is None else "APMT")
    return document(
        f"sese.023.001.{version:02d}",
        "SctiesSttlmTxInstr",
        tag("TxId", tx_id),
        tag("SttlmTpAndAddtlParams", kinds + tag("CmonId", common_id)),
        *(link(*each) for each in links),
        tag(
            "TradDtls",
            tag("TradDt/Dt/Dt", trade_date)
            + tag("SttlmDt/Dt/Dt", date)
            + tag("TradTxCond/Cd", coupon)
            + tag("MtchgSts/Cd", "MACH" if matched else None),
        ),
        tag("FinInstrmId/ISIN", isin),
        tag("QtyAndAcctDtls", tag(f"SttlmQty/Qty/{unit}", quantity) + tag("SfkpgAcct/Id", account)),
        tag(
            "SttlmParams",
            tag("HldInd/Ind", hold and "true")
            + tag("Prty/Nmrc", priority)
            + tag("SctiesTxTp/Cd", kind)
            + tag("SttlmTxCond/Cd", "NOMC" if opt_out else None)
            + tag("PrtlSttlmInd", partial)
            + tag("SctiesRTGS/Ind", real_time and "true"),
        ),
        tag("DlvrgSttlmPties", ours if movement == "DELI" else theirs),
        tag("RcvgSttlmPties", theirs if movement == "DELI" else ours),
        ""
        if amount is None
        else tag("SttlmAmt", f'<Amt Ccy="{currency}">{amount}</Amt>' + tag("CdtDbtInd", direction)),
    )


def send_pair(market, name, source, target, quantity=100, amount=None, **terms):
    """Both sides, as <name>-D and <name>-R, each from the participant that its account is named after."""
    for suffix, movement, account, other in (("D", "DELI", source, target), ("R", "RECE", target, source)):
        message = instruction(f"{name}-{suffix}", movement, account, other, quantity, amount, **terms)
        market[account.partition("-")[0]].send(message)


def header(sender, message_id, identifier):
    parties = tag("Fr/FIId/FinInstnId/BICFI", bic_of(sender)) + tag("To/FIId/FinInstnId/BICFI", "DCVXESMMXXX")
    rest = tag("BizMsgIdr", message_id) + tag("MsgDefIdr", identifier) + tag("CreDt", "2027-03-01T08:00:00Z")
    return f'<AppHdr xmlns="{NAMESPACE}head.001.001.02">{parties}{rest}</AppHdr>'


def with_header(sender, message_id, message):
    identifier = message.partition(NAMESPACE)[2][:15]
    content = header(sender, message_id, identifier) + message
    return f'<RequestPayload xmlns="{NAMESPACE}head.003.001.01">{content}</RequestPayload>'


def batch(messages):
    data = tag("PyldIdr", "FILE") + tag("CreDtAndTm", "2027-03-01T08:00:00Z")
    description = tag("PyldDesc", tag("PyldData", data) + tag("PyldTp", "ISO20022"))
    payloads = "".join(tag("Pyld", each) for each in messages)
    return f'<Xchg xmlns="{NAMESPACE}head.002.001.01">{description}{payloads}</Xchg>'
