"""From a sese.023 to an instruction, or to the reason for its rejection."""

from collections.abc import Iterable
from datetime import date

from msgspec.structs import replace

from actors.csd.records import Instruction, Origin
from actors.market.calendar import is_business_day
from actors.market.money import CURRENCY, to_cents, to_units
from actors.market.reference import CCP_FUNDS, CCP_PARTICIPANT, Market, Security, full_bic
from actors.market.settlement_terms import HIGH, NORMAL, TOP
from iso20022.messages.common import DELIVER, FREE, Code, Link, Parties, Quantity
from iso20022.messages.instructions import TRANSACTION_TYPES, SettlementInstruction, Terms

MAX_DAYS_AWAY = 1100
MAX_LINKS = 100
_PRIORITIES = {"0001": TOP, "0002": TOP, "0003": HIGH, "0004": NORMAL}


class Rejected(Exception):
    """The code is the ISO 20022 reason."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


def read_instruction(
    message: SettlementInstruction, sender: str, origin: Origin, market: Market, today: date
) -> Instruction:
    terms, delivers = message.terms, message.movement == DELIVER
    check_account(terms.account, sender, market)
    security = security_of(terms.isin, market)
    quantity = units_of(terms.quantity, security)
    cash = _cash(message)
    if not quantity and not cash:
        raise Rejected("DQUA", "a free delivery needs a quantity above zero")
    if origin == "participant":
        check_lot(quantity, security)
    trade_date, settlement_date = _dates(terms, today)
    if terms.transaction_type not in TRANSACTION_TYPES:
        raise Rejected(
            "SETR", f"the transaction type {terms.transaction_type or '(no code)'} is not accepted"
        )
    own, other = (terms.delivering, terms.receiving) if delivers else (terms.receiving, terms.delivering)
    own = _own_side(own or Parties(), sender, terms.account, market)
    other, counterparty = _other_side(other or Parties(), origin, market)
    coupons = _codes(terms.trade_conditions) & {"CCPN", "XCPN"}
    if len(coupons) > 1:
        raise Rejected("OTHR", "an instruction cannot be both cum and ex")
    return Instruction(
        tx_id=message.tx_id,
        origin=origin,
        participant=sender,
        counterparty=counterparty,
        delivers=delivers,
        delivering=own if delivers else other,
        receiving=other if delivers else own,
        isin=security.isin,
        quantity=quantity,
        cash=cash if delivers else -cash,
        trade_date=trade_date,
        settlement_date=settlement_date,
        transaction_type=terms.transaction_type,
        common_id=message.common_id,
        event_id=message.event_id,
        opts_out="NOMC" in _codes(terms.settlement_conditions),
        coupon=coupons.pop() if coupons else None,
        priority=priority_of(terms.priority),
        partial=terms.partial,
        real_time=bool(terms.real_time),
        hold=bool(terms.hold),
        for_clearing=origin == "participant" and bool(terms.for_clearing),
    )


def check_account(account: str | None, participant: str, market: Market) -> None:
    """Says the same of another's account as of none, so that accounts cannot be probed."""
    found = market.securities_accounts.get(account or "")
    if found is None or found.participant != participant:
        raise Rejected("SAFE", f"{account or '(none given)'} is not a securities account of {participant}")
    if found.type == "blocked":
        raise Rejected("SAFE", f"{account} is a blocked account")


def security_of(isin: str | None, market: Market) -> Security:
    if isin not in market.securities:
        raise Rejected("DSEC", f"unknown security {isin or '(no ISIN given)'}")
    return market.securities[isin]


def units_of(quantity: Quantity | None, security: Security) -> int:
    quantity = quantity or Quantity()
    given = quantity.face_amount if security.in_face_amount else quantity.units
    if given is None:
        raise Rejected(
            "DQUA", f"{security.isin} counts in {'FaceAmt' if security.in_face_amount else 'Unit'}"
        )
    try:
        units = to_units(given)
    except ValueError as error:
        raise Rejected("DQUA", f"the quantity {error}") from None
    if units < 0:
        raise Rejected("DQUA", "the quantity must not be negative")
    return units


def check_lot(units: int, security: Security) -> None:
    if 0 < units < security.minimum:
        raise Rejected("MINO", f"the least quantity of {security.isin} is {security.minimum}")
    if units % security.multiple:
        raise Rejected("MUNO", f"{security.isin} settles in multiples of {security.multiple}")


def priority_of(code: str | None) -> int:
    if code is not None and code not in _PRIORITIES:
        raise Rejected("OTHR", "the priority must be 0002, top; 0003, high; or 0004, normal")
    return _PRIORITIES[code] if code else NORMAL


def binding_links(links: Iterable[Link]) -> list[Link]:
    """A link with no position, or with INFO, is only for information."""
    binding = [link for link in links if link.position not in (None, "INFO")]
    check_link_count(len(binding))
    return binding


def check_link_count(count: int) -> None:
    if count > MAX_LINKS:
        raise Rejected("INVL", f"an instruction has at most {MAX_LINKS} links")


def _cash(message: SettlementInstruction) -> int:
    """What the sender is credited."""
    amount = message.terms.amount
    if message.payment == FREE:
        if amount and amount.value:
            raise Rejected("DMON", "a free of payment instruction has no amount")
        return 0
    if amount is None or amount.value <= 0:
        raise Rejected("DMON", "an instruction against payment needs an amount above zero")
    if amount.currency != CURRENCY:
        raise Rejected("NCRR", f"the currency must be {CURRENCY}")
    try:
        return to_cents(amount.credited)
    except ValueError as error:
        raise Rejected("DMON", f"the amount {error}") from None


def _dates(terms: Terms, today: date) -> tuple[date, date]:
    trade_date, settlement_date = terms.trade_date, terms.settlement_date
    if settlement_date is None or abs((settlement_date - today).days) > MAX_DAYS_AWAY:
        raise Rejected("DDAT", f"the settlement date must be a date within {MAX_DAYS_AWAY} days of {today}")
    if not is_business_day(settlement_date):
        raise Rejected("DDAT", f"{settlement_date} is not a TARGET business day")
    if trade_date is None or trade_date > settlement_date:
        raise Rejected("DTRD", "the trade date must be given, and not be after the settlement date")
    return trade_date, settlement_date


def _normalised(side: Parties, market: Market) -> Parties:
    if side.depository and full_bic(side.depository) != market.csd_bic:
        raise Rejected("DEPT", f"the depository must be {market.csd_bic}, not {side.depository}")
    if (
        bool(side.client_id) != bool(side.client_id_issuer)
        or sum(map(bool, (side.client_bic, side.client_id, side.client_name))) > 1
    ):
        raise Rejected("ICUS", "Pty2 must have one of AnyBIC, PrtryId with its Issr, or NmAndAdr")
    return replace(
        side,
        depository=market.csd_bic,
        participant=side.participant and full_bic(side.participant),
        client_bic=side.client_bic and full_bic(side.client_bic),
    )


def _own_side(side: Parties, sender: str, account: str | None, market: Market) -> Parties:
    side = _normalised(side, market)
    if side.participant not in (None, market.bics[sender]):
        raise Rejected("ICAG", f"Pty1 of your own side must be {market.bics[sender]}")
    if side.account not in (None, account):
        raise Rejected("SAFE", f"your own side names {side.account}, but the instruction is on {account}")
    return replace(side, participant=market.bics[sender], account=account)


def _other_side(side: Parties, origin: Origin, market: Market) -> tuple[Parties, str]:
    side = _normalised(side, market)
    counterparty = market.participants.get(side.participant or "")
    if counterparty is None:
        raise Rejected(
            "ICAG", f"the counterparty {side.participant or '(no Pty1 BIC given)'} is not a participant"
        )
    if counterparty in (CCP_PARTICIPANT, CCP_FUNDS) and origin == "participant":
        raise Rejected("ICAG", "the CCP sends its instructions already matched; do not instruct against it")
    if side.account is not None:
        check_account(side.account, counterparty, market)
    return side, counterparty


def _codes(conditions: Iterable[Code]) -> set[str]:
    return {each.code for each in conditions if each.code}
