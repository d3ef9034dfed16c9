"""Every action, declared once. Its route, its OpenAPI entry and its command-line verb come from here."""

from dataclasses import dataclass
from datetime import date, datetime

from msgspec import field

from actors.ccp import commands as ccp
from actors.csd import commands as csd
from actors.market import events
from actors.market.events import Internal
from actors.market.reference import CLEARER_ROLES, MEMBER_ROLES, Role
from actors.market.timetable import CCP, CSD, PTI, VENUE
from actors.pti import commands as pti
from actors.venue import commands as venue

# Actions that the gateway carries out on the runtime itself.
RUNTIME = "runtime"


class MoveClock(Internal):
    """Runs every event up to and including a time. Market time, unless it has an offset."""

    to: datetime


class ChangeRulebook(Internal):
    """Switches to a bundled rulebook from a trade date."""

    rulebook: str
    from_date: date = field(name="from")


class RetryParked(Internal):
    """Hands a parked message to its actor again."""

    id: str


class Reload(Internal):
    """Applies the gateway's edited config file: all of it, or none of it with every reason."""


@dataclass(frozen=True)
class Action:
    verb: str
    # `{id}` is the command's field of that name. The other fields are the JSON body.
    path: str
    command: type[Internal]
    actor: str
    # Who besides the operator may ask. The actor checks that it is their own business.
    roles: tuple[Role, ...] = ()

    @property
    def takes_csv(self) -> bool:
        return self.command.__struct_fields__ == ("rows",)


_HOLDERS: tuple[Role, ...] = (*MEMBER_ROLES, "participant")

ACTIONS = (
    Action("clock", "/api/clock", MoveClock, RUNTIME),
    Action("change-rulebook", "/api/rulebook", ChangeRulebook, RUNTIME),
    Action("reload", "/api/reload", Reload, RUNTIME),
    Action("retry", "/api/parked/{id}/retry", RetryParked, RUNTIME),
    Action("set-prices", "/api/prices", events.Prices, VENUE),
    Action("halt", "/api/halts", events.Halt, VENUE),
    Action("suspend", "/api/suspensions", events.Suspension, VENUE, CLEARER_ROLES),
    Action("kill-switch", "/api/kill-switches", venue.KillSwitch, VENUE, CLEARER_ROLES),
    Action("set-cap", "/api/caps", venue.SetCap, VENUE, CLEARER_ROLES),
    Action("confirm-order", "/api/orders/{id}/confirmation", venue.ConfirmOrder, VENUE, MEMBER_ROLES),
    Action("set-account-rules", "/api/account-rules", venue.SetAccountRules, VENUE, MEMBER_ROLES),
    Action("answer-give-up", "/api/give-ups/{id}/answer", ccp.AnswerGiveUp, CCP, MEMBER_ROLES),
    Action("move-collateral", "/api/collateral", ccp.MoveCollateral, CCP, MEMBER_ROLES),
    Action("call-extraordinary", "/api/extraordinary-guarantees", ccp.CallExtraordinary, CCP),
    Action("set-position-limit", "/api/position-limits", ccp.SetPositionLimit, CCP),
    Action("hold-sale", "/api/held-sales", ccp.HoldSale, CCP, ("participant",)),
    Action("release-sale", "/api/held-sales/{id}/release", ccp.ReleaseSale, CCP, ("participant",)),
    Action("offer-loan", "/api/lending-offers", ccp.OfferLoan, CCP, _HOLDERS),
    Action(
        "withdraw-loan-offer", "/api/lending-offers/{id}/withdrawal", ccp.WithdrawLoanOffer, CCP, _HOLDERS
    ),
    Action("offer-in-buy-in", "/api/buy-ins/{id}/offers", ccp.OfferInBuyIn, CCP, _HOLDERS),
    Action("settle-in-cash", "/api/obligations/{id}/cash-settlement", ccp.SettleInCash, CCP),
    Action("excuse-fail", "/api/obligations/{id}/excuse", ccp.ExcuseFail, CCP),
    Action("declare-default", "/api/defaults", ccp.DeclareDefault, CCP, CLEARER_ROLES),
    Action("consent-to-port", "/api/porting-consents", ccp.ConsentToPort, CCP, (*MEMBER_ROLES, "client")),
    Action("port", "/api/portings", ccp.Port, CCP),
    Action("appoint-clearer", "/api/clearer-appointments", ccp.AppointClearer, CCP, CLEARER_ROLES),
    Action("close-out", "/api/close-outs", ccp.CloseOut, CCP, CLEARER_ROLES),
    Action("close-out-client", "/api/client-close-outs", ccp.CloseOutClient, CCP, MEMBER_ROLES),
    Action("contribute", "/api/defaults/{id}/contributions", ccp.Contribute, CCP, MEMBER_ROLES),
    Action("transfer-cash", "/api/cash-transfers", csd.TransferCash, CSD, ("participant",)),
    Action(
        "reverse-payment", "/api/corporate-actions/{id}/reversal", csd.ReversePayment, CSD, ("participant",)
    ),
    Action(
        "report-execution-owners",
        "/api/execution-owners",
        pti.ReportExecutionOwners,
        PTI,
        ("trading-member",),
    ),
    Action("report-movement-owners", "/api/movement-owners", pti.ReportMovementOwners, PTI, ("participant",)),
    Action("report-fail-details", "/api/fail-details", pti.ReportFailDetails, PTI, ("participant",)),
    Action("register", "/api/register/operations", csd.RegisterOperation, CSD),
    Action("delist", "/api/register/delistings", csd.Delist, CSD),
    Action("hand-over", "/api/register/hand-overs", csd.HandOver, CSD),
    Action("migrate-register", "/api/register/migrations", csd.Migration, CSD),
)
