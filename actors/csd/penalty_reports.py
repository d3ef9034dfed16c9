"""semt.044: each participant's penalties, by counterparty."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from functools import partial
from itertools import groupby

from actors.csd.paged_reports import Page, PagedReports
from actors.csd.records import Penalty
from actors.market.money import CURRENCY, from_cents
from actors.market.reference import CCP_PARTICIPANT, Market
from actors.runtime.slices import LIGHT, Work
from iso20022.messages.common import CREDIT, DEBIT
from iso20022.messages.penalties import CounterpartyPenalties, NetAmount, PenaltiesReport, PenaltyLine


def _net_amount(credited: int) -> NetAmount:
    return NetAmount(
        value=from_cents(abs(credited)), currency=CURRENCY, direction=DEBIT if credited < 0 else CREDIT
    )


def _line(penalty: Penalty, credited: int, tx_id: str) -> PenaltyLine:
    method = "SECU" if not penalty.for_cash else "MIXE" if penalty.quantity else "CASH"
    return PenaltyLine(
        id=penalty.id,
        type=penalty.type,
        amount=_net_amount(credited),
        method=method,
        days=len(penalty.days),
        tx_id=tx_id,
    )


def report_penalties(
    market: Market,
    reports: PagedReports,
    penalties: Iterable[Penalty],
    *,
    day: date | None = None,
    month: date | None = None,
    payment_date: date | None = None,
) -> Work[None]:
    lines: defaultdict[str, list[tuple[str, PenaltyLine]]] = defaultdict(list)
    nets: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for each in penalties:
        sides = (
            (each.payer, each.payee, -each.amount, each.payer_tx_id),
            (each.payee, each.payer, each.amount, each.payee_tx_id),
        )
        for participant, other, credited, tx_id in sides:
            lines[participant].append((other, _line(each, credited, tx_id)))
            nets[participant][other] += credited
        yield LIGHT

    def write(participant: str, page: Page, on_page: Iterable[tuple[str, PenaltyLine]]) -> PenaltiesReport:
        net = nets[participant]
        counterparties = (
            CounterpartyPenalties(
                counterparty=market.bics[other],
                net=_net_amount(net[other]),
                lines=tuple(line for _, line in group),
            )
            for other, group in groupby(on_page, key=lambda line: line[0])
        )
        return PenaltiesReport(
            page=page.number,
            last_page=page.is_last,
            id=page.report_id,
            day=day,
            month=f"{month:%Y-%m}" if month else None,
            frequency="MNTH" if month else "DAIL",
            depository=market.csd_bic,
            currency=CURRENCY,
            participant=market.bics[participant],
            net=_net_amount(sum(net.values())),
            payment_date=payment_date,
            counterparties=tuple(counterparties),
        )

    for code in sorted(lines.keys() - {CCP_PARTICIPANT}):
        yield from reports.send(
            code, code, sorted(lines[code], key=lambda line: line[0]), partial(write, code)
        )
