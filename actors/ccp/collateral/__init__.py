"""Collateral: what members hold, what they must hold, and the cash that moves each morning."""
