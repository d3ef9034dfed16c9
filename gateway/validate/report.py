"""What `posttrade validate` prints about one file."""

from pathlib import Path


class Report:
    """An error is what the standard forbids. A warning is what only this market would reject, or what
    could not be checked."""

    def __init__(self, path: Path) -> None:
        self.messages = self.errors = self.warnings = 0
        self._path = path
        self._said: set[str] = set()

    def error(self, text: object) -> None:
        self.errors += 1
        self._print(f"error: {text}")

    def warning(self, text: object) -> None:
        self.warnings += 1
        self._print(f"warning: {text}")

    def warning_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.warning(text)

    def summarise(self, note: str = "") -> None:
        counts = {"message": self.messages, "error": self.errors, "warning": self.warnings}
        self._print(", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items()) + note)

    def _print(self, text: str) -> None:
        # Nothing in a file may start a line of its own, or drive the terminal.
        print("".join(each if each.isprintable() else ascii(each)[1:-1] for each in f"{self._path}: {text}"))
