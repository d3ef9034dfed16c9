"""QuickFIX's Python binding. Importing it takes Ctrl-C away from Python, so this gives it back."""

import signal
import threading

_handler = signal.getsignal(signal.SIGINT)

import quickfix  # noqa: E402

if _handler is not None and threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, _handler)

__all__ = ["quickfix"]
