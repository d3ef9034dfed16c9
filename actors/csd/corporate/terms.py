"""From a seev.031 to the terms of an event, and back."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from actors.market.calendar import add_business_days, is_business_day
from actors.market.corporate_actions import EventOption, EventTerms, Outturn
from actors.market.money import CURRENCY, MAX_PRICE, scaled
from actors.market.reference import Market, Security
from actors.market.timetable import Day
from actors.runtime.actor import Refusal
from iso20022.messages import corporate_actions as iso
from iso20022.messages.common import CREDIT, DEBIT

DISTRIBUTIONS = frozenset("BONU CAPD CAPG DRIP DVCA DVOP DVSE INTR PPMT RHDI SHPR SOFF".split())
REORGANISATIONS = frozenset(
    "BIDS BPUT CONV DRAW EXOF EXRI EXWA LIQU MCAL MRGR PARI PCAL REDM SPLF SPLR TEND".split()
)
OPTION_TYPES = frozenset("CASE CASH EXER LAPS NOAC SECU".split())
MAX_OPTIONS = 20
MAX_DAYS_AHEAD = 400
MAX_RATIO = 10_000
_DRAWINGS = ("DRAW", "PCAL")
_RATE_DECIMALS = 10


def read_terms(notice: iso.EventNotification, market: Market, day: Day) -> EventTerms:
    """Raises Refusal."""
    kind, security, is_elective = (
        notice.event_type,
        market.securities[notice.isin],
        notice.participation != "MAND",
    )
    if kind not in DISTRIBUTIONS | REORGANISATIONS:
        raise Refusal(f"the event types are {', '.join(sorted(DISTRIBUTIONS | REORGANISATIONS))}, not {kind}")
    deadlines = {each.deadline or each.response_deadline for each in notice.options} - {None}
    deadline = _one(deadlines, "deadline, MktDdln", day) if is_elective else None
    is_reorganisation = kind in REORGANISATIONS
    record_date = _one(
        {deadline if is_reorganisation and deadline else notice.record_date}, "record date", day
    )
    ex_date = add_business_days(record_date, 1 - day.rules.settlement_days)
    if notice.ex_date not in (None, ex_date):
        raise Refusal(f"the ex date of a record date of {record_date} is {ex_date}")
    if deadline is not None and deadline < record_date:
        raise Refusal("the deadline must not be before the record date")
    last_trading_day = notice.last_trading_day or next(
        (
            each.last_trading_day
            for option in notice.options
            for each in option.securities
            if each.last_trading_day
        ),
        None,
    )
    return EventTerms(
        id=notice.event_id,
        type=kind,
        isin=security.isin,
        participation=notice.participation,
        is_reorganisation=is_reorganisation,
        ex_date=ex_date,
        record_date=record_date,
        payment_date=_payment_date(notice, deadline or record_date),
        deadline=deadline,
        last_trading_day=(last_trading_day or add_business_days(ex_date, -1)) if is_elective else None,
        share_drawn=_share_drawn(notice),
        options=_options(notice, security, market, is_reorganisation),
    )


def notification_of(terms: EventTerms, kind: str = "NEWM", confirmed: bool = True) -> iso.EventNotification:
    return iso.EventNotification(
        type=kind,
        confirmation="CONF" if confirmed else "UCON",
        event_id=terms.id,
        event_type=terms.type,
        participation=terms.participation,
        isin=terms.isin,
        record_date=terms.record_date,
        ex_date=None if terms.is_reorganisation else terms.ex_date,
        last_trading_day=terms.last_trading_day,
        payment_date=terms.payment_date,
        percentage_drawn=None if terms.share_drawn is None else terms.share_drawn * 100,
        options=tuple(option_of(terms, each) for each in terms.options),
    )


def option_of(terms: EventTerms, option: EventOption) -> iso.Option:
    on, securities, cash = terms.payment_date, [], []
    if option.takes_underlying:
        securities.append(iso.SecuritiesMovement(isin=terms.isin, direction=DEBIT, payment_date=on))
    if outturn := option.outturn:
        ratio = iso.Ratio(new=outturn.new, old=outturn.old)
        credit = iso.SecuritiesMovement(
            isin=outturn.isin,
            direction=CREDIT,
            payment_date=on,
            additional=None if option.takes_underlying else ratio,
            new_to_old=ratio if option.takes_underlying else None,
            in_lieu=None if outturn.in_lieu is None else _price(outturn.in_lieu),
        )
        securities.append(credit)
    if option.cash_rate < 0:
        cash.append(iso.CashMovement(direction=DEBIT, payment_date=on, price_paid=_price(-option.cash_rate)))
    elif option.cash_rate and option.takes_underlying:
        cash.append(
            iso.CashMovement(direction=CREDIT, payment_date=on, price_received=_price(option.cash_rate))
        )
    elif option.cash_rate:
        cash.append(iso.CashMovement(direction=CREDIT, payment_date=on, per_unit=money(option.cash_rate)))
    return iso.Option(
        number=option.number,
        type=option.type,
        is_default=option.is_default,
        deadline=terms.deadline,
        securities=tuple(securities),
        cash=tuple(cash),
    )


def money(value: Decimal) -> iso.Money:
    return iso.Money(value=value, currency=CURRENCY)


def _price(value: Decimal) -> iso.Price:
    return iso.Price(amount_type="ACTU", amount=money(value))


def _one(dates: set[date | None], name: str, day: Day) -> date:
    if len(dates) != 1 or (found := dates.pop()) is None:
        raise Refusal(f"give one {name}")
    if not 0 <= (found - day.date).days <= MAX_DAYS_AHEAD or not is_business_day(found):
        raise Refusal(f"the {name} must be a business day from {day.date}, within {MAX_DAYS_AHEAD} days")
    return found


def _payment_date(notice: iso.EventNotification, after: date) -> date:
    dates = {each.payment_date for option in notice.options for each in option.securities}
    dates |= {each.payment_date for option in notice.options for each in option.cash}
    given = [each for each in dates | {notice.payment_date} if each is not None]
    if len(given) != 1 or not 0 < (given[0] - after).days <= MAX_DAYS_AHEAD:
        raise Refusal(f"give one payment date, after {after} and within {MAX_DAYS_AHEAD} days of it")
    return given[0] if is_business_day(given[0]) else add_business_days(given[0], 1)


def _share_drawn(notice: iso.EventNotification) -> Decimal | None:
    if notice.event_type not in _DRAWINGS:
        return None
    if (
        notice.participation != "MAND"
        or notice.percentage_drawn is None
        or not 0 < notice.percentage_drawn < 100
    ):
        raise Refusal("a drawing is mandatory, and gives the percentage drawn in PctgSght")
    return _rate(notice.percentage_drawn / 100, "the share drawn")


def _options(
    notice: iso.EventNotification, security: Security, market: Market, is_reorganisation: bool
) -> tuple[EventOption, ...]:
    given, is_mandatory = notice.options, notice.participation == "MAND"
    if not 0 < len(given) <= (1 if is_mandatory else MAX_OPTIONS) or len(
        {each.number for each in given}
    ) < len(given):
        raise Refusal(
            f"a mandatory event has one option, and an elective one up to {MAX_OPTIONS}, numbered apart"
        )
    if not is_mandatory and sum(each.is_default for each in given) != 1:
        raise Refusal("exactly one option must be the default")
    options = []
    for each in sorted(given, key=lambda option: option.number):
        rate, outturn, does_nothing = _cash_rate(each), _outturn(each, market), each.type in ("NOAC", "LAPS")
        if each.type not in OPTION_TYPES or does_nothing == bool(rate or outturn):
            raise Refusal(
                f"option {each.number} must be NOAC or LAPS, or be CASH, SECU, CASE or EXER and give its rate"
            )
        is_default = is_mandatory or each.is_default
        takes = is_reorganisation and not does_nothing
        options.append(
            EventOption(
                number=each.number,
                type=each.type,
                is_default=is_default,
                cash_rate=rate,
                outturn=outturn,
                takes_underlying=takes,
            )
        )
    return tuple(options)


def _rate(value: Decimal, name: str) -> Decimal:
    try:
        if scaled(value, _RATE_DECIMALS, MAX_PRICE) <= 0:
            raise ValueError("must be above zero")
    except ValueError as error:
        raise Refusal(f"{name} {error}") from None
    return Decimal(f"{value.normalize():f}")


def _per_unit(amount: iso.Money | None, percentage: Decimal | None, name: str) -> Decimal | None:
    if amount is not None and amount.currency != CURRENCY:
        raise Refusal(f"the currency must be {CURRENCY}")
    if amount is not None:
        return _rate(amount.value, name)
    return None if percentage is None else _rate(percentage / 100, name)


def _cash_rate(option: iso.Option) -> Decimal:
    if len(option.cash) > 1:
        raise Refusal(f"option {option.number} has more than one cash movement")
    for each in option.cash:
        price = each.price_received or each.price_paid or iso.Price()
        rate = _per_unit(each.per_unit or price.amount, each.percentage or price.percentage, "the cash rate")
        if rate is None:
            raise Refusal(f"the cash movement of option {option.number} gives no rate or price")
        return rate if each.direction == CREDIT else -rate
    return Decimal(0)


def _outturn(option: iso.Option, market: Market) -> Outturn | None:
    credited = [each for each in option.securities if each.direction == CREDIT]
    if not credited:
        return None
    movement = credited[0]
    given = movement.new_to_old or movement.additional
    if len(credited) > 1 or given is None or movement.isin not in market.securities:
        raise Refusal(f"option {option.number} must credit one known security, with its ratio")
    ratio = Fraction(_rate(given.new, "Qty1")) / Fraction(_rate(given.old, "Qty2"))
    if max(ratio, 1 / ratio) > MAX_RATIO or max(ratio.as_integer_ratio()) >= 10**17:
        raise Refusal(f"a ratio is at most {MAX_RATIO:,} to 1")
    price = movement.in_lieu or iso.Price()
    in_lieu = _per_unit(price.amount, price.percentage, "the price of a fraction")
    return Outturn(movement.isin, Decimal(ratio.numerator), Decimal(ratio.denominator), in_lieu)
