"""The central securities depository: the register, matching and settlement."""
