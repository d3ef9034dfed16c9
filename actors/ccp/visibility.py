"""Who sees those of the CCP's records that concern more than one member."""

from actors.ccp.collateral.records import Pot
from actors.ccp.fails.records import HeldSale, LendingOffer, Loan
from actors.ccp.records import GiveUp, Obligation
from actors.market.visibility import Viewer


def is_visible(record: object, viewer: Viewer) -> bool:
    accounts = viewer.market.position_accounts
    match record:
        case GiveUp():
            return viewer.clears_for(record.giver) or viewer.clears_for(record.taker)
        case Pot() if record.owner in accounts:
            return viewer.clears_for(accounts[record.owner].member)
        case Pot():
            return viewer.is_or_oversees(record.owner)
        case Obligation():
            return viewer.sees_instruction(viewer.participant_of(record.settles_in), record.member)
        case HeldSale():
            account = accounts[record.account]
            return viewer.sees_instruction(viewer.participant_of(account.settles_in), account.member)
        case LendingOffer():
            return viewer.holds_account(record.account) or viewer.is_or_oversees(record.by)
        case Loan():
            lends = viewer.holds_account(record.lender_account) or viewer.is_or_oversees(record.offered_by)
            return lends or viewer.clears_for(record.borrower)
    return False
