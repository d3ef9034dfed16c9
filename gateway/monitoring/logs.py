"""The gateway's log: one JSON object a line, on standard error."""

import logging
import sys
from contextlib import suppress

import structlog


def configure_logs() -> None:
    logging.basicConfig(level=logging.WARNING, stream=sys.stderr)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            # JSON, so that nothing a member sends can start a line of its own.
            structlog.processors.JSONRenderer(),
        ],
        logger_factory=lambda: _QuietLogger(sys.stderr),
    )


class _QuietLogger(structlog.WriteLogger):
    """A log that cannot be written, as on a full disk, must not stop the market."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    info = warning = error = msg
