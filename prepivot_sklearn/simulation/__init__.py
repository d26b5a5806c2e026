"""How often tests reject: their size and power, on data like your own."""

from ._rates import rejection_rate
from ._sampler import RecentredSampler

__all__ = ["RecentredSampler", "rejection_rate"]
