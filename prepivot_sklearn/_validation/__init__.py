"""Validation of the user's input, which ends in one checked ``Data``. Errors use the user's own labels."""
