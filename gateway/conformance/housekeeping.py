"""Scenarios share a gateway, so after each the market is put back as it was found."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

from actors.market.calendar import add_business_days, is_business_day
from gateway.conformance.stage import Stage
from gateway.conformance.steps import StepFailed
from gateway.conformance.templates import Template

OPENING = time(9)
# Long enough for a fail to reach its cash settlement.
MAX_DAYS_TO_SETTLE = 20
_UNPAID = ("announced", "recorded", "entitled")


class Housekeeping:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._operator = stage.operator
        self._participants = {each.code for each in stage.target.config.entity if each.has("participant")}
        if (mode := self._operator.get("/api/clock")["mode"]) != "manual":
            raise StepFailed(f"scenarios move the clock, and this gateway's is in {mode} mode")
        self._prices, self._holdings = self._current_prices(), self._current_holdings()
        self._cash, self._collateral = self._current_cash(), self._current_collateral()
        self._already_open = self._open_business()
        self._already_instructed = {each["id"] for each in self._open_instructions()}

    def open_day(self) -> date:
        """Moves to the next opening of a business day, unless the clock is at one."""
        now = self._now()
        day = now.date() + timedelta(days=now.time() > OPENING)
        day = day if is_business_day(day) else add_business_days(day, 1)
        self._move_to(day)
        return day

    def tidy(self) -> None:
        self._cancel_instructions()
        self._restore_prices()
        self._run_until_settled()
        self._restore_prices()
        self._restore_collateral()
        self._restore_holdings()
        for participant, balance in self._current_cash().items():
            if lacking := self._cash[participant] - balance:
                self._operator.post("/api/cash-transfers", participant=participant, amount=str(lacking))

    def _run_until_settled(self) -> None:
        day = self._now().date()
        for days in range(1, MAX_DAYS_TO_SETTLE + 1):
            self._move_to(add_business_days(day, days))
            if not (left := self._open_business() - self._already_open):
                return
        # The scenarios that follow are not to blame for it.
        self._already_open |= left
        raise StepFailed(f"{min(left)} is still open after {days} business days; mark the scenario `alone`")

    def _now(self) -> datetime:
        return datetime.fromisoformat(self._operator.get("/api/clock")["now"]).replace(tzinfo=None)

    def _move_to(self, day: date) -> None:
        self._operator.post("/api/clock", to=datetime.combine(day, OPENING).isoformat())

    def _open_business(self) -> set[str]:
        """What would still move securities or cash."""
        items = self._operator.items
        margins = items("collateral", purpose="position")
        return {
            *(f"obligation {each['id']}" for each in items("obligations") if _is_open(each)),
            *(f"trade {each['id']}" for each in items("trades", status="open")),
            *(f"event {each['id']}" for each in items("corporate-actions") if each["status"] in _UNPAID),
            *(f"the margin of {each['owner']}" for each in margins if Decimal(each["value"])),
            *(f"the risk of {each['member']}" for each in items("risk") if Decimal(each["risk"])),
            *(f"a due of {each['member']} on {each['on']}" for each in items("dues")),
        }

    def _open_instructions(self) -> list[dict[str, str]]:
        return [
            each
            for each in self._operator.items("instructions")
            if each["status"] not in ("settled", "cancelled")
        ]

    def _cancel_instructions(self) -> None:
        """The CCP's cannot be cancelled, and run their course."""
        template = Template("cancel.xml", Path())
        for each in self._open_instructions():
            if each["id"] not in self._already_instructed and not each["tx_id"].startswith("CCP-"):
                terms = {"id": each["tx_id"], "movement": each["movement"], "payment": each["payment"]}
                self._stage.web(each["participant"]).send(template.fill(terms))

    def _current_prices(self) -> dict[str, str]:
        known = {each.isin: str(each.price) for each in self._stage.target.config.security}
        return known | {each["isin"]: each["price"] for each in self._operator.items("prices")}

    def _restore_prices(self) -> None:
        if self._current_prices() != self._prices:
            self._operator.post("/api/prices", prices=self._prices)

    def _current_holdings(self) -> dict[tuple[str, str], int]:
        accounts = {each.id for each in self._stage.target.config.securities_account}
        return {
            (each["account"], each["isin"]): int(each["available"])
            for each in self._operator.items("holdings")
            if each["account"] in accounts
        }

    def _restore_holdings(self) -> None:
        now = self._current_holdings()
        for account, isin in sorted(now.keys() | self._holdings.keys()):
            if lacking := self._holdings.get((account, isin), 0) - now.get((account, isin), 0):
                operation = "issue" if lacking > 0 else "cancel"
                terms = {"account": account, "isin": isin, "quantity": str(abs(lacking))}
                self._operator.post("/api/register/operations", operation=operation, **terms)

    def _current_cash(self) -> dict[str, Decimal]:
        return {
            each["participant"]: Decimal(each["balance"])
            for each in self._operator.items("cash")
            if each["participant"] in self._participants
        }

    def _current_collateral(self) -> dict[tuple[str, str], Decimal]:
        return {
            (each["owner"], each["purpose"]): Decimal(each["cash"])
            for each in self._operator.items("collateral")
            if each["purpose"] != "position"
        }

    def _restore_collateral(self) -> None:
        for (member, purpose), cash in self._current_collateral().items():
            if extra := cash - self._collateral.get((member, purpose), 0):
                terms = {"member": member, "purpose": purpose, "amount": str(abs(extra))}
                self._operator.post("/api/collateral", withdraw=extra > 0, **terms)


def _is_open(obligation: dict[str, str]) -> bool:
    return bool(Decimal(obligation["open_quantity"]) or Decimal(obligation["open_cash"]))
