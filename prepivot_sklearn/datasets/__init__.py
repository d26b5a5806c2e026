"""The Palmer penguins, and the paper's five simulation scenarios."""

from ._penguins import load_penguins
from ._scenarios import make_anova, make_behrens_fisher, make_manova, make_medians, make_multivariate

__all__ = [
    "load_penguins",
    "make_anova",
    "make_behrens_fisher",
    "make_manova",
    "make_medians",
    "make_multivariate",
]
