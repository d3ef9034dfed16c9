"""The sample market's members, each on its own FIX sessions and HTTP login."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from actors.market.money import to_cents
from actors.market.settlement_terms import iso_amount
from fix.codec import write_timestamp
from fix.declaration import FIX44, FIX50
from fix.dictionary import dictionary_xml
from gateway.clients.fix_engine import FixClient, FixEngine, FixLogin, Received
from gateway.clients.http_client import HttpClient
from gateway.clients.process import GatewayProcess
from gateway.settings.load import read_config
from gateway.settings.schema import Config
from iso20022.messages.common import AGAINST_PAYMENT, DELIVER, FREE, Parties, Quantity
from iso20022.messages.instructions import SettlementInstruction, Terms
from iso20022.writer import write_document


class Members:
    def __init__(self, config: Config, fix: dict[str, FixClient], http: dict[str, HttpClient]) -> None:
        self.fix = fix
        self.http = http
        self.operator = http["OPS"]
        self.isins = {each.symbol: each.isin for each in config.security}
        self._bics = {each.code: each.bic for each in config.entity}
        self._csd_bic = config.market.csd_bic
        self._numbers = itertools.count(1)

    def order(self, account: str, side: str, quantity: int, symbol: str, price: str) -> Received:
        """Sends a limit order from the member that the account is named after, and waits for the answer."""
        member = account.partition("-")[0]
        cl_ord_id, now = f"{member}-{next(self._numbers)}", write_timestamp(datetime.now(UTC))
        fields = f"35=D|11={cl_ord_id}|1={account}|55={symbol}|54={1 if side == 'buy' else 2}|60={now}"
        self.fix[member].send(f"{fields}|38={quantity}|40=2|44={price}")
        return self.fix[member].receive(f"35=8|11={cl_ord_id}")

    def trade(self, buyer: str, seller: str, quantity: int, symbol: str, price: str) -> list[Received]:
        """Returns the buyer's fill and the seller's."""
        sale = self.order(seller, "sell", quantity, symbol, price)
        purchase = self.order(buyer, "buy", quantity, symbol, price)
        return [self.fix[each[56]].receive(f"150=F|11={each[11]}") for each in (purchase, sale)]

    def instruct(
        self,
        tx_id: str,
        movement: str,
        account: str,
        counterparty: str,
        quantity: int,
        amount: str | None,
        on: date,
    ) -> None:
        """A sese.023 in UNO, traded and due on that date."""
        other, delivers = (
            Parties(depository=self._csd_bic, participant=self._bics[counterparty]),
            movement == DELIVER,
        )
        terms = Terms(
            trade_date=on,
            settlement_date=on,
            isin=self.isins["UNO"],
            quantity=Quantity(units=Decimal(quantity)),
            account=account,
            transaction_type="TRAD",
            delivering=None if delivers else other,
            receiving=other if delivers else None,
            amount=iso_amount(to_cents(Decimal(amount)) * (1 if delivers else -1)) if amount else None,
        )
        message = SettlementInstruction(
            tx_id=tx_id, movement=movement, payment=AGAINST_PAYMENT if amount else FREE, terms=terms
        )
        self.http[account.partition("-")[0]].send(write_document(message))


@contextmanager
def connected_members(gateway: GatewayProcess) -> Iterator[Members]:
    config, folder = read_config(gateway.config), gateway.config.parent
    secrets = {each.code: each.secret or "" for each in config.entity}
    transport = _write(folder / "FIXT.1.1.xml", dictionary_xml(FIX50, transport=True))
    dictionaries = {each: _write(folder / f"{each}.xml", dictionary_xml(each)) for each in (FIX44, FIX50)}
    logins = [
        FixLogin(
            each.comp_id,
            each.entity,
            secrets[each.entity or ""],
            dictionaries[each.version],
            each.version,
            transport if each.version == FIX50 else None,
        )
        for each in config.fix.session
    ]
    with ExitStack() as stack:
        http = {
            code: stack.enter_context(closing(HttpClient(gateway.url, code, secret)))
            for code, secret in secrets.items()
        }
        yield Members(config, stack.enter_context(FixEngine(gateway.fix_port, logins)).clients, http)


def _write(path: Path, text: str) -> Path:
    path.write_text(text)
    return path
