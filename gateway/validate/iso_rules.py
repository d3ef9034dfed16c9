"""What can be said of a readable ISO 20022 message without a schema, and without a market's books."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal

from lxml import etree
from stdnum import isin

from actors.market.calendar import YEARS, is_business_day
from actors.market.money import CURRENCY, to_cents, to_units
from iso20022.declaration import IsoMessage
from iso20022.errors import Unreadable
from iso20022.messages.cash import LiquidityTransfer
from iso20022.messages.common import FREE, Quantity
from iso20022.messages.instructions import TRANSACTION_TYPES, SettlementInstruction
from iso20022.messages.intra_position import IntraPositionInstruction
from iso20022.reader import name_of, path_of

# The link lets these be absent, so that the depository can answer with a reason code.
_MANDATORY = {
    "SctiesSttlmTxInstr": (
        "TradDtls/SttlmDt",
        "FinInstrmId",
        "QtyAndAcctDtls/SttlmQty",
        "SttlmParams/SctiesTxTp",
    ),
    "IntraPosMvmntInstr": ("FinInstrmId", "IntraPosDtls/BalFr", "IntraPosDtls/BalTo"),
}
_ISIN = re.compile("[A-Z0-9]{12}")
_AMOUNT = re.compile(r"\+?[0-9]*(\.[0-9]{0,5}0*)?")

Causes = Iterator[tuple[str, str]]


def standard_faults(document: etree._Element) -> Iterator[Unreadable]:
    """What every version's schema forbids, and the reader lets pass."""
    root = document[0]
    for path in _MANDATORY.get(name_of(root), ()):
        if _find(root, path) is None:
            yield _fault(root, path, f"{path} is missing")
    for path, form, expected in (
        ("FinInstrmId/ISIN", _ISIN, "an ISIN of 12 capitals and digits"),
        ("SttlmAmt/Amt", _AMOUNT, "an amount of zero or more, with at most 5 decimals"),
    ):
        element = _find(root, path)
        if element is not None and not form.fullmatch(text := (element.text or "").strip()):
            yield _fault(root, path, f"expected {expected}, found {text[:40]!r}")


def market_faults(message: IsoMessage, document: etree._Element) -> Iterator[Unreadable]:
    return (_fault(document[0], path, cause) for path, cause in _causes(message))


def _causes(message: IsoMessage) -> Causes:
    if isinstance(message, SettlementInstruction):
        quantity = message.terms.quantity or Quantity()
        yield from _security(message.terms.isin)
        yield from _quantity("QtyAndAcctDtls/SttlmQty", quantity.value)
        yield from _payment(message)
        yield from _terms(message)
    elif isinstance(message, IntraPositionInstruction):
        yield from _security(message.isin)
        yield from _quantity("IntraPosDtls/SttlmQty", message.quantity.value)
    elif isinstance(message, LiquidityTransfer):
        yield from _money("LqdtyCdtTrf/TrfdAmt", message.amount, message.currency or CURRENCY)


def _security(code: str | None) -> Causes:
    if code is None:
        yield "FinInstrmId", "the security is not named by its ISIN"
    elif not isin.is_valid(code):
        yield "FinInstrmId/ISIN", f"{code} has a wrong check digit or country"


def _quantity(path: str, quantity: Decimal | None) -> Causes:
    if quantity is None or quantity < 0:
        yield path, "the quantity is not a Unit or a FaceAmt of zero or more"
    else:
        yield from _exact(path, "quantity", quantity, to_units)


def _payment(message: SettlementInstruction) -> Causes:
    amount = message.terms.amount
    if message.payment == FREE:
        if amount and amount.value:
            yield "SttlmAmt", "a free of payment instruction has an amount"
    elif amount is None:
        yield "SttlmAmt", "an instruction against payment has no amount"
    else:
        yield from _money("SttlmAmt/Amt", amount.value, amount.currency)


def _money(path: str, amount: Decimal, currency: str) -> Causes:
    if currency != CURRENCY:
        yield path, f"the currency is {currency}, not {CURRENCY}"
    if amount <= 0:
        yield path, "the amount is not above zero"
    yield from _exact(path, "amount", amount, to_cents)


def _exact(path: str, noun: str, number: Decimal, convert: Callable[[Decimal], int]) -> Causes:
    try:
        convert(number)
    except ValueError as error:
        yield path, f"the {noun} {number:f} {error}"


def _terms(message: SettlementInstruction) -> Causes:
    terms = message.terms
    traded, settles = terms.trade_date, terms.settlement_date
    if settles is None or settles.year not in YEARS or not is_business_day(settles):
        yield "TradDtls/SttlmDt", "the settlement date is not a TARGET business day"
    if traded is None or (settles and traded > settles):
        yield "TradDtls/TradDt", "the trade date is absent, or after the settlement date"
    if terms.account is None:
        yield "QtyAndAcctDtls/SfkpgAcct", "there is no securities account"
    if terms.transaction_type not in TRANSACTION_TYPES:
        yield (
            "SttlmParams/SctiesTxTp",
            f"the transaction type {terms.transaction_type or '(no code)'} is not taken",
        )


def _find(root: etree._Element, path: str) -> etree._Element | None:
    return root.find("/".join(f"{{*}}{step}" for step in path.split("/")))


def _fault(root: etree._Element, path: str, cause: str) -> Unreadable:
    """Placed at the path, or at as much of it as is there."""
    while path and (element := _find(root, path)) is None:
        path = path.rpartition("/")[0]
    place = element if path and element is not None else root
    return Unreadable(cause, place.sourceline, path_of(place))
