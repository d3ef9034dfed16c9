"""A failure that the command line reports in plain words."""


class Failure(Exception):
    def __init__(self, text: str, exit_code: int = 1) -> None:
        super().__init__(text)
        self.exit_code = exit_code
