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
        if self.config is not None:
            from gateway.settings.load import read_config

            config = read_config(self.config)
            url = url or f"{'https' if config.http.tls else 'http'}://{config.http.listen}"
            entity = next(
                (each for each in config.entity if (each.code == user if user else each.has("operator"))),
                None,
            )
            if entity is not None:
                user, secret = entity.code, secret or entity.secret or os.environ.get(entity.secret_env or "")
        if not user or not secret:
            raise Failure(
                "give --config, or --user and the secret in POSTTRADE_SECRET or --secret", exit_code=2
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


def show(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(answer, indent=2))
        return
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 10_000
    for name, value in answer.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            console.print(table_of(value, None if name == "items" else name))
        elif value not in (None, []):
            console.print(Text(f"{name}: ") + cell(value))
    if "items" not in answer and all(value in (None, []) for value in answer.values()):
        console.print("done")
