"""A member's default: porting, close-out, the waterfall and what follows it."""
