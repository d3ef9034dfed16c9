"""Off-market trades that both sides have marked for the CCP. Once matched, they are sent for clearing."""

from decimal import Decimal

from actors.csd.cancellation import Cancellation
from actors.csd.instructions import Instructions
from actors.csd.records import Instruction, Pair
from actors.csd.statuses import Statuses
from actors.market.bonds import accrued_interest
from actors.market.money import from_cents, rounded_price
from actors.market.timetable import VENUE
from actors.runtime.actor import Context
from actors.runtime.envelope import Peer
from fix.messages.common import BUY, ISIN_SOURCE, SELL
from fix.messages.trades import BLOCK_TRADE, TradeCaptureReport, TradeCaptureReportAck, TradeSide
from iso20022.messages.common import Status

# The name that these trades are reported under. No entity can have it.
CSD_VENUE = "(the CSD)"


class Clearing:
    def __init__(
        self, context: Context, instructions: Instructions, statuses: Statuses, cancellation: Cancellation
    ) -> None:
        self._context = context
        self._instructions = instructions
        self._statuses = statuses
        self._cancellation = cancellation

    def matched(self, pair: Pair) -> None:
        """Nothing can settle before the answer, since what is not yet netted is not yet due."""
        context, (delivery, receipt) = self._context, pair
        if not (delivery.for_clearing or receipt.for_clearing):
            return
        accounts = [self._position_account(each) for each in (receipt, delivery)]
        if not (delivery.for_clearing and receipt.for_clearing):
            self._stays_bilateral(pair, "both sides must ask for it")
        elif delivery.settlement_date <= context.day.date:
            self._stays_bilateral(pair, "it must match before its settlement date opens")
        elif any(each.hold or each.links for each in pair):
            self._stays_bilateral(pair, "the CCP's instructions could not keep its hold or its links")
        elif not delivery.quantity or delivery.cash <= 0 or None in accounts:
            self._stays_bilateral(
                pair, "it must be a delivery versus payment between accounts that the CCP settles in"
            )
        else:
            context.send(VENUE, self._as_trade(delivery, accounts), Peer(CSD_VENUE))

    def answered(self, ack: TradeCaptureReportAck) -> None:
        delivery = self._instructions[ack.report_id]
        if delivery.is_open and ack.status == 0:
            self._cancellation.cancel(delivery, "CANT", f"novated by the CCP as trade {ack.trade_id}")
        elif delivery.is_open:
            self._stays_bilateral(self._instructions.pair_of(delivery), ack.text)

    def _position_account(self, instruction: Instruction) -> str | None:
        security = self._context.market.securities[instruction.isin]
        accounts = self._context.market.position_accounts.values()
        return next(
            (each.id for each in accounts if each.settlement_account(security) == instruction.account), None
        )

    def _as_trade(self, delivery: Instruction, accounts: list[str | None]) -> TradeCaptureReport:
        security = self._context.market.securities[delivery.isin]
        clean = from_cents(
            delivery.cash - accrued_interest(security, delivery.quantity, delivery.settlement_date)
        )
        sides = zip((BUY, SELL), accounts, strict=True)
        return TradeCaptureReport(
            report_id=delivery.id,
            trade_type=BLOCK_TRADE,
            security_id=delivery.isin,
            security_id_source=ISIN_SOURCE,
            quantity=Decimal(delivery.quantity),
            price=rounded_price(clean * security.priced_per / delivery.quantity),
            trade_date=delivery.trade_date,
            settlement_date=delivery.settlement_date,
            sides=tuple(
                TradeSide(side=side, account=account, net_amount=from_cents(delivery.cash))
                for side, account in sides
            ),
        )

    def _stays_bilateral(self, pair: Pair, cause: str | None) -> None:
        for each in pair:
            if each.for_clearing:
                self._statuses.advise(
                    each, accepted=Status.of("OTHR", f"not cleared, and will settle bilaterally: {cause}")
                )
