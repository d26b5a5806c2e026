"""Crossed factors and repeated measures, reduced to tests of one hypothesis each.

``reading`` turns the user's columns into a study. That is either ``independent.IndependentCells`` or
``repeated.RepeatedMeasures``, whose subjects are checked by ``visits``. A study gives the data for each term, and for
each pair of levels that ``compare`` tests. Both kinds use a ``Crossing``, which holds the factors and their levels.
"""
