"""The market's actors, and the runtime and reference data that they share."""
