"""A holder's choice among an event's options, and a failed buyer's."""

from msgspec.structs import replace

from actors.csd.corporate.records import ACTIONS, ELECTION_IDS, ELECTIONS, CorporateAction, Elected
from actors.csd.instructions import Instructions, digest_of
from actors.csd.register import Register
from actors.csd.validation import Rejected, check_account, units_of
from actors.market.corporate_actions import EventOption, EventTerms, Protection
from actors.runtime.actor import Context, required
from actors.runtime.tables import key_of, prefix_of
from iso20022.messages.common import NO_REFERENCE
from iso20022.messages.corporate_actions import Election, ElectionStatus


def set_aside(register: Register, terms: EventTerms, account: str, units: int) -> None:
    """Keeps units that an event will take out of settlement's reach. Negative units are given back."""
    if units:
        fields = {"isin": terms.isin, "quantity": abs(units), "source": account, "target": account}
        posting = register.posting(
            "CORP",
            terms.id,
            requested_by=terms.id,
            to_unavailable=units > 0,
            from_unavailable=units < 0,
            **fields,
        )
        register.book([posting])


class Elections:
    def __init__(self, context: Context, instructions: Instructions, register: Register) -> None:
        self._context = context
        self._instructions = instructions
        self._register = register
        self._actions = context.records(ACTIONS)
        self._records = context.records(ELECTIONS)
        self._used = context.records(ELECTION_IDS)

    def of(self, event_id: str) -> dict[str, Elected]:
        return {
            key: each
            for key, each in sorted(self._records.open.items())
            if key.startswith(prefix_of(event_id))
        }

    def elect(self, request: Election) -> None:
        context, action, reference = (
            self._context,
            self._actions.get(request.event_id),
            self._context.peer.reference,
        )
        key, digest = key_of(context.peer.entity, reference), digest_of(request)
        status = ElectionStatus(
            request=reference or NO_REFERENCE,
            event_id=request.event_id,
            event_type=action.terms.type if action else "OTHR",
        )
        used = self._used.get(key) if reference else None
        if used == digest:
            return
        try:
            if used is not None:
                raise Rejected("DUPL", f"{reference} was already used for another election")
            self._accept(request, _open_for_elections(action, context))
        except Rejected as rejected:
            context.reply(replace(status, reason=rejected.code, text=str(rejected)))
            return
        if reference:
            self._used.archive(key, digest)
        context.reply(replace(status, accepted="NORE"))

    def release_all(self, terms: EventTerms, account: str | None = None) -> None:
        for key, each in self.of(terms.id).items():
            if account in (None, each.account):
                set_aside(self._register, terms, each.account, -each.units if _takes(terms, each) else 0)
                self._records.delete(key)

    def protections(self, terms: EventTerms) -> tuple[Protection, ...]:
        """At the deadline. Protected units that have arrived since are elected like any others."""
        found = []
        for key, each in self.of(terms.id).items():
            arrived = min(each.protected, self._register.holding(each.account, terms.isin).available)
            set_aside(self._register, terms, each.account, arrived if _takes(terms, each) else 0)
            self._records.put(
                key, replace(each, units=each.units + arrived, protected=each.protected - arrived)
            )
            if each.protected > arrived:
                found.append(Protection(each.account, each.protected - arrived, each.option))
        return tuple(found)

    def close(self, terms: EventTerms) -> list[Elected]:
        elections = self.of(terms.id)
        for key, each in elections.items():
            self._records.archive(key, each)
        return list(elections.values())

    def _accept(self, request: Election, action: CorporateAction) -> None:
        context, terms = self._context, action.terms
        check_account(request.account, context.peer.entity, context.market)
        account, option = required(request.account), terms.option(request.option)
        if option is None or request.option_type not in (None, option.type):
            raise Rejected("OPNM" if option is None else "NMTY", f"{terms.id} has no such option")
        earlier = [each for each in self.of(terms.id).values() if each.account == account]
        kept = [] if request.replaces_earlier else earlier
        own, owed = self._electable(action, account, earlier)
        own, owed = own - sum(each.units for each in kept), owed - sum(each.protected for each in kept)
        units = (
            own + owed
            if request.everything
            else units_of(request.quantity, context.market.securities[terms.isin])
        )
        if not 0 < units <= own + owed:
            code = "LACK" if units or request.everything else "DQUA"
            raise Rejected(code, f"{account} has {max(0, own + owed)} units left to elect with")
        if request.replaces_earlier:
            self.release_all(terms, account)
        self._save(terms, option, account, min(units, max(own, 0)), units - min(units, max(own, 0)))

    def _electable(self, action: CorporateAction, account: str, earlier: list[Elected]) -> tuple[int, int]:
        """The account's own units, and those that the CCP is late with from trades that give the right."""
        terms, today = action.terms, self._context.day.date
        if not terms.is_reorganisation:
            # Until the record date it is what the account holds now, and is cut to what it holds then.
            if action.status == "announced":
                return self._register.holding(account, terms.isin).available, 0
            return action.holdings.get(account, 0), 0
        reserved = sum(each.units for each in earlier if _takes(terms, each))
        owed = sum(
            pair.receipt.quantity_left
            for pair in self._instructions.due(today)
            if (pair.receipt.origin, pair.receipt.account, pair.receipt.isin) == ("ccp", account, terms.isin)
            and pair.receipt.trade_date <= required(terms.last_trading_day)
        )
        return self._register.holding(account, terms.isin).available + reserved, owed

    def _save(self, terms: EventTerms, option: EventOption, account: str, units: int, protected: int) -> None:
        reference = self._context.peer.reference or NO_REFERENCE
        elected = Elected(
            reference=reference, account=account, option=option.number, units=units, protected=protected
        )
        self._records.put(key_of(terms.id, self._context.next_id("EL")), elected)
        set_aside(self._register, terms, account, units if option.takes_underlying else 0)


def _takes(terms: EventTerms, elected: Elected) -> bool:
    return required(terms.option(elected.option)).takes_underlying


def _open_for_elections(action: CorporateAction | None, context: Context) -> CorporateAction:
    if action is None or action.status == "unconfirmed":
        raise Rejected("EVNM", "there is no such event")
    if action.terms.deadline is None:
        raise Rejected("OPTY", "the event is mandatory")
    if action.status == "cancelled":
        raise Rejected("CANC", "the event is cancelled")
    closes = action.terms.elections_close
    is_late = context.day.date > action.terms.deadline or (closes is not None and context.now > closes)
    if is_late or action.status not in ("announced", "recorded"):
        raise Rejected("LATE", f"the deadline was {closes or action.terms.deadline}")
    return action
