"""ISO 20022: typed messages, reader, writer, envelopes and validation. No sockets, no business rules."""
