"""Closing out a defaulter, and the statement of who bore what."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal

from msgspec.structs import replace

from actors.ccp.books import Books
from actors.ccp.collateral.calls import Calls
from actors.ccp.collateral.records import Transfer
from actors.ccp.collateral.requirements import Requirements
from actors.ccp.collateral.treasury import Treasury
from actors.ccp.commands import CloseOut, CloseOutClient, DeclareDefault
from actors.ccp.default.porting import Porting, is_clients
from actors.ccp.default.positions import Positions
from actors.ccp.default.records import AccountResult, Default
from actors.ccp.default.tear_up import TearUp
from actors.ccp.default.waterfall import OWN_FUNDS, Waterfall
from actors.market.money import apportion, from_cents, to_cents
from actors.market.reference import CCP_PARTICIPANT, SEGMENTS, PositionAccount, Segment
from actors.runtime.actor import Context, Refusal, Rehearsal
from actors.runtime.arguments import cents_of, position_account_of, price_of, security_of

DEFAULT, BALANCE = "DEFAULT", "DEFAULT-BALANCE"


class CloseOuts:
    def __init__(
        self,
        context: Context,
        books: Books,
        positions: Positions,
        porting: Porting,
        treasury: Treasury,
        requirements: Requirements,
        calls: Calls,
    ) -> None:
        self._context = context
        self._books = books
        self._positions = positions
        self._porting = porting
        self._treasury = treasury
        self._requirements = requirements
        self._calls = calls

    def member(self, command: CloseOut) -> Default:
        books, member = self._books, command.member
        self._porting.require_authority(member)
        if command.preview and books.default_of(member) is None:
            self._porting.declare(DeclareDefault(member))
        default = books.default_of(member)
        if default is None:
            raise Refusal(f"{member} has no default that is declared and not yet closed out", "conflict")
        clearer = books.members.clearer_of(member)
        if self._treasury.transfers.open:
            raise Refusal("a transfer of collateral is under way; ask again", "conflict")
        waterfall = Waterfall(self._context, books)
        default = replace(
            default, costs=from_cents(cents_of(command.costs, "costs", least=0) + self._unpaid(member))
        )
        default = (self._clearer if clearer == member else self._non_clearer)(default, command, waterfall)
        loss = sum((each.amount for each in waterfall.borne), from_cents(0))
        default = replace(
            default,
            status="recovering" if default.recoverable else "closed",
            loss=loss,
            borne=tuple(waterfall.borne),
        )
        if command.preview:
            raise Rehearsal(default)
        (books.defaults.put if default.recoverable else books.defaults.archive)(default.id, default)
        self._treasury.transfer(Transfer(member=member, purpose=DEFAULT), waterfall.movements)
        self._treasury.charge(member, -to_cents(default.returned), BALANCE)
        self._requirements.release(member)
        self._porting.conclude(default)
        self._certify(default)
        return default

    def client(self, command: CloseOutClient) -> AccountResult:
        """The member takes the positions at the prices. Its clearer pays their loss, or gets their gain."""
        market = self._context.market
        account = position_account_of(market, command.account)
        self._context.require(account.member)
        own = market.own_accounts[account.member]
        if (
            not is_clients(account, account.member)
            or own.id == account.id
            or not self._books.defaulters().isdisjoint(self._books.members.audience(account.member))
        ):
            raise Refusal(f"{account.id} is not a client account of a member in good standing")
        if self._treasury.is_busy_with(self._books.members.clearer_of(account.member)):
            raise Refusal("a transfer of collateral is under way; ask again", "conflict")
        waterfall = Waterfall(self._context, self._books)
        result, _ = self._close(account, own.id, self._prices(command.prices))
        gain = to_cents(result.result)
        shortfall = waterfall.draw(
            self._books.pots.get(account.id, "position"), account.member, max(0, -gain)
        )
        self._treasury.transfer(Transfer(member=account.member, purpose=DEFAULT), waterfall.movements)
        self._treasury.charge(account.member, shortfall - max(0, gain), "CLIENT-CLOSE-OUT")
        return result

    def _certify(self, default: Default) -> None:
        members = self._books.members
        for each in default.borne:
            if each.member != CCP_PARTICIPANT:
                members.notify(
                    each.member, "waterfall", f"{default.id}: {each.amount} of {each.resource} was used"
                )
        for result in default.accounts:
            member = self._context.market.position_accounts[result.account].member
            members.notify(
                member, "close-out", f"{default.id}: the balance of {result.account} is {result.balance}"
            )
        text = f"{default.id}: the loss is {default.loss}, and {default.returned} is returned"
        members.notify(default.member, "close-out", text, reference=default.id)

    def _prices(self, given: Mapping[str, Decimal]) -> dict[str, Decimal]:
        """A gain is paid in cash, so a member may not name just any price."""
        prices = {}
        for isin, price in given.items():
            security = security_of(self._context.market, isin)
            prices[isin], current = price_of(price, f"the price of {isin}"), self._books.mark(isin).current
            is_far = abs(prices[isin] - current) > current * security.margin_rate
            if is_far and not self._context.caller.has("operator"):
                raise Refusal(
                    f"only the operator may close {isin} out further from {current} than its margin rate"
                )
        return prices

    def _taker(self, command: CloseOut, usual: str | None, closing: list[PositionAccount]) -> str | None:
        if command.to_account is None:
            return usual
        account = position_account_of(self._context.market, command.to_account)
        self._context.require(*self._books.members.audience(account.member))
        if not self._books.members.is_in_good_standing(account.member):
            raise Refusal(f"{account.id} belongs to a suspended member")
        if fault := self._fault_of(account.id, closing):
            raise Refusal(fault, "conflict")
        return account.id

    def _fault_of(self, taker: str, closing: list[PositionAccount]) -> str | None:
        clearer = self._books.members.clearer_of_account(taker)
        return self._books.takeover_fault(clearer, (each.id for each in closing))

    def _unpaid(self, member: str) -> int:
        """Takes over what the defaulter owes in fees, less what it is owed."""
        dues, members = self._treasury.dues, self._books.members
        owed = {
            key: due.amount
            for key, due in dues.open.items()
            if (member in members.audience(due.member) if due.amount < 0 else due.member == member)
        }
        for key in owed:
            dues.delete(key)
        return -sum(owed.values())

    def _close(
        self,
        account: PositionAccount,
        taker: str | None,
        prices: Mapping[str, Decimal],
        tear_up: TearUp | None = None,
    ) -> tuple[AccountResult, Counter[Segment]]:
        by_segment = self._positions.close(account.id, taker, prices, tear_up)
        result, collateral = sum(by_segment.values()), self._books.pots.value_of(account.id, "position")
        self._books.pots.require(account.id, "position", 0)
        return AccountResult(
            account.id, *map(from_cents, (result, collateral, result + collateral))
        ), by_segment

    def _clearer(self, default: Default, command: CloseOut, waterfall: Waterfall) -> Default:
        books, member, prices = self._books, default.member, self._prices(command.prices)
        if any(
            not security_of(self._context.market, isin).in_face_amount or isin not in prices
            for isin in command.tear_up
        ):
            raise Refusal("only a bond is torn up, and its tear-up price must be given")
        accounts, liquidator = books.members.accounts_of(member), books.liquidator_for(member)
        if liquidator and self._fault_of(liquidator, accounts):
            liquidator = None
        taker = self._taker(command, liquidator, accounts)
        tear_up = self._positions.tear_up(command.tear_up, self._treasury)
        results, losses, gains = [], Counter[Segment](), {}
        for account in accounts:
            result, by_segment = self._close(account, taker, prices, tear_up)
            results += [result] if by_segment or result.collateral else []
            losses.subtract(by_segment)
            gains[account] = to_cents(result.result)
        tear_up.pay_differences()
        loss, returned = self._cover_clients(member, gains, waterfall)
        loss += to_cents(default.costs) - sum(
            gains[each] for each in accounts if not is_clients(each, member)
        )
        returned += max(0, -loss)
        weights = [max(0, losses[segment]) for segment in SEGMENTS]
        own = [each.id for each in accounts if not is_clients(each, member)]
        loss = waterfall.draw_defaulters(member, own, max(0, loss), SEGMENTS[weights[1] > weights[0]])
        recoverable = self._mutualise(
            waterfall, waterfall.draw_dedicated(loss), weights if any(weights) else [1, 0]
        )
        returned += sum(waterfall.release(books.pots.get(each.id, "position")) for each in accounts)
        recoverable = recoverable if default.fund_shares else 0
        return replace(
            default,
            accounts=tuple(results),
            returned=from_cents(returned),
            recoverable=from_cents(recoverable),
        )

    def _cover_clients(
        self, defaulter: str, gains: Mapping[PositionAccount, int], waterfall: Waterfall
    ) -> tuple[int, int]:
        """A client's collateral covers its own loss, and its gain is its own. Returns what is left of each.

        A non-clearing member's own and daily accounts are one client."""
        clients: defaultdict[tuple[str, str], list[PositionAccount]] = defaultdict(list)
        for each in gains:
            if is_clients(each, defaulter):
                clients[each.member, each.id if is_clients(each, each.member) else ""].append(each)
        uncovered, returned = 0, 0
        for accounts in clients.values():
            gain = sum(gains[each] for each in accounts)
            loss = max(0, -gain)
            for each in accounts:
                loss = waterfall.draw(self._books.pots.get(each.id, "position"), each.member, loss)
            uncovered, returned = uncovered + loss, returned + max(0, gain)
        return uncovered, returned

    def _mutualise(self, waterfall: Waterfall, loss: int, weights: list[int]) -> int:
        """Each segment's fund bears that segment's share. Returns the fixed income loss left with the CCP."""
        others = self._porting.survivors()
        left = [
            waterfall.draw_fund(segment, others, share)
            for segment, share in zip(SEGMENTS, apportion(loss, weights), strict=True)
        ]
        waterfall.bear(OWN_FUNDS, CCP_PARTICIPANT, sum(left))
        for clearer in others if loss else ():
            self._calls.review(clearer)
        return left[1]

    def _non_clearer(self, default: Default, command: CloseOut, waterfall: Waterfall) -> Default:
        market, member, prices = self._context.market, default.member, self._prices(command.prices)
        clearer = self._books.members.clearer_of(member)
        theirs = [each for each in market.position_accounts.values() if each.member == clearer]
        if not theirs or clearer in self._books.defaulters() or command.tear_up:
            raise Refusal(
                f"{clearer} must take the positions, so it needs an account and good standing", "conflict"
            )
        accounts = [each for each in market.position_accounts.values() if each.member == member]
        own = [each for each in accounts if not is_clients(each, member)]
        taker = self._taker(command, market.own_accounts[clearer].id, own)
        for_clients = next(
            (each.id for each in theirs if each.type in ("omnibus", "indirect")),
            market.own_accounts[clearer].id,
        )
        loss, results, ported = to_cents(default.costs), [], []
        for account in accounts:
            if is_clients(account, member):
                self._porting.move_account(account.id, for_clients)
                ported.append(account.id)
            else:
                results.append(self._close(account, taker, prices)[0])
                loss -= to_cents(results[-1].result)
        returned, loss = max(0, -loss), max(0, loss)
        for each in results:
            loss = waterfall.draw(self._books.pots.get(each.account, "position"), member, loss)
        returned += sum(waterfall.release(self._books.pots.get(each.account, "position")) for each in results)
        waterfall.bear("clearer", clearer, loss)
        self._treasury.charge(clearer, loss, "MEMBER-SHORTFALL")
        return replace(default, accounts=tuple(results), ported=tuple(ported), returned=from_cents(returned))
