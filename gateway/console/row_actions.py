"""The actions that a row of a list offers."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from actors.market.reference import Entity
from gateway.console.forms import BY_VERB, form_address


class RowAction(NamedTuple):
    label: str
    verb: str
    # What to fill the form with, or nothing if the row does not offer it.
    fields: Callable[[Any], Mapping[str, object] | bool]


_ROW_ACTIONS = {
    "trades": [
        RowAction(
            "Hold",
            "hold-sale",
            lambda row: (row.side, row.status) == ("sell", "open") and {"exec_id": row.id},
        )
    ],
    "held-sales": [
        RowAction("Release", "release-sale", lambda row: row.released < row.quantity and {"id": row.id})
    ],
    "give-ups": [
        RowAction("Answer", "answer-give-up", lambda row: row.status == "pending" and {"id": row.id})
    ],
    "calls": [
        RowAction(
            "Pay",
            "move-collateral",
            lambda row: {"member": row.member, "purpose": row.purpose, "amount": row.amount},
        )
    ],
    "kill-switches": [RowAction("Lift", "kill-switch", lambda row: {"member": row.member, "active": ""})],
    "suspensions": [RowAction("Lift", "suspend", lambda row: {"member": row.member, "suspended": ""})],
    "buy-ins": [
        RowAction("Offer", "offer-in-buy-in", lambda row: row.status == "announced" and {"id": row.id})
    ],
    "parked": [RowAction("Retry", "retry", lambda row: {"id": row.id})],
}


def row_actions(listing: str, row: Any, entity: Entity) -> list[tuple[str, str]]:
    """Labels and addresses."""
    return [
        (each.label, form_address(each.verb, **fields))
        for each in _ROW_ACTIONS.get(listing, ())
        if entity.has("operator", *BY_VERB[each.verb].roles)
        and isinstance(fields := each.fields(row), Mapping)
    ]
