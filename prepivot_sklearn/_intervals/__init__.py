"""Tests of null values other than zero (margins), and the confidence intervals that invert those tests."""
