"""Members that keep working through a fault, and checks of the market against what they sent and saw.

    load = Load(market)          # before the market starts
    market.start(*Load.SESSIONS)
    with load:
        load.wait_for_progress()
        ...                      # any fault, after which the same addresses answer again
        load.wait_for_progress()
    load.check()

It uses only the links and the API, so any store will do. Keep the clock within trading hours on 1 March."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import httpx
from lxml import etree

from gateway.clients.http_client import ApiError, Document
from tests.support.iso import batch, instruction
from tests.support.iso_requests import liquidity_transfer, movement, status_of
from tests.support.market import DOS, UNO

PATIENCE_SECONDS = 60
PAIRS_A_FILE = 4
# CUST funds itself with each file, by enough to pay for that file's pairs.
PRICE, PAIR_AMOUNT, FUNDING = Decimal("10.00"), Decimal("4.51"), Decimal("20.03")


def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def persistently(call, *arguments, **keywords):
    """Makes an HTTP call again until the gateway is there to answer it."""

    def attempt():
        try:
            return [call(*arguments, **keywords)]
        except httpx.TransportError:
            return None
        except ApiError as error:
            if error.status != 503:
                raise

    return until(attempt, "an answer over HTTP")[0]


def documents_in(xml):
    return [Document(each) for each in etree.fromstring(xml).iterfind("{*}Pyld/{*}RequestPayload")]


def _pairs(files):
    return [f"P{file}-{each}" for file in files for each in range(PAIRS_A_FILE)]


class Orders:
    """ALFA sells to BETA. While the gateway is away, QuickFIX keeps the orders until it is asked for them."""

    pause, most_unanswered = 0.03, 40

    def __init__(self, market):
        self._market = market
        self.sent = 0
        self._quantities = {"ALFA": {}, "BETA": {}}
        self._looked_at, self._accepted = Counter(), Counter()

    @property
    def acknowledged(self):
        return min(self._accepted[each] for each in self._quantities)

    @property
    def units(self):
        return sum(self._quantities["BETA"].values())

    def send(self):
        quantity = self.sent % 7 + 1
        for member, side in (("ALFA", "sell"), ("BETA", "buy")):
            name = self._market.order(member, side, quantity, PRICE, account=f"{member}-OWN")
            self._quantities[member][name] = quantity
        self.sent += 1

    def collect(self):
        for member in self._quantities:
            new = self._market.fix[member].inbox[self._looked_at[member] :]
            self._looked_at[member] += len(new)
            self._accepted[member] += sum(each.get(150) == "0" for each in new)

    def check(self):
        for member, quantities in self._quantities.items():
            until(lambda member=member: len(self._received(member, 39, "2")) >= self.sent, "every fill")
            fills = self._received(member, 150, "F")
            assert [each[11] for each in self._received(member, 150, "0")] == list(quantities)
            assert [(each[11], int(each[32])) for each in fills] == list(quantities.items())
            assert len(self._received(member, 35, "8")) == 2 * self.sent
        until(lambda: len(self._received("BETA-CLR", 35, "AE")) >= self.sent, "every trade report")
        bought = [each[17] for each in self._received("BETA", 150, "F")]
        assert [each[17] for each in self._received("BETA-CLR", 35, "AE")] == bought
        assert len(set(bought)) == self.sent
        for comp_id in Load.SESSIONS:
            inbox = list(self._market.fix[comp_id].inbox)
            numbers = [int(each[34]) for each in inbox]
            assert numbers == sorted(set(numbers)), f"{comp_id} was reset"
            assert [each for each in inbox if each[35] in ("3", "j")] == []

    def _received(self, comp_id, tag, value):
        return [each for each in list(self._market.fix[comp_id].inbox) if each.get(tag) == value]


class HttpFiles:
    """ALFA delivers to CUST and sets units aside. It sends a batch again until it gets its 202."""

    pause, most_unanswered = 0.25, 1

    def __init__(self, market):
        self._market = market
        self.sent = self.acknowledged = 0
        self.seen = []

    def send(self):
        messages = [
            instruction(name, "DELI", "ALFA-P", "CUST", 1, PAIR_AMOUNT, isin=DOS, common_id=name)
            for name in _pairs([self.sent])
        ]
        messages.append(movement(f"M{self.sent}", "ALFA-P", 1, "AVAI", "RSTR", isin=DOS))
        self.sent += 1
        persistently(self._market["ALFA"].send, batch(messages))
        self.acknowledged += 1

    def collect(self):
        get = self._market["ALFA"].http.get
        while (
            response := persistently(get, "/iso20022", params={"after": len(self.seen)})
        ).status_code == 200:
            self.seen += documents_in(response.content)


class FolderFiles:
    """CUST receives from ALFA, and funds itself with transfers that have no id to tell a duplicate by."""

    pause, most_unanswered = 0.25, 6

    def __init__(self, market):
        market.config["iso20022"].setdefault("link", []).append(
            {"entity": "CUST", "inbox": "cust/in", "outbox": "cust/out"}
        )
        self._inbox, self._outbox = market.folder / "cust" / "in", market.folder / "cust" / "out"
        self.sent = 0
        self.seen = []

    @property
    def acknowledged(self):
        return sum(each.name == "camt.025" for each in self.seen)

    def send(self):
        messages = [
            instruction(name, "RECE", "CUST-P", "ALFA", 1, PAIR_AMOUNT, isin=DOS, common_id=name)
            for name in _pairs([self.sent])
        ]
        draft = self._inbox / "draft.tmp"
        draft.write_text(batch([liquidity_transfer("NONREF", FUNDING, None, "CUST"), *messages]))
        draft.rename(self._inbox / f"{self.sent:06}.xml")
        self.sent += 1

    def collect(self):
        """Deletes what it reads, as an SFTP client would."""
        for path in sorted(self._outbox.glob("[0-9]*.xml")):
            self.seen += documents_in(path.read_bytes())
            path.unlink()


class Load:
    SESSIONS = ("ALFA", "BETA", "BETA-CLR")

    def __init__(self, market):
        self._market = market
        self.streams = (Orders(market), HttpFiles(market), FolderFiles(market))
        self.orders, self.http, self.folder = self.streams
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(len(self.streams))

    def __enter__(self):
        self._opening = persistently(self._books)
        self._running = [self._pool.submit(self._run, each) for each in self.streams]
        return self

    def __exit__(self, kind, *_):
        self._stopping.set()
        self._pool.shutdown(wait=kind is None)
        if kind is None:
            self._raise_what_failed()

    def wait_for_progress(self):
        """Until each link has acknowledged something that was sent after this call."""
        for stream, sent in [(each, each.sent) for each in self.streams]:
            until(
                lambda stream=stream, sent=sent: self._raise_what_failed() or stream.acknowledged > sent,
                f"progress of {type(stream).__name__}",
            )

    def check(self):
        """Moves the clock on to 3 March, so that everything settles."""
        self.orders.check()
        while self.http.sent < self.folder.sent:
            self.http.send()
        while self.folder.sent < self.http.sent:
            self.folder.send()
        until(lambda: self.folder.collect() or self.folder.acknowledged >= self.folder.sent, "every file")
        self._market.clock("03-03T08:00")
        self._check_outbox("ALFA", self.http)
        self._check_outbox("CUST", self.folder)
        moved = [each["AcctOwnrTxId"] for each in self.http.seen if each.name == "semt.015"]
        assert moved == [f"M{each}" for each in range(self.http.sent)]
        assert self.folder.acknowledged == self.folder.sent
        self._check_books()

    def _run(self, stream):
        while not self._stopping.wait(stream.pause):
            stream.collect()
            # Or a slow machine would be given more work the further it fell behind.
            if stream.sent - stream.acknowledged < stream.most_unanswered:
                stream.send()

    def _raise_what_failed(self):
        for each in self._running:
            if each.done():
                each.result()

    def _check_outbox(self, entity, stream):
        """What was read along the way is what the outbox holds, and tells of each instruction once."""
        whole = self._market[entity].history()
        until(lambda: stream.collect() or len(stream.seen) >= len(whole), f"the outbox of {entity}")
        assert list(map(repr, stream.seen)) == list(map(repr, whole))
        once = Counter(_pairs(range(stream.sent)))
        ours = [each for each in whole if each.get("AcctOwnrTxId") in once]
        advices = [(each["AcctOwnrTxId"], status_of(each)) for each in ours if each.name == "sese.024"]
        assert [each for each in advices if "Rjctd" in each[1]] == []
        assert Counter(name for name, status in advices if "AckdAccptd" in status) == once
        assert Counter(each["AcctOwnrTxId"] for each in ours if each.name == "sese.025") == once

    def _books(self):
        market = self._market
        return {
            "ALFA's shares": market.holding("ALFA-P", UNO),
            "BETA's shares": market.holding("BETA-P", UNO),
            "BETA's cash": market.cash_and_margin("BETA"),
            "ALFA's free units": market.holding("ALFA-P", DOS),
            "CUST's units": market.holding("CUST-P", DOS),
            "CUST's cash": market.cash("CUST"),
        }

    def _check_books(self):
        units, files = self.orders.units, self.http.sent
        pairs = files * PAIRS_A_FILE
        assert {name: value - self._opening[name] for name, value in self._books().items()} == {
            "ALFA's shares": -units,
            "BETA's shares": units,
            "BETA's cash": -units * PRICE,
            "ALFA's free units": -pairs - files,
            "CUST's units": pairs,
            "CUST's cash": files * FUNDING - pairs * PAIR_AMOUNT,
        }
        assert self._market.ops.items("parked") == []
