"""Crossed factors and repeated measures, reduced to tests of one hypothesis each.

``reading`` turns the user's columns into a study: of ``independent`` cells, or of ``repeated`` measures, whose subjects
``visits`` sorts out. A study gives the data of each term, and of each pair of levels that a follow-up compares. Both
kinds rest on a ``crossing``, which knows the factors and their levels alone.
"""
