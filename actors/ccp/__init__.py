"""The central counterparty: novation, risk, allocations and netting."""
