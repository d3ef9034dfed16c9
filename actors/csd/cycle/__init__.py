"""Choosing what settles in a cycle. Pure functions of a `Problem`."""
