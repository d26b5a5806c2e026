"""Featurewise tests (screens): a test of each column, adjusted by step-down maxima or for the false discovery rate."""
