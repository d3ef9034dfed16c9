"""Records which instructions the trades went into, and the duties and totals that follow."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from actors.market.events import Instructed, NettedAway, NettingOver
from actors.market.money import from_cents
from actors.pti import records
from actors.pti.efficiency import Efficiency
from actors.pti.index import Index
from actors.pti.owners.duties import Duties, Duty
from actors.pti.records import TracedTrade
from actors.runtime.actor import Context
from actors.runtime.parking import follow_parked, parked_of
from actors.runtime.slices import HEAVY, LIGHT, Progress, Work
from actors.runtime.tables import neighbourhood
from fix.messages.trades import TradeCaptureReport


class NettingRecorder:
    def __init__(self, context: Context, duties: Duties, efficiency: Efficiency) -> None:
        self._context = context
        self._duties = duties
        self._efficiency = efficiency
        self._index = Index(context)
        self._trades = context.records(records.STORED_TRADES)
        self._instructions = context.records(records.INSTRUCTIONS)
        self._sources = context.records(records.SOURCES)
        self._unlinked = context.records(records.UNLINKED)
        self._netted_up_to = context.records(records.NETTED_UP_TO)

    def netted_away(self, event: NettedAway) -> None:
        self._close([replace(self._trades[leg_id], status="netted") for leg_id in event.legs], is_net=True)

    def postpone(self, instruction_id: str, told: Instructed) -> bool:
        """Leaves the links to the end of the netting, unless this one was parked until after that."""
        if told.netted_value is None or told.tx_id <= self._netted_up_to.open.get("", ""):
            return False
        if parked_of(self._context, NettingOver):
            # Another instruction may have counted one of its trades meanwhile.
            return False
        self._sources.archive(instruction_id, told.trades)
        self._unlinked.put(instruction_id, told.netted_value)
        return True

    def link(self, instruction_id: str, trades: list[TracedTrade], is_net: bool) -> None:
        self._sources.archive(instruction_id, tuple(each.id for each in trades))
        for trade in trades:
            self._index.link(trade.id, "instruction", instruction_id)
        self._close([replace(each, status="instructed") for each in self._still_open(trades)], is_net)

    def netting_over(self, over: NettingOver, progress: Progress) -> Work[None]:
        """Links a netting's trades in the order of their ids. One is read for all of its instruction's."""
        follow_parked(self._context, TradeCaptureReport)
        self._netted_up_to.put("", max(over.last_tx_id, self._netted_up_to.open.get("", "")))
        links: defaultdict[str, dict[str, str]] = defaultdict(dict)
        samples: dict[str, tuple[TracedTrade, int]] = {}
        for instruction_id in self._unlinked.open:
            names = self._sources[instruction_id]
            samples[instruction_id] = self._trades[names[0]], len(names)
            for name in names:
                links[neighbourhood(name)][name] = instruction_id
            yield HEAVY + LIGHT * len(names) // 4
        duties = {
            name: owed
            for name, (sample, _) in samples.items()
            if (owed := self._duties.after_netting(sample))
        }
        yield from progress.once("links", self._link_all(links, duties, progress))
        for instruction_id, (sample, count) in samples.items():
            self._efficiency.netted(sample, count, from_cents(self._unlinked.open[instruction_id]))
            self._unlinked.delete(instruction_id)
            yield 2 * LIGHT

    def _link_all(
        self, links: dict[str, dict[str, str]], duties: dict[str, list[Duty]], progress: Progress
    ) -> Work[None]:
        for near, instructions in sorted(links.items()):
            if progress.reach("linked", near):
                self._index.link_netted(near, instructions)
                self._duties.owe_all(
                    (name, duties[each]) for name, each in instructions.items() if each in duties
                )
            yield HEAVY

    def _still_open(self, trades: list[TracedTrade]) -> Iterable[TracedTrade]:
        """A sale that is held in part is in two instructions, and counts with the first."""
        found = {
            each.id: each for each in trades if each.status == "open" and not self._index.netted_into(each.id)
        }
        # The end of a netting may have been parked, and so overtaken.
        isins = {each.isin for each in found.values()}
        for instruction_id in self._unlinked.open if found else ():
            if self._instructions[instruction_id].isin in isins:
                for name in self._sources[instruction_id]:
                    found.pop(name, None)
        return found.values()

    def _close(self, trades: list[TracedTrade], is_net: bool) -> None:
        for trade in trades:
            self._trades.archive(trade.id, trade)
            if is_net:
                self._efficiency.netted(trade, 1, abs(trade.amount))
        self._duties.owe_all((each.id, self._duties.after_netting(each)) for each in trades)
