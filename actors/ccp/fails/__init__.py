"""Held sales, and the chain that follows a fail: loan, buy-in, cash settlement and sell-out."""
