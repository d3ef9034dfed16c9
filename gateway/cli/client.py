"""Calling a running gateway's API, and showing its answers."""

import json
import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.cli.errors import Failure

DEFAULT_URL = "http://127.0.0.1:8022"
DEFAULT_CONFIG = Path("market.toml")
_UNBOUNDED = 10_000


@dataclass(frozen=True)
class Connection:
    url: str | None
    user: str | None
    secret: str | None
    config: Path | None
    ca: Path | None

    def call(
        self,
        method: str,
        path: str,
        body: object = None,
        query: dict[str, str] | None = None,
        content_type: str | None = None,
    ) -> Any:
        """The body is sent as JSON unless it has a type."""
        url, user, secret = self._resolved()
        payload: dict[str, Any] = (
            {"content": body, "headers": {"Content-Type": content_type}} if content_type else {"json": body}
        )
        try:
            verify = ssl.create_default_context(cafile=self.ca) if url.startswith("https") else False
            with httpx.Client(
                auth=(user, secret), verify=verify, trust_env=False, timeout=httpx.Timeout(10, read=None)
            ) as client:
                response = client.request(method, url.rstrip("/") + path, params=query, **payload)
            answer = response.json()
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise Failure(f"no answer from a gateway at {url}: {error}") from None
        if response.is_error:
            raise Failure(f"{response.status_code} {answer.get('title')}: {answer.get('detail')}")
        return answer

    def _resolved(self) -> tuple[str, str, str]:
        url, user, secret = self.url, self.user, self.secret
        # A secret is never taken unasked from a file and sent to an address that the file does not give.
        path = self.config or (DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() and not url else None)
        if path is not None:
            from gateway.settings.load import read_config

            config = read_config(path)
            url = url or f"{'https' if config.http.tls else 'http'}://{config.http.listen}"
            entity = next(
                (each for each in config.entity if (each.code == user if user else each.has("operator"))),
                None,
            )
            if entity is not None:
                user, secret = entity.code, secret or entity.secret or os.environ.get(entity.secret_env or "")
            if not secret:
                raise Failure(
                    f"{path} has no secret for {user or 'an operator'}; set POSTTRADE_SECRET", exit_code=2
                )
        if not user or not secret:
            raise Failure(
                "no login: give --config, or --user with the secret in POSTTRADE_SECRET", exit_code=2
            )
        return url or DEFAULT_URL, user, secret


def cell(value: object) -> Text:
    """Never markup, and never a control character that a terminal would act on."""
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        value = ", ".join(value)
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return Text("".join(each if each.isprintable() else "?" for each in text))


def table_of(items: list[dict[str, Any]], title: str | None = None) -> Table:
    columns = list(
        dict.fromkeys(name for item in items for name, value in item.items() if value not in (None, []))
    )
    table = Table(title=title, title_justify="left", box=None, header_style="bold", pad_edge=False)
    for name in columns:
        table.add_column(name, overflow="fold")
    for item in items:
        table.add_row(*(cell(item.get(name)) for name in columns))
    return table


def _show_items(console: Console, items: list[dict[str, Any]], title: str | None) -> None:
    """A table that is wider than the terminal could not be read, so each item is then a paragraph."""
    table = table_of(items, title)
    if (
        not console.is_terminal
        or console.measure(table, options=console.options.update_width(_UNBOUNDED)).maximum <= console.width
    ):
        console.print(table)
        return
    if title:
        console.print(title, style="italic")
    for item in items:
        given = {name: value for name, value in item.items() if value not in (None, [])}
        fields = (Text.assemble((f"{name}=", "dim"), cell(value)) for name, value in given.items())
        console.print(Text("  ").join(fields), end="\n\n")


def show(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(answer, indent=2))
        return
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _UNBOUNDED
    for name, value in answer.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            _show_items(console, value, None if name == "items" else name)
        elif value not in (None, []):
            console.print(Text(f"{name}: ") + cell(value))
    if all(value in (None, []) for value in answer.values()):
        console.print("none" if "items" in answer else "done")
