"""What members and the operator ask of the CCP through the API."""

from actors.market.events import Internal


class AnswerGiveUp(Internal):
    """Accepts or refuses a give-up, as its taker or the taker's clearer."""

    give_up_id: str
    accept: bool = True
    account: str | None = None
