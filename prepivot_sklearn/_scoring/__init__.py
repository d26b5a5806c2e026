"""Jackknife pseudo-values, which measure each case's influence on each model's score on one test set."""
