"""How the demo prints."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

_NUMBERS = frozenset(("quantity", "cap", "price", "amount", "available", "balance", "limit", "risk", "call"))


class Narrator:
    def __init__(self, symbols: Mapping[str, str]) -> None:
        """`symbols` gives the short name of each ISIN."""
        self._symbols = symbols
        self._console = Console(highlight=False)
        if not self._console.is_terminal:
            self._console.width = 120

    def chapter(self, time: str, title: str) -> None:
        self._console.print(Text.assemble("\n", (time, "cyan"), "  ", (title, "bold")))

    def say(self, text: str, style: str = "") -> None:
        self._console.print(Padding(Text(text, style), (0, 0, 0, 2), expand=False))

    def table(self, items: Iterable[Mapping[str, Any]], *columns: str) -> None:
        table = Table(box=None, header_style="dim", pad_edge=False)
        for name in columns:
            title = "security" if name == "isin" else name.replace("_", " ")
            table.add_column(title, justify="right" if name in _NUMBERS else "left", overflow="fold")
        for item in items:
            table.add_row(*(Text(self._cell(name, item[name])) for name in columns))
        self._console.print(Padding(table, (0, 0, 0, 2), expand=False))

    def _cell(self, name: str, value: Any) -> str:
        if value is None or isinstance(value, list):
            return ", ".join(value or ())
        return f"{Decimal(value):,}" if name in _NUMBERS else self._symbols.get(value, str(value))
