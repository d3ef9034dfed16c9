"""`posttrade simulate`: the real gateway under seeded business and faults, with checkers of its own."""
