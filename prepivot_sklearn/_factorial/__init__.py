"""Crossed factors and repeated measures, reduced to tests of one hypothesis each."""
