"""A running gateway with its members' clients, for end-to-end tests.

Every ISO 20022 message that a test reads is validated against its official XSD, and every FIX message by a
QuickFIX engine with the stock dictionary. When the test ends, the engines must have rejected nothing and the
audit must hold."""

import itertools
import json
import os
import signal
import tomllib
from contextlib import ExitStack
from datetime import date, time
from decimal import Decimal
from pathlib import Path

from gateway.clients.fix_engine import FixEngine, FixLogin
from gateway.clients.http_client import HttpClient
from tests.support.forked import ForkedGateway
from tests.support.reference import assert_valid, reference

UNO, DOS = "ES0TEST00010", "ES0TEST00028"
FIX44, FIX50 = "FIX.4.4", "FIX.5.0SP2"
SENT_AT = "60=20270301-08:00:00"


def secret_of(code):
    return f"{code.lower()}-secret"


def base_config(version=FIX44):
    """Each member has the sessions <code> and <code>-CLR. ALFA has ALFA-DC, and XMTF a trade feed."""
    config = tomllib.loads(Path(__file__).with_name("market.toml").read_text())
    sessions = [("ALFA-DC", "ALFA", "drop-copy"), ("XMTF", "XMTF", "trade-feed")]
    for member in ("ALFA", "BETA", "GAMA"):
        sessions += [(member, member, "trading"), (f"{member}-CLR", member, "clearing")]
    config["http"] = {"listen": "127.0.0.1:0"}
    config["fix"] = {
        "listen": "127.0.0.1:0",
        "session": [
            {"comp_id": comp_id, "entity": entity, "version": version, "service": service}
            for comp_id, entity, service in sessions
        ],
    }
    return config


def item(items, name):
    """The table in a config's list that has this code, id, ISIN or CompID."""
    return next(
        each for each in items if name in (each.get(key) for key in ("code", "id", "isin", "comp_id"))
    )


def to_toml(table):
    return "".join(f"{key} = {_toml_value(value)}\n" for key, value in table.items())


def _toml_value(value):
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{json.dumps(key)} = {_toml_value(each)}" for key, each in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return value.isoformat() if isinstance(value, date | time) else json.dumps(value)


class Client(HttpClient):
    def documents_in(self, exchange):
        documents = super().documents_in(exchange)
        for element in (exchange, *(part for each in documents for part in (each.header, each.element))):
            assert_valid(element)
        return documents

    def take(self, name=None, tx_id=None):
        """The new messages of one type, and about one instruction. The other new ones are dropped."""
        return [
            each
            for each in self.read()
            if name in (None, each.name) and tx_id in (None, each.get("AcctOwnrTxId"))
        ]

    def history(self, name=None, tx_id=None):
        """The same, from the start of the outbox."""
        self.last_message = 0
        return self.take(name, tx_id)

    def refusal(self, path, /, **body):
        """The status and the detail of a POST that must fail."""
        response = self.http.post(path, json=body)
        assert response.headers["content-type"] == "application/problem+json", response.text
        return response.status_code, response.json()["detail"]


class LiveMarket:
    """Change `config` and `rules` before `start`. `market["ALFA"]` is that entity's HTTP client."""

    def __init__(self, folder, version=FIX44):
        self.folder = folder
        self.config = base_config(version)
        # Changes to the config's rulebook, such as {"matching": {"matched_days": 3}}.
        self.rules = {}
        self.process = ForkedGateway(folder / "market.toml", {**os.environ, "XDG_DATA_HOME": str(folder)})
        self.fix = {}
        self._clients = {}
        self.cleanup = ExitStack()
        self._ids = itertools.count(1)

    def __getitem__(self, code):
        if code not in self._clients:
            self._clients[code] = Client(self.process.url, code, secret_of(code))
            self.cleanup.callback(self._clients[code].close)
        return self._clients[code]

    @property
    def ops(self):
        return self["OPS"]

    def write_config(self):
        config = self.config | {"market": dict(self.config["market"])}
        config["entity"] = [
            each
            if {"secret_env", "secret_hash"} & each.keys()
            else {"secret": secret_of(each["code"]), **each}
            for each in config["entity"]
        ]
        if self.rules:
            (self.folder / "rules.toml").write_text(
                to_toml({"extends": config["market"]["rulebook"], **self.rules})
            )
            config["market"]["rulebook"] = "rules.toml"
        self.process.config.write_text(to_toml(config))
        return self.process.config

    def start(self, *comp_ids):
        """Starts the gateway, and logs these FIX sessions on."""
        self.write_config()
        self.process.start()
        # A restart listens where the clients reconnect.
        self.config["fix"]["listen"] = f"127.0.0.1:{self.process.fix_port}"
        self.config["http"]["listen"] = f"127.0.0.1:{self.process.http_port}"
        if comp_ids:
            self.connect(*comp_ids)
        return self

    def restart(self, signal_number=signal.SIGKILL):
        """The FIX clients that were logged on reconnect by themselves."""
        logged_on = [each for each in self.fix.values() if each.is_logged_on]
        self.process.stop(signal_number)
        for client in logged_on:
            client.wait_until_logged(on=False)
        self.start()
        for client in logged_on:
            client.wait_until_logged()

    def connect(self, *comp_ids, **settings):
        logins = [self._login(item(self.config["fix"]["session"], each), settings) for each in comp_ids]
        self.fix |= self.cleanup.enter_context(FixEngine(self.process.fix_port, logins)).clients
        return [self.fix[each] for each in comp_ids]

    def clock(self, to):
        """Takes "03-03T08:00" in 2027, or a whole time."""
        return self.ops.post("/api/clock", to=f"2027-{to}:00" if len(to) == 11 else to)

    def order(self, comp_id, side, quantity, price, *, isin=UNO, account=None, more=""):
        """Sends a limit order, or with no price a market order. Returns its ClOrdID."""
        cl_ord_id = f"{comp_id}-{next(self._ids)}"
        kind = "40=1" if price is None else f"40=2|44={price}"
        side = {"buy": 1, "sell": 2}[side]
        fields = f"35=D|11={cl_ord_id}|48={isin}|22=4|54={side}|{SENT_AT}|38={quantity}|{kind}"
        self.fix[comp_id].send("|".join(filter(None, (fields, account and f"1={account}", more))))
        return cl_ord_id

    def trade(self, buyer, seller, quantity, price, *, isin=UNO):
        """Takes position accounts, such as "ALFA-OWN". Returns the buyer's fill and the seller's."""
        members = [account.partition("-")[0] for account in (buyer, seller)]
        sale = self.order(members[1], "sell", quantity, price, isin=isin, account=seller)
        self.fix[members[1]].receive(f"11={sale}|150=0")
        purchase = self.order(members[0], "buy", quantity, price, isin=isin, account=buyer)
        return [
            self.fix[member].receive(f"11={each}|150=F")
            for member, each in zip(members, (purchase, sale), strict=True)
        ]

    def holding(self, account, isin=UNO, balance="available"):
        return sum(int(each[balance]) for each in self.ops.items("holdings", account=account, isin=isin))

    def cash(self, participant):
        [found] = self.ops.items("cash", participant=participant)
        return Decimal(found["balance"])

    def cash_and_margin(self, clearer):
        """Its cash as it would be if no position margin had been taken."""
        pots = self[clearer].items("collateral", purpose="position")
        return self.cash(clearer) + sum(Decimal(each["cash"]) for each in pots)

    def risk(self, member):
        [found] = self.ops.items("risk", member=member)
        return {name: Decimal(found[name]) for name in ("limit", "risk", "call")}

    def check(self):
        assert [reject for client in self.fix.values() for reject in client.rejects] == []
        if self.process.pid:
            assert [each for each in self.ops.get("/api/audit")["checks"] if not each["ok"]] == []
            assert [
                each for each in self.process.log() if "exception" in each or "Traceback" in each["event"]
            ] == []
            for entity in self.config["entity"]:
                if "participant" in entity["roles"]:
                    self[entity["code"]].read()

    def close(self):
        self.process.stop(signal.SIGKILL)
        self.cleanup.close()

    def _login(self, session, settings):
        is_fixt, entity = session.get("version") == FIX50, session.get("entity")
        return FixLogin(
            session["comp_id"],
            entity,
            entity and secret_of(entity),
            reference(f"fix/dictionaries/{'FIX50SP2' if is_fixt else 'FIX44'}.xml"),
            FIX50 if is_fixt else FIX44,
            reference("fix/dictionaries/FIXT11.xml") if is_fixt else None,
            session.get("gateway_comp_id", "POSTTRADE"),
            settings,
        )
