"""What happens in the demo. Every figure that it shows is read back from the gateway."""

from datetime import date, datetime
from decimal import Decimal

from gateway.demo.members import Members
from gateway.demo.narration import Narrator

_TRADES = (
    ("BETA-OWN", "ALFA-OWN", 1000, "UNO", "10.00"),
    ("ALFA-OMNI", "BETA-OWN", 400, "UNO", "10.05"),
    ("ALFA-OMNI", "GAMA-OWN", 1500, "UNO", "10.02"),
    ("GAMA-OWN", "ALFA-OMNI", 300, "UNO", "10.00"),
)


class Story:
    def __init__(self, members: Members) -> None:
        self._members = members
        self._operator = members.operator
        self._out = Narrator({isin: symbol for symbol, isin in members.isins.items()})

    def tell(self) -> bool:
        """Returns whether the books reconcile."""
        first_order = self._trading()
        self._breach()
        self._bilateral()
        self._netting()
        self._settlement()
        self._trace(first_order)
        self._fail()
        return self._audit()

    def _chapter(self, title: str, at: str | None = None) -> None:
        clock = self._operator.post("/api/clock", to=at) if at else self._operator.get("/api/clock")
        self._out.chapter(f"{datetime.fromisoformat(clock['now']):%a %d %b %H:%M}", title)

    def _trading(self) -> str:
        self._chapter("Members trade through QuickFIX, and the CCP novates each side")
        sessions = [each for each in self._operator.items("sessions") if each["logged_on"]]
        self._out.say(
            "Logged on: " + ", ".join(f"{each['comp_id']} ({each['version']})" for each in sessions)
        )
        fills = [self._members.trade(*each) for each in _TRADES]
        self._out.table(
            self._operator.items("trades"),
            "exec_id",
            "account",
            "side",
            "quantity",
            "isin",
            "price",
            "amount",
        )
        return fills[0][0][11]

    def _breach(self) -> None:
        self._chapter("BETA buys more than its intraday risk limit covers")
        fill, _ = self._members.trade("BETA-OWN", "ALFA-OWN", 3_000_000, "DOS", "4.50")
        call = self._members.fix["BETA-CLR"].receive("35=AX")
        self._out.say(f"The fill of {int(fill[32]):,} {fill[55]} at {fill[31]} stands.")
        self._out.say(f"A CollateralRequest calls {-Decimal(call[899]):,}: {call[58]}.")
        self._out.table(self._operator.items("risk"), "member", "limit", "risk", "call")

    def _bilateral(self) -> None:
        self._chapter("ALFA and CUST instruct the CSD directly, with sese.023", "2027-03-01T10:01:00")
        today = date.fromisoformat(self._operator.get("/api/clock")["business_date"])
        self._members.instruct("SALE-1", "DELI", "ALFA-P", "CUST", 50, "500.00", today)
        self._members.instruct("PURCHASE-1", "RECE", "CUST-P", "ALFA", 50, "501.50", today)
        self._members.instruct("GIFT-1", "DELI", "ALFA-P", "CUST", 20, None, today)
        self._members.instruct("GIFT-1", "RECE", "CUST-P", "ALFA", 20, None, today)
        self._out.say("Amounts match within the tolerance, and a free delivery settles at once.")
        self._instructions(self._operator.items("instructions"))
        self._chapter("The next DVP run settles the sale at the deliverer's amount", "2027-03-01T10:15:00")
        for each in self._members.http["CUST"].read():
            if each.name == "sese.025":
                payment = f"against {each['SttldAmt/Amt']}" if "SttldAmt" in each else "free of payment"
                units = each["SttldQty/Qty/Unit"]
                self._out.say(f"{each.identifier} to CUST: {each['AcctOwnrTxId']}, {units} units {payment}")

    def _netting(self) -> None:
        self._chapter("The CCP nets each account and instructs the CSD", "2027-03-02T19:00:00")
        self._instructions(self._operator.items("instructions", transaction_type="NETT"))

    def _settlement(self) -> None:
        self._chapter("The night cycle settles delivery versus payment", "2027-03-02T20:00:00")
        self._instructions(self._operator.items("instructions", transaction_type="NETT"))
        self._chapter("The books on settlement day", "2027-03-03T09:00:00")
        holdings = [each for each in self._operator.items("holdings") if int(each["available"])]
        self._out.table(holdings, "account", "isin", "available")
        self._out.say("")
        self._out.table(self._operator.items("cash"), "participant", "balance")

    def _trace(self, cl_ord_id: str) -> None:
        self._chapter(f"The PTI traces the order {cl_ord_id} to its owner")
        trace = self._operator.get(f"/api/trace/{cl_ord_id}")
        kinds = (
            ("orders", "id"),
            ("trades", "id"),
            ("instructions", "tx_id"),
            ("settlements", "id"),
            ("owners", "name"),
        )
        self._out.say(
            " -> ".join(f"{kind[:-1]} {', '.join(each[key] for each in trace[kind])}" for kind, key in kinds)
        )

    def _fail(self) -> None:
        members, isin = self._members, self._members.isins["UNO"]
        self._chapter("BETA sells more than it holds, and CUST offers to lend", "2027-03-03T10:00:00")
        held = int(self._operator.items("holdings", account="BETA-P", isin=isin)[0]["available"])
        _, sale = members.trade("ALFA-OWN", "BETA-OWN", held + 1000, "UNO", "10.00")
        members.http["CUST"].post("/api/lending-offers", account="CUST-P", isin=isin, quantity="70")
        self._out.say(
            f"It holds {held:,} UNO and sells {int(sale[32]):,}, to settle on {date.fromisoformat(sale[64])}."
        )
        self._chapter(
            "It delivers a part, the CCP borrows what it can, and the rest fails", "2027-03-05T16:00:00"
        )
        self._out.table(
            self._operator.items("instructions", status="failing"), "tx_id", "account", "quantity", "reasons"
        )
        self._chapter(
            "Four business days later the CCP buys in, and GAMA makes an offer", "2027-03-11T18:00:00"
        )
        buy_ins = self._operator.items("buy-ins")
        self._out.table(buy_ins, "id", "isin", "quantity", "cap", "on")
        largest = max(buy_ins, key=lambda each: int(each["quantity"]))
        members.http["GAMA"].post(
            f"/api/buy-ins/{largest['id']}/offers", account="GAMA-OWN", quantity="600", price="10.50"
        )
        self._chapter("What was not bought in has been settled in cash", "2027-03-15T09:00:00")
        for event in self._operator.get(f"/api/trace/{sale[17]}")["events"]:
            self._out.say(f"{datetime.fromisoformat(event['at']):%d %b}  {event['text']}")
        penalties = sum(Decimal(each["amount"]) for each in self._operator.items("penalties", payer="BETA"))
        self._out.say(f"BETA also owes {penalties} in settlement penalties.")

    def _audit(self) -> bool:
        self._chapter("The audit recomputes every invariant")
        audit = self._operator.get("/api/audit")
        for check in audit["checks"]:
            self._out.say(
                f"{'ok    ' if check['ok'] else 'FAILED'} {check['invariant']}",
                "green" if check["ok"] else "red",
            )
            for fault in check["faults"]:
                self._out.say(f"       {fault}", "red")
        unsettled = [
            each["tx_id"]
            for each in self._operator.items("instructions")
            if each["status"] not in ("settled", "cancelled")
        ]
        rejects = [str(reject) for client in self._members.fix.values() for reject in client.rejects]
        for name, found in (("Unsettled", unsettled), ("Rejected by QuickFIX", rejects)):
            if found:
                self._out.say(f"{name}: {', '.join(found)}", "red")
        reconciles = audit["ok"] and not unsettled and not rejects
        self._out.say("\nThe books reconcile." if reconciles else "\nThe books do not reconcile.", "bold")
        return bool(reconciles)

    def _instructions(self, items: list[dict[str, object]]) -> None:
        self._out.table(items, "tx_id", "account", "movement", "quantity", "isin", "amount", "status")
