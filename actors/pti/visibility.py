"""Which of the market's rules of visibility applies to each of the PTI's records."""

from actors.market.visibility import Viewer
from actors.pti.owners.records import Movement, OwnerEntry
from actors.pti.payments import TracedPayment
from actors.pti.records import Flow, TracedInstruction, TracedOrder, TracedSettlement, TracedTrade


def is_visible(record: object, viewer: Viewer) -> bool:
    match record:
        case TracedOrder():
            return viewer.is_or_oversees(record.member)
        case TracedTrade():
            return viewer.sees_position(record.account, record.isin) or record.venue == viewer.entity.code
        case TracedSettlement() | TracedInstruction(status="failing"):
            return viewer.sees_result(record.participant, record.member)
        case TracedInstruction():
            return viewer.sees_instruction(record.participant, record.member)
        case TracedPayment():
            return viewer.is_or_oversees(record.payer) or viewer.is_or_oversees(record.payee)
        case Flow():
            return viewer.sees_event(record.kind, record.member, record.account)
        case OwnerEntry(source="member"):
            return viewer.sees_owner(viewer.custodian_of(record.account, record.isin), record.reported_by)
        case OwnerEntry() | Movement():
            return viewer.holds_account(record.account)
    return False
