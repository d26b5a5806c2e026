"""Simulation of the Type I error rate and the power of tests, on data like your own."""

from ._rates import rejection_rate
from ._sampler import RecentredSampler

__all__ = ["RecentredSampler", "rejection_rate"]
