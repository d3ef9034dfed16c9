"""FIX: typed messages, codec, dictionary and session state machine. No I/O and no business rules."""
