"""Arrangements of the labels, resampling weights, and seeded blocks of work."""
