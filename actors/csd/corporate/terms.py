"""From a seev.031 to the terms of an event. All here raises Refusal."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from actors.csd.corporate.options import checked_rate, read_options
from actors.market.calendar import add_business_days, is_business_day
from actors.market.corporate_actions import EventTerms
from actors.market.reference import Market
from actors.market.timetable import Day
from actors.runtime.actor import Refusal
from iso20022.messages import corporate_actions as iso

DISTRIBUTIONS = frozenset("BONU CAPD CAPG DRIP DVCA DVOP DVSE INTR PPMT RHDI SHPR SOFF".split())
REORGANISATIONS = frozenset(
    "BIDS BPUT CONV DRAW EXOF EXRI EXWA LIQU MCAL MRGR PARI PCAL REDM SPLF SPLR TEND".split()
)
MAX_DAYS_AHEAD = 400
_DRAWINGS = ("DRAW", "PCAL")


def read_terms(notice: iso.EventNotification, market: Market, day: Day) -> EventTerms:
    kind, is_elective = notice.event_type, notice.participation != "MAND"
    if kind not in DISTRIBUTIONS | REORGANISATIONS:
        raise Refusal(
            f"distributions are {' '.join(sorted(DISTRIBUTIONS))} and reorganisations "
            f"{' '.join(sorted(REORGANISATIONS))}, not {kind}"
        )
    is_reorganisation, payment_date = kind in REORGANISATIONS, _payment_date(notice, day)
    deadlines = {each.deadline or each.response_deadline for each in notice.options} - {None}
    deadline = _one(deadlines, "deadline, MktDdln", day) if is_elective else None
    record_date = notice.record_date
    if is_reorganisation:
        record_date = deadline or record_date or add_business_days(payment_date, -1)
    elif record_date is None and notice.ex_date is not None:
        record_date = add_business_days(_near(notice.ex_date, "ex date", day), day.rules.settlement_days - 1)
    record_date = _one({record_date}, "record date", day)
    ex_date = _ex_date(record_date, day)
    if notice.ex_date not in (None, ex_date):
        raise Refusal(f"the ex date of a record date of {record_date} is {ex_date}")
    if payment_date <= (last := max(record_date, deadline or record_date)):
        raise Refusal(f"the payment date must be after {last}")
    times = [each.deadline_time for each in notice.options if each.deadline_time]
    return EventTerms(
        id=notice.event_id,
        type=kind,
        isin=notice.isin,
        participation=notice.participation,
        is_reorganisation=is_reorganisation,
        ex_date=ex_date,
        record_date=record_date,
        payment_date=payment_date,
        deadline=deadline,
        elections_close=min(times, default=None) if is_elective else None,
        last_trading_day=_last_trading_day(notice, ex_date) if is_elective else None,
        share_drawn=_share_drawn(notice),
        options=read_options(notice, market, is_reorganisation),
    )


def on_todays_cycle(terms: EventTerms, day: Day) -> EventTerms:
    """The settlement cycle may have changed since the announcement. An ex date that has passed stands."""
    ex_date = max(day.date, _ex_date(terms.record_date, day))
    if terms.ex_date < day.date or ex_date == terms.ex_date:
        return terms
    follows = terms.last_trading_day == add_business_days(terms.ex_date, -1)
    last_trading_day = add_business_days(ex_date, -1) if follows else terms.last_trading_day
    return replace(terms, ex_date=ex_date, last_trading_day=last_trading_day)


def _ex_date(record_date: date, day: Day) -> date:
    return add_business_days(record_date, 1 - day.rules.settlement_days)


def _last_trading_day(notice: iso.EventNotification, ex_date: date) -> date:
    of_options = (each.last_trading_day for option in notice.options for each in option.securities)
    return notice.last_trading_day or next(filter(None, of_options), None) or add_business_days(ex_date, -1)


def _near(found: date, name: str, day: Day) -> date:
    if abs((found - day.date).days) > MAX_DAYS_AHEAD:
        raise Refusal(f"the {name} must be within {MAX_DAYS_AHEAD} days")
    return found


def _one(dates: set[date | None], name: str, day: Day) -> date:
    if len(dates) != 1 or (found := dates.pop()) is None:
        raise Refusal(f"give one {name}")
    if _near(found, name, day) < day.date or not is_business_day(found):
        raise Refusal(f"the {name} must be a business day from {day.date} on")
    return found


def _payment_date(notice: iso.EventNotification, day: Day) -> date:
    dates = {each.payment_date for option in notice.options for each in option.securities}
    dates |= {each.payment_date for option in notice.options for each in option.cash}
    given = [_near(each, "payment date", day) for each in dates | {notice.payment_date} if each is not None]
    if len(given) != 1:
        raise Refusal("give one payment date")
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
    return checked_rate(notice.percentage_drawn / 100, "the share drawn")
