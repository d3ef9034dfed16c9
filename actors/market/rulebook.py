"""Every time, rate, threshold and deadline of the market. The values are in config/rulebooks."""

from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, dataclass_transform

from msgspec import Meta, Struct

from actors.market.calendar import add_business_days, at
from actors.market.reference import Amount, Entity, Rate

Days = Annotated[int, Meta(ge=0, le=1000)]


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Window(Section):
    opens: time
    closes: time

    def __post_init__(self) -> None:
        if self.opens >= self.closes:
            raise ValueError("must open before it closes")


class Runs(Section):
    first: time
    last: time
    every_minutes: Annotated[int, Meta(ge=1, le=1440)]


class Deadline(Section):
    """A time of day, so many business days after the trade date."""

    days: Days
    at: time

    def after(self, trade_date: date) -> datetime:
        return at(add_business_days(trade_date, self.days), self.at)


class Timetable(Section):
    """A time later than `end_of_day` falls on the evening before the business date."""

    netting: time
    night_cycles: tuple[time, ...]
    free_of_payment: Window
    dvp_runs: Runs
    day_cycles: tuple[time, ...]
    corporate_payments: time
    margin_payments: time
    buy_in_award: time
    trading: Window
    dvp_cut_off: time
    end_of_day: time

    def __post_init__(self) -> None:
        daytime = (self.trading.closes, self.free_of_payment.closes, self.dvp_cut_off)
        if max(daytime) > self.end_of_day:
            raise ValueError("trading, free_of_payment and dvp_cut_off must end by end_of_day")
        if max((self.dvp_runs.last, *self.day_cycles)) > self.dvp_cut_off:
            raise ValueError("dvp_runs and day_cycles must end by dvp_cut_off")


class VenueRules(Section):
    max_order_quantity: Annotated[int, Meta(ge=1, le=10**9)]
    large_order_value: Amount
    large_order_share_index: Rate
    large_order_share_other: Rate
    refusable_trade_types: tuple[int, ...]
    refusals_close: Deadline


class SolvencyBand(Section):
    share: Rate
    cap: Amount


class RiskRules(Section):
    solvency: dict[str, SolvencyBand]
    solvency_otherwise: SolvencyBand
    call_target: Rate
    call_answer_minutes: Annotated[int, Meta(ge=1, le=100_000)]
    breaches_to_alert: Annotated[int, Meta(ge=1)]
    large_position_value: Amount
    large_position_add_on: Rate

    def __post_init__(self) -> None:
        if self.call_target.is_zero():
            raise ValueError("call_target must be above zero")


class ClearingRules(Section):
    give_ups_close: Deadline
    # For equities. Bonds may always use them.
    intermediary_accounts: bool
    sweep_penalty: Rate


class Range(Section):
    least: Amount
    most: Amount


class ByKind(Section):
    share: Rate
    etf: Rate
    bond: Rate


class ClearerRules(Section):
    """For one kind of clearer."""

    guarantee: Range
    default_fund: Amount
    own_funds: Amount
    own_funds_fixed_income: Amount


class CollateralRules(Section):
    haircuts: ByKind
    cash_share: Rate
    guarantee_share: Rate
    shortfall_share: Rate
    individual: ClearerRules
    general: ClearerRules
    members_per_step: Annotated[int, Meta(ge=1)]
    own_funds_step: Amount
    own_funds_most: Amount
    fixed_income_floor: Rate
    stress_add_on: Rate

    def for_clearer(self, entity: Entity) -> ClearerRules:
        return self.general if entity.has("general-clearing-member") else self.individual

    def bond_clearing_fault(self, clearer: Entity) -> str | None:
        floor = self.for_clearer(clearer).own_funds_fixed_income * self.fixed_income_floor
        if clearer.own_funds < floor:
            return f"{clearer.code} needs own funds of {floor:.0f} to clear bonds"
        return None


class DaysByKind(Section):
    share: Days
    etf: Days
    bond: Days


class FailRules(Section):
    loan_collateral_add_on: Rate
    loan_fee: Rate
    loan_interest: Rate
    buy_in_days: DaysByKind
    buy_in_add_on: Rate
    buy_in_fee: Rate
    sell_out_days: Days
    sell_out_fee: Rate
    charges_fails: bool
    excused_share: Rate


class PenaltyRules(Section):
    charged: bool
    liquid_shares: Rate
    other: Rate
    sme_shares: Rate
    sovereign_debt: Rate
    other_debt: Rate
    sme_debt: Rate
    overnight_rate: Rate
    report_day: Annotated[int, Meta(ge=1, le=18)]
    payment_day: Annotated[int, Meta(ge=1, le=18)]


class DefaultRules(Section):
    continuity_days: Days
    doubling_share: Rate
    doubling_months: Annotated[int, Meta(ge=0, le=120)]


class MatchingRules(Section):
    tolerance: Amount
    tolerance_up_to: Amount
    tolerance_above: Amount
    unmatched_days: Days
    matched_days: Days | None = None


class SettlementRules(Section):
    runs_need_real_time: bool
    partial_value_units: Amount
    partial_value_face: Amount
    value_weight: Rate
    solver_nodes: Annotated[int, Meta(ge=1, le=10**7)]
    statement_page_size: Annotated[int, Meta(ge=1, le=10_000)]


class CorporateActionRules(Section):
    claim_days: Days
    claims_follow_trades: bool


class PtiRules(Section):
    owner_reports: bool
    reconcile_every_months: Annotated[int, Meta(ge=1, le=12)]
    disclosure_days: Days


class Rulebook(Section):
    name: str
    settlement_days: Annotated[int, Meta(ge=1, le=10)]
    timetable: Timetable
    venue: VenueRules
    risk: RiskRules
    clearing: ClearingRules
    collateral: CollateralRules
    fails: FailRules
    penalties: PenaltyRules
    default: DefaultRules
    matching: MatchingRules
    settlement: SettlementRules
    corporate_actions: CorporateActionRules
    pti: PtiRules

    def solvency_limit(self, rating: str | None, own_funds: Decimal) -> Decimal:
        # A notch (AA-, BBB+) counts as its letter grade.
        band = self.risk.solvency.get((rating or "").rstrip("+-"), self.risk.solvency_otherwise)
        return min(own_funds * band.share, band.cap)
