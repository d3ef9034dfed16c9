"""What the CSD stores about corporate actions."""

from datetime import date
from typing import Literal

from actors.market.corporate_actions import EventTerms
from actors.runtime.tables import Record, Table
from iso20022.messages.shareholders import MeetingNotification


class Elected(Record, kw_only=True):
    reference: str
    account: str
    option: str
    # Units of the account's own, and units that the CCP still owes it.
    units: int
    protected: int = 0


class Entitlement(Record, kw_only=True):
    id: str
    event: str
    account: str
    option: str
    units: int
    new_units: int
    cash: int
    # Balance types to put back on the new units, with the old units that each had.
    restrictions: tuple[tuple[str, int], ...] = ()
    paid: bool = False


class CorporateAction(Record, kw_only=True):
    terms: EventTerms
    agent: str
    # Those of the issuer and its agent that have yet to confirm these terms.
    awaits: tuple[str, ...] = ()
    status: Literal["unconfirmed", "announced", "recorded", "entitled", "paid", "reversed", "cancelled"]
    notified: tuple[str, ...] = ()
    # Each account's units at the record date.
    holdings: dict[str, int] = {}
    claims_until: date | None = None
    waits_for_cash: bool = False
    # Of a reorganisation: that it changed nothing but holdings, so that reversing its postings undoes it.
    moved_only_holdings: bool = False


class WaitingClaim(Record):
    event_id: str
    units: int


class Meeting(Record):
    notice: MeetingNotification
    until: date
    notified: tuple[str, ...] = ()


ACTIONS = Table("csd.corporate_actions", CorporateAction)
# By event and a number.
ELECTIONS = Table("csd.elections", Elected)
ENTITLEMENTS = Table("csd.entitlements", Entitlement)
# Participant and BizMsgIdr of each election, to a digest of it.
ELECTION_IDS = Table("csd.election_ids", str)
# By the event and the id of a claim's delivery, to nothing.
CLAIMS = Table("csd.claims", bool)
# By the delivery's id and the event.
WAITING_CLAIMS = Table("csd.waiting_claims", WaitingClaim)
# ISIN, business date, delivery's id and posting id, to the units: all that could give a reverse claim.
EARLY_SETTLEMENTS = Table("csd.early_settlements", int)
MEETINGS = Table("csd.meetings", Meeting)
