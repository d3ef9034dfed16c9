"""The terms of an event as a seev.031 gives them to holders."""

from decimal import Decimal

from actors.market.corporate_actions import EventOption, EventTerms
from actors.market.money import CURRENCY
from iso20022.messages import corporate_actions as iso
from iso20022.messages.common import CREDIT, DEBIT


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
            fractions="CINL" if outturn.in_lieu else outturn.rounding,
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
        cash.append(
            iso.CashMovement(
                direction=CREDIT, payment_date=on, rates=iso.Rates(per_unit=(money(option.cash_rate),))
            )
        )
    return iso.Option(
        number=option.number,
        type=option.type,
        is_default=option.is_default,
        deadline=None if terms.elections_close else terms.deadline,
        deadline_time=terms.elections_close,
        securities=tuple(securities),
        cash=tuple(cash),
    )


def money(value: Decimal) -> iso.Money:
    return iso.Money(value=value, currency=CURRENCY)


def _price(value: Decimal) -> iso.Price:
    return iso.Price(amount_type="ACTU", amount=money(value))
