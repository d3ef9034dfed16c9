"""What can be wrong with a sender's XML."""


class Unreadable(Exception):
    """The text names the cause for the sender."""

    def __init__(self, cause: str, line: int | None = None, path: str = "") -> None:
        place = ", ".join(filter(None, (f"line {line}" if line else "", path)))
        super().__init__(f"{place}: {cause}" if place else cause)


class Unsupported(Unreadable):
    """The standard allows it, but this market does not take it."""


class Incomplete(Unreadable):
    """It may be the start of a good file."""


class TooLarge(Unreadable):
    pass
