"""Blocking, pledging and setting aside, by semt.013. Settlement touches none of them."""

from actors.csd.instructions import digest_of
from actors.csd.records import MOVEMENT_IDS, RESTRICTIONS, Posting, UsedReference
from actors.csd.register import Register
from actors.csd.validation import Rejected, check_account, check_lot, security_of, units_of
from actors.market.settlement_terms import iso_quantity
from actors.runtime.actor import Context, required
from actors.runtime.tables import key_of
from iso20022.messages.common import Status
from iso20022.messages.intra_position import (
    IntraPositionConfirmation,
    IntraPositionInstruction,
    IntraPositionStatus,
)

# ISO's code for available, and the one that T2S uses.
_AVAILABLE = ("AVAI", "AWAS")
# These move to the participant's blocked account. The others stay where they are, unavailable.
_BLOCKED = ("BLOK", "PLED")
_SET_ASIDE = ("RSTR", "BLCA", "BLOT", "BLOV", "OTHR")


class Restrictions:
    def __init__(self, context: Context, register: Register) -> None:
        self._context = context
        self._register = register
        self._restricted = context.records(RESTRICTIONS)
        self._used = context.records(MOVEMENT_IDS)

    def instruct(self, request: IntraPositionInstruction) -> None:
        context = self._context
        key, digest = key_of(context.peer.entity, request.tx_id), digest_of(request)
        used = self._used.get(key)
        if used and used.digest == digest:
            return
        try:
            if used:
                raise Rejected("REFE", f"{request.tx_id} was already used for another movement")
            posting = self._move(request)
        except Rejected as rejected:
            context.reply(
                IntraPositionStatus(tx_id=request.tx_id, rejected=Status.of(rejected.code, str(rejected)))
            )
            return
        self._used.archive(key, UsedReference(posting.id, digest))
        context.reply(IntraPositionStatus(tx_id=request.tx_id, accepted=Status.of()))
        context.reply(
            IntraPositionConfirmation(
                tx_id=request.tx_id,
                posting_id=posting.id,
                account=required(request.account),
                isin=required(request.isin),
                quantity=iso_quantity(context.market.securities[required(request.isin)], posting.quantity),
                settlement_date=posting.business_date,
                source=required(request.source),
                target=required(request.target),
            )
        )

    def move(self, account: str, isin: str, kind: str, units: int, reference: str) -> Posting:
        """Restricts units, or with negative units releases them."""
        market, key, restricts = self._context.market, key_of(account, isin, kind), units > 0
        participant = market.securities_accounts[account].participant
        self._restricted.put(key, self._restricted.open.get(key, 0) + units)
        holder = market.blocked_accounts[participant] if kind in _BLOCKED else account
        posting = self._register.posting(
            "OWNI",
            reference,
            requested_by=participant,
            isin=isin,
            quantity=abs(units),
            source=account if restricts else holder,
            target=holder if restricts else account,
            from_unavailable=not restricts,
            to_unavailable=restricts,
        )
        self._register.book([posting])
        return posting

    def units(self, account: str, isin: str, kind: str) -> int:
        return self._restricted.open.get(key_of(account, isin, kind), 0)

    def set_aside_in(self, account: str, isin: str) -> int:
        return sum(self.units(account, isin, kind) for kind in _SET_ASIDE)

    def lift_all(self, account: str, isin: str, reference: str) -> tuple[tuple[str, int], ...]:
        """Returns the balance types that it had, with their units."""
        found = ((kind, self.units(account, isin, kind)) for kind in _BLOCKED + _SET_ASIDE)
        lifted = tuple(each for each in found if each[1])
        for kind, units in lifted:
            self.move(account, isin, kind, -units, reference)
        return lifted

    def _move(self, request: IntraPositionInstruction) -> Posting:
        context, market = self._context, self._context.market
        check_account(request.account, context.peer.entity, market)
        account, security = (
            market.securities_accounts[required(request.account)],
            security_of(request.isin, market),
        )
        units = units_of(request.quantity, security)
        check_lot(units, security)
        restricts = request.source in _AVAILABLE
        kind, free = (request.target, request.source) if restricts else (request.source, request.target)
        if free not in _AVAILABLE or kind not in _BLOCKED + _SET_ASIDE:
            raise Rejected("INVB", f"move between AVAI and one of {', '.join(_BLOCKED + _SET_ASIDE)}")
        if kind in _BLOCKED and account.type not in ("own", "individual"):
            raise Rejected(
                "SAFE", "only own and individual holdings can be blocked; set these aside with RSTR"
            )
        if request.settlement_date > context.day.date:
            raise Rejected(
                "DDAT", f"a movement takes effect at once, so its date cannot be after {context.day.date}"
            )
        if self._register.is_frozen(security.isin):
            raise Rejected("DSEC", f"the register of {security.isin} is frozen")
        restricted = self.units(account.id, security.isin, kind)
        there = self._register.holding(account.id, security.isin).available if restricts else restricted
        if not 0 < units <= there:
            raise Rejected("DQUA", f"the quantity must be from 1 to the {there} in {request.source}")
        return self.move(account.id, security.isin, kind, units if restricts else -units, request.tx_id)
