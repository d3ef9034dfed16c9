"""Pages from templates, with the headers that every page has."""

from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.responses import HTMLResponse, Response

from gateway.console import cells, forms
from gateway.console.row_actions import row_actions

FOLDER = Path(__file__).parent
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# The fields of a list whose values can be traced.
_TRACED = {
    "orders": ("id",),
    "trades": ("id", "exec_id", "trade_id"),
    "instructions": ("id", "tx_id"),
    "fails": ("id", "tx_id"),
    "settlements": ("id", "tx_id"),
    "give-ups": ("id",),
    "held-sales": ("exec_id",),
    "loans": ("id",),
}
# A wide list shows these on the page. Its CSV file has every field.
_COLUMNS = {
    "orders": "id cl_ord_id member account isin side quantity price filled status updated_at",
    "trades": "id member account isin side quantity price amount trade_date settlement_date status",
    "instructions": "tx_id account movement isin quantity settled_quantity amount "
    "settlement_date status reasons",
    "fails": "tx_id account movement isin quantity settled_quantity amount settlement_date reasons "
    "next_step next_step_on",
}


def _columns(name: str, rows: list[Any]) -> list[str]:
    return _COLUMNS.get(name, "").split() or list(rows[0].__struct_fields__)


def _trace_address(name: str, column: str, row: Any) -> str | None:
    """A TxId is unique only to its participant, so its instruction's own id is traced."""
    if column not in _TRACED.get(name, ()):
        return None
    traced = getattr(row, "instruction", row.id) if column == "tx_id" else getattr(row, column)
    return f"/console/trace?{urlencode({'id': traced})}"


_templates = Environment(
    loader=FileSystemLoader(FOLDER / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {"shown": cells.shown, "heading": cells.heading}
_templates.tests["figure"] = cells.is_number
_templates.globals |= {
    "columns": _columns,
    "trace_address": _trace_address,
    "row_actions": row_actions,
    "form_address": forms.form_address,
}


def render(template: str, status: int = 200, /, **values: Any) -> Response:
    return HTMLResponse(
        _templates.get_template(template).render(values).encode(errors="replace"), status, HEADERS
    )
