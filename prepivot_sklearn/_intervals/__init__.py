"""Null values other than zero: margins, and the intervals that invert them."""
