"""Populations that differ in shape and spread, and yet have any wanted value of a parameter.

Each row has standard normal scores, which it may share in part with its cluster or block. A shape turns them into an
outcome, and a recipe moves that outcome to the wanted value. So the population of a group is known exactly, whatever
the design. To simulate a new parameter, add its recipe to ``RECIPES``.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from prepivot_sklearn._combinations.cells import Family

from .cases import HORIZON

# Evenly spaced quantiles of the normal distribution, which stand for a whole population.
SCORES = special.ndtri((np.arange(200_000) + 0.5) / 200_000)


def exponential(z):
    return -special.log_ndtr(-z)


class Lifetimes(NamedTuple):
    """Weibull times, which are censored uniformly up to so many horizons."""

    power: float
    follow_up: float

    def __call__(self, z):
        return exponential(z) ** (1 / self.power)


# The outcomes of the first group and of all the others, as functions of a normal score.
SHAPES = {
    "wide": (lambda z: 1 + 4 * z, lambda z: 1 + z),
    "heavy": (lambda z: 1 + np.sign(z) * (exponential(np.abs(z)) - np.log(2)), lambda z: 1 + z),
    "skewed": (lambda z: 3 - 2 * exponential(z), exponential),
    "rare": (lambda z: 2.0 * (z > special.ndtri(0.96)), lambda z: 1.0 * (z > special.ndtri(0.92))),
    "more censored": (Lifetimes(1, 2), Lifetimes(1, 8)),
    "crossing": (Lifetimes(0.8, 4), Lifetimes(3, 3)),
}


@cache
def of_population(function, shape):
    """Rounded, so that populations with equal parameters need no shift, and their zeros stay zeros."""
    return round(float(function(shape(SCORES))), 9)


class Recipe(NamedTuple):
    """How to draw one family's outcomes.

    Attributes
    ----------
    draw : takes a shape, (n, 2) independent scores and (n,) values of the parameter, and gives (n, columns) outcomes.
    usual : the value under the null hypothesis, given the shape of the other groups.
    effect : a moderate effect, as a multiple of that value. None is for a location, which is moved by standard errors.
    shapes : those that replace a scenario's own, where that would leave the groups alike. None leaves it out.
    of_differences : whether a test of pairs is of their differences, and not of each side's own population.
    takes_covariate : whether the groups keep equal adjusted values once a covariate is added to their outcomes.
    """

    draw: Callable
    usual: Callable
    effect: float | None = None
    shapes: dict = {}  # noqa: RUF012
    of_differences: bool = False
    takes_covariate: bool = True


def location(function, **options):
    def draw(shape, scores, value):
        return (shape(scores[:, 0]) + (value - of_population(function, shape)))[:, None]

    return Recipe(draw, lambda shape: of_population(function, shape), **options)


def scale(function, power, **options):
    """Of a parameter that grows as this ``power`` of the outcome's units."""

    def draw(shape, scores, value):
        return (shape(scores[:, 0]) * (value / of_population(function, shape)) ** (1 / power))[:, None]

    return Recipe(draw, lambda shape: of_population(function, shape), **options)


def correlated(shape, scores, value):
    first, second = shape(scores).T
    return np.column_stack([first, value * first + np.sqrt(1 - value**2) * second])


MEAN = location(np.mean)


def totals_and_visits(shape, scores, value):
    visits = 1 + np.digitize(scores[:, 1:], [-0.5, 0.5])
    return np.hstack([visits * MEAN.draw(shape, scores, value), visits])


@cache
def stretch_for(shape, restricted_mean):
    """What the shape's times are multiplied by, to have this restricted mean."""
    times = shape(SCORES[25::50])
    return optimize.brentq(lambda stretch: np.minimum(stretch * times, HORIZON).mean() - restricted_mean, 1e-3, 1e6)


def times_and_events(shape, scores, value):
    time = shape(scores[:, 0]) * [stretch_for(shape, one) for one in value.tolist()]
    follow_up = HORIZON * shape.follow_up * special.ndtr(scores[:, 1])
    return np.column_stack([np.minimum(time, follow_up), time <= follow_up])


def events(shape, scores, rate):
    return 1.0 * (special.ndtr(scores[:, :1]) < rate[:, None])


def usual_rate(shape):
    return 0.08 if shape is SHAPES["rare"][1] else 0.3


RECIPES = {
    Family.MEAN: MEAN,
    # A case holds the logarithms of its outcomes.
    Family.GEOMETRIC_MEAN: MEAN,
    # Groups with the same odds have the same distribution, so benchmarks/effects.py tries other odds ratios.
    Family.ODDS: Recipe(events, usual_rate, effect=1.5, shapes={"skewed": None}, takes_covariate=False),
    Family.TRIMMED_MEAN: location(lambda y: stats.trim_mean(y, 0.1), of_differences=True),
    Family.MEDIAN: location(np.median, of_differences=True),
    Family.QUANTILE: location(lambda y: np.quantile(y, 0.75)),
    Family.VARIANCE: scale(np.var, 2, effect=3, shapes={"wide": "heavy"}),
    Family.CORRELATION: Recipe(correlated, lambda shape: 0.3, effect=1.8, shapes={"wide": "heavy", "rare": None}),
    Family.RATIO: MEAN._replace(draw=totals_and_visits),
    Family.RESTRICTED_MEAN: Recipe(
        times_and_events,
        lambda shape: 0.6 * HORIZON,
        effect=0.45,
        shapes={"wide": "more censored", "skewed": "crossing", "rare": None},
        takes_covariate=False,
    ),
    Family.OWN: scale(lambda y: np.sqrt(np.mean(y**2)), 1, effect=1, takes_covariate=False),
    Family.FUNCTION: MEAN,
}
