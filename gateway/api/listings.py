"""Every list that the API and the console offer, declared once."""

from typing import Any

from actors.ccp import records as ccp
from actors.ccp import unsettled
from actors.ccp import visibility as ccp_visibility
from actors.ccp.collateral import records as collateral
from actors.ccp.default.records import DEFAULTS, Default
from actors.ccp.fails import records as fails
from actors.csd import records as csd
from actors.csd.corporate.records import ACTIONS, ENTITLEMENTS
from actors.csd.holdings import HOLDINGS
from actors.market.reference import CLEARER_ROLES, MEMBER_ROLES, NON_CLEARER_ROLES, Role
from actors.market.visibility import Viewer
from actors.pti import records as pti
from actors.pti.efficiency import TOTALS, DayTotals
from actors.pti.owners import records as owners
from actors.pti.trades import TRADES
from actors.pti.visibility import is_visible
from actors.runtime.actor import ALERTS, Alert
from actors.runtime.parking import PARKED, Parked
from actors.venue import records as venue
from gateway.api import clearing_views, derived, views
from gateway.api.action_log import ACTIONS_TAKEN, ActionTaken
from gateway.api.paging import Listing

_CCP_MEMBERS: tuple[Role, ...] = (*CLEARER_ROLES, *NON_CLEARER_ROLES)
_PARTICIPANTS: tuple[Role, ...] = ("participant",)
_ALL: tuple[Role, ...] = (*MEMBER_ROLES, "participant", "trading-venue")


def _of_member(record: Any, viewer: Viewer) -> bool:
    return viewer.clears_for(record.member)


def _of_itself(record: Any, viewer: Viewer) -> bool:
    return viewer.is_or_oversees(record.member)


def _of_entity(record: Any, viewer: Viewer) -> bool:
    return viewer.is_or_oversees(record.entity)


def _of_account(record: Any, viewer: Viewer) -> bool:
    return viewer.holds_account(record.account)


LISTINGS = (
    Listing(
        "holdings",
        "Securities balances",
        HOLDINGS,
        views.Holding,
        _PARTICIPANTS,
        _of_account,
    ),
    Listing(
        "cash",
        "Cash balances",
        csd.CASH,
        views.Cash,
        _PARTICIPANTS,
        lambda each, viewer: viewer.is_or_oversees(each.participant),
    ),
    Listing(
        "risk",
        "Each clearer's use of its limit",
        ccp.RISKS,
        views.Risk,
        _CCP_MEMBERS,
        _of_itself,
    ),
    Listing(
        "risk-history",
        "Each clearer's risk over the day",
        ccp.RISK_PEAKS,
        views.RiskPeak,
        _CCP_MEMBERS,
        _of_itself,
    ),
    Listing("prices", "Current and closing prices", venue.QUOTES, views.Price, _ALL),
    Listing("orders", "Orders", pti.ORDERS, pti.TracedOrder, MEMBER_ROLES, is_visible),
    Listing("trades", "Trades, one side each", TRADES, pti.TracedTrade, _ALL, is_visible),
    Listing(
        "instructions", "Settlement instructions", pti.INSTRUCTIONS, pti.TracedInstruction, _ALL, is_visible
    ),
    Listing(
        "fails",
        "Instructions that are failing, and their next step",
        derived.fails,
        derived.Fail,
        _ALL,
        is_visible,
    ),
    Listing(
        "positions",
        "What each position account has still to settle",
        unsettled.positions,
        unsettled.Position,
        _ALL,
        lambda each, viewer: viewer.sees_position(each.account, each.isin),
    ),
    Listing(
        "efficiency",
        "What settled on time, and what netting saved",
        TOTALS,
        DayTotals,
        _ALL,
        lambda each, viewer: viewer.sees_result(each.participant, each.member),
    ),
    Listing(
        "settlements", "Settlements, one side each", pti.SETTLEMENTS, pti.TracedSettlement, _ALL, is_visible
    ),
    Listing("events", "Give-ups, calls and other events", pti.FLOWS, pti.Flow, _ALL, is_visible),
    Listing(
        "give-ups",
        "Give-ups",
        ccp.GIVE_UPS,
        views.GiveUp,
        MEMBER_ROLES,
        ccp_visibility.is_visible,
    ),
    Listing(
        "kill-switches",
        "Kill switches that are set",
        venue.KILL_SWITCHES,
        venue.KillSwitchSet,
        MEMBER_ROLES,
        _of_member,
    ),
    Listing("suspensions", "Suspended members", venue.SUSPENDED, venue.Suspended, MEMBER_ROLES, _of_member),
    Listing("caps", "Pre-trade caps", venue.CAPS, views.Cap, MEMBER_ROLES, _of_member),
    Listing(
        "account-rules",
        "Account mapping rules",
        venue.ACCOUNT_RULES,
        venue.AccountRules,
        MEMBER_ROLES,
        _of_itself,
    ),
    Listing(
        "collateral",
        "Collateral held and required",
        collateral.POTS,
        clearing_views.Collateral,
        _CCP_MEMBERS,
        ccp_visibility.is_visible,
    ),
    Listing(
        "calls",
        "Open calls, besides the intraday one",
        collateral.CALLS,
        clearing_views.Call,
        _CCP_MEMBERS,
        _of_itself,
    ),
    Listing(
        "dues", "What will be paid the next morning", collateral.DUES, clearing_views.Due, _ALL, _of_member
    ),
    Listing(
        "position-limits",
        "Position limits",
        ccp.POSITION_LIMITS,
        clearing_views.PositionLimit,
        _CCP_MEMBERS,
        _of_member,
    ),
    Listing(
        "obligations",
        "What members and the CCP owe each other",
        ccp.OBLIGATIONS,
        clearing_views.Obligation,
        _ALL,
        ccp_visibility.is_visible,
    ),
    Listing(
        "held-sales",
        "Held sales",
        fails.HELD_SALES,
        clearing_views.HeldSale,
        _ALL,
        ccp_visibility.is_visible,
    ),
    Listing(
        "lending-offers",
        "The queue of lenders",
        fails.LENDING_OFFERS,
        clearing_views.LendingOffer,
        _ALL,
        ccp_visibility.is_visible,
    ),
    Listing(
        "loans",
        "Loans of last resort",
        fails.LOANS,
        clearing_views.Loan,
        _ALL,
        ccp_visibility.is_visible,
    ),
    Listing("buy-ins", "Buy-ins", fails.BUY_INS, clearing_views.BuyIn, _ALL),
    Listing("defaults", "Defaults, and who bore what", DEFAULTS, Default),
    Listing("figures", "Daily volume, open positions and fails", ccp.FIGURES, clearing_views.Figures, _ALL),
    Listing(
        "penalties",
        "Settlement penalties",
        csd.PENALTIES,
        clearing_views.Penalty,
        _PARTICIPANTS,
        lambda each, viewer: viewer.is_or_oversees(each.payer) or viewer.is_or_oversees(each.payee),
    ),
    Listing(
        "movements",
        "Each account's side of every posting of securities",
        owners.MOVEMENTS,
        owners.Movement,
        _PARTICIPANTS,
        _of_account,
    ),
    Listing(
        "owners",
        "Owner reports",
        owners.LEDGER,
        owners.OwnerEntry,
        ("trading-member", "participant"),
        is_visible,
    ),
    Listing(
        "fail-details",
        "The trades that fails belong to",
        owners.FAIL_DETAILS,
        owners.FailDetail,
        _ALL,
        lambda each, viewer: viewer.sees_position(each.account, each.isin),
    ),
    Listing(
        "incidents", "Reports that are missing or wrong", owners.INCIDENTS, owners.Incident, _ALL, _of_entity
    ),
    Listing(
        "incident-rates",
        "Each entity's monthly incident rate",
        owners.INCIDENT_RATES,
        owners.IncidentRate,
        _ALL,
        _of_entity,
    ),
    Listing(
        "reconciliations",
        "The periodic reconciliations of omnibus accounts",
        owners.RECONCILIATIONS,
        owners.Reconciliation,
        _PARTICIPANTS,
        _of_account,
    ),
    Listing(
        "holder-changes",
        "Each day's changes of holder in registered shares",
        owners.HOLDER_CHANGES,
        owners.HolderChange,
        ("issuer", "participant"),
        lambda each, viewer: viewer.is_issuer_of(each.isin),
    ),
    Listing("corporate-actions", "Corporate actions", ACTIONS, views.CorporateAction, (*_ALL, "issuer")),
    Listing(
        "entitlements",
        "What each account is due from a corporate action",
        ENTITLEMENTS,
        views.Entitlement,
        _PARTICIPANTS,
        _of_account,
    ),
    Listing("securities", "The state of each register", csd.SECURITIES, views.Security, _ALL),
    Listing("postings", "Every posting of the register", csd.POSTINGS, views.Posting),
    Listing(
        "outboxes",
        "The end of each ISO 20022 outbox",
        derived.outboxes,
        derived.OutboxEnd,
        ("participant", "issuer"),
        _of_entity,
    ),
    Listing(
        "actions", "Who took each action", ACTIONS_TAKEN, ActionTaken, (*_ALL, "issuer", "client"), _of_entity
    ),
    Listing("alerts", "Alerts to the operator", ALERTS, Alert),
    Listing("parked", "Internal messages that wait for a retry", PARKED, Parked),
)
