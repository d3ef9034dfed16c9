"""A new market to edit, with fresh secrets and ready client settings for each entity."""

import os
import re
import secrets
import shlex
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from gateway.cli.errors import Failure
from gateway.settings.rulebooks import BUNDLED
from gateway.settings.schema import Config, EntityConfig, SessionConfig

_SECRET_BYTES = 16
_PUBLIC = "Its names are made up and its secrets are public."
_PRIVATE = "Its names are made up. Its secrets are its own, and the files under members/ repeat them."
_TRADE = {"quantity": "100", "amount": "1025.00", "trade_date": "2027-03-01", "date": "2027-03-03"}
# The two sides of one trade: each one's file, the bundled message that it is made from, and the blanks.
_INSTRUCTIONS = {
    "ALFA": ("sale.xml", "deliver.xml", {"id": "SALE-1", "account": "ALFA-P", "to": "BETAESMMXXX"}),
    "BETA": ("purchase.xml", "receive.xml", {"id": "PURCHASE-1", "account": "BETA-P", "from": "ALFAESMMXXX"}),
}

_QUICKFIX = """\
# {entity}'s {service} session. Paths are relative to this folder, so start the engine here.

[DEFAULT]
ConnectionType=initiator
ReconnectInterval=5
FileStorePath=store
FileLogPath=log

[SESSION]
SenderCompID={comp_id}
TargetCompID={gateway}
SocketConnectHost={host}
SocketConnectPort={port}
SocketNodelay=Y
HeartBtInt=30
# Sequence numbers carry on from day to day, as the gateway's do.
NonStopSession=Y
UseDataDictionary=Y
{version}
# QuickFIX for C++ and Python does not send these by itself. Copy them into the Logon, as logon.py does.
Username={entity}
Password={secret}
# The same for QuickFIX/J.
LogonTag=553={entity}
LogonTag1=554={secret}
"""
_FIX44 = "BeginString=FIX.4.4\nDataDictionary=FIX44.xml"
_FIX50 = """\
BeginString=FIXT.1.1
DefaultApplVerID=FIX.5.0SP2
TransportDataDictionary=FIXT11.xml
AppDataDictionary=FIX50SP2.xml"""

_CURL = """\
#!/bin/sh
# Calls the API as {code}. Takes a route, and then any of curl's options:
#   sh curl.sh /api/clock
route=${{1:-{route}}}
[ $# -eq 0 ] || shift
# The login is not on the command line, which other users can read.
curl -sS --fail-with-body --noproxy 127.0.0.1 --write-out '\\n' --config - "$@" \\
  "http://{listen}$route" <<'END'
user = "{code}:{secret}"
END
"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    fix_port: Annotated[int, typer.Option(min=1, max=65535)] = 9878,
    http_port: Annotated[int, typer.Option(min=1, max=65535)] = 8022,
    public_secrets: Annotated[
        bool, typer.Option("--public-secrets", help="Keep the manual's secrets, such as alfa-secret.")
    ] = False,
) -> None:
    """Writes a market to edit, with fresh secrets, and ready client settings for each member."""
    if fix_port == http_port:
        raise Failure("FIX and HTTP need a port each", exit_code=2)
    market, members = folder / "market.toml", folder / "members"
    text = _market_text(fix_port, http_port)
    text = text if public_secrets else _with_fresh_secrets(text)
    config = msgspec.convert(tomllib.loads(text), Config)
    try:
        if taken := [each for each in (market, members, folder / "market.db") if os.path.lexists(each)]:
            raise Failure(f"{taken[0]} exists, so nothing was written; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        _write(market, text, 0o600)
        for entity in config.entity:
            # An engine's logs hold the password too.
            (members / entity.code).mkdir(0o700, parents=True)
            for name, content, mode in _member_files(config, entity):
                _write(members / entity.code / name, content, mode)
    except OSError as error:
        raise Failure(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
    print(f"Wrote {market}, and each entity's client settings under {members}. Start the market:")
    print(f"  posttrade serve {shlex.quote(str(market))}")
    print("Then, from another terminal:")
    print(f"  cd {shlex.quote(str(folder.resolve()))}")
    print("  posttrade list holdings")
    print("  python members/ALFA/logon.py members/ALFA/ALFA.cfg")


def _market_text(fix_port: int, http_port: int) -> str:
    text = (BUNDLED / "market.toml").read_text(encoding="utf-8")
    for section, port in (("fix", fix_port), ("http", http_port)):
        text = re.sub(rf'(?m)^(\[{section}\]\nlisten = "[\d.]+):\d+', rf"\1:{port}", text)
    return text


def _with_fresh_secrets(text: str) -> str:
    text = text.replace(_PUBLIC, _PRIVATE)
    return re.sub(r'(?m)^secret = ".*"', lambda _: f'secret = "{secrets.token_hex(_SECRET_BYTES)}"', text)


def _member_files(config: Config, entity: EntityConfig) -> Iterator[tuple[str, str, int]]:
    """The name, the text and the mode of each."""
    from fix.declaration import FIX44, FIX50
    from fix.dictionary import dictionary_xml

    route = "/api/holdings" if entity.has("participant") or entity.sees_all else "/api/clock"
    curl = _CURL.format(code=entity.code, secret=entity.secret, listen=config.http.listen, route=route)
    yield "curl.sh", curl, 0o600
    if entity.code in _INSTRUCTIONS:
        name, message, blanks = _INSTRUCTIONS[entity.code]
        yield name, _instruction(message, blanks | _TRADE), 0o644
    sessions = [each for each in config.fix.session if each.entity == entity.code]
    for session in sessions:
        version = _FIX44 if session.version == FIX44 else _FIX50
        yield f"{session.comp_id}.cfg", _quickfix_settings(config, session, entity, version), 0o600
    versions = {each.version for each in sessions}
    if FIX44 in versions:
        yield "FIX44.xml", dictionary_xml(FIX44), 0o644
    if FIX50 in versions:
        yield "FIX50SP2.xml", dictionary_xml(FIX50), 0o644
        yield "FIXT11.xml", dictionary_xml(FIX50, transport=True), 0o644
    if sessions:
        yield "logon.py", (BUNDLED / "logon.py").read_text(encoding="utf-8"), 0o644


def _instruction(message: str, blanks: dict[str, str]) -> str:
    from lxml import etree

    from gateway.conformance.templates import MESSAGES, Template

    document = etree.fromstring(Template(message, MESSAGES).fill(blanks))
    etree.indent(document)
    return etree.tostring(document, encoding="unicode") + "\n"


def _quickfix_settings(config: Config, session: SessionConfig, entity: EntityConfig, version: str) -> str:
    host, _, port = config.fix.listen.rpartition(":")
    return _QUICKFIX.format(
        entity=entity.code,
        secret=entity.secret,
        service=session.service,
        comp_id=session.comp_id,
        gateway=config.fix.comp_id,
        host=host,
        port=port,
        version=version,
    )


def _write(path: Path, text: str, mode: int) -> None:
    """A secret is never readable by others, even for a moment."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="utf-8") as file:
        file.write(text)
