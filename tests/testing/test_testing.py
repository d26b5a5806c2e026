import numpy as np
import pytest

import prepivot_sklearn as pp
from prepivot_sklearn import testing

from ..catalogue import OF_SAMPLES, PARAMETERS, PREPIVOTED, SIGNED, UNSIGNED, LogMean, Range, name


@testing.parametrize_with_checks([Range(), pp.WelchT()])
def test_the_parametrizer(statistic, check):
    check(statistic)


@pytest.mark.parametrize(
    "statistic",
    [
        *SIGNED,
        *UNSIGNED,
        *OF_SAMPLES,
        *PREPIVOTED[:11],
        *(kind(p) for kind in (pp.StudentizedDifference, pp.WaldType) for p in (*PARAMETERS, pp.Correlation())),
        pp.Difference(pp.FunctionParameter(np.std, n_resamples=10)),
        pp.FunctionStatistic(lambda a, b: a.var() / b.var(), signed=True),
        lambda a, b, c: np.ptp([a.mean(), b.mean(), c.mean()]),
    ],
    ids=name,
)
def test_sound_statistics_pass(statistic):
    testing.check_statistic(statistic)


def gap(groups):
    return groups.estimate[..., 0, 0] - groups.estimate[..., 1, 0]


class RenamesItsArgument(Range):
    def __init__(self, power=1):
        self.exponent = power


class Noisy(Range):
    def compute(self, groups):
        return super().compute(groups) + np.random.default_rng().random()


class MixesTheBatch(Range):
    def compute(self, groups):
        return np.abs(gap(groups)) / groups.variance.mean()


class OneBatchAxis(Range):
    def compute(self, groups):
        return np.ptp(groups.estimate[:, :, 0], axis=1)


class NoContrast(Range):
    def compute(self, groups):
        return np.abs(groups.estimate).max(axis=(-2, -1))


class LogRatio(Range):
    parameter = pp.Variance()

    def compute(self, groups):
        return np.ptp(np.log(groups.estimate[..., 0]), axis=-1)


class ForgetsItsSign(Range):
    def compute(self, groups):
        return gap(groups)


class Backwards(Range):
    signed = True

    def compute(self, groups):
        return -gap(groups)


class WrongTail(Range):
    tail = "lower"


class CannotBeDrawn(Range):
    """Gaussian draws share one variance, which this in-place update can't broadcast."""

    def compute(self, groups):
        result = 1 / groups.variance.sum(axis=(-2, -1))
        result *= gap(groups) ** 2
        return result


@pytest.mark.parametrize(
    ("statistic", "problem"),
    [
        (RenamesItsArgument(), "can't be cloned"),
        (Noisy(), "changes as it is used"),
        (MixesTheBatch(), "in a batch"),
        (OneBatchAxis(), "in a batch"),
        (lambda a, b: abs(a[0] - b[0]), "order of the rows"),
        (NoContrast(), "not a contrast"),
        (LogRatio(), "not a contrast"),
        (lambda a, b: a.mean(), "not a contrast"),
        (ForgetsItsSign(), "signed=False"),
        (Backwards(), "signed=True"),
        (pp.FunctionStatistic(lambda a, b: b.mean() - a.mean(), signed=True), "signed=True"),
        (lambda a, b: a.mean() - b.mean(), "signed=False"),
        (WrongTail(), "tail='lower'"),
        (CannotBeDrawn(), "fails in PermutationTest"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_each_fault_is_caught_with_its_remedy(statistic, problem):
    with pytest.raises(AssertionError, match=f"{problem}.*To fix it"):
        testing.check_statistic(statistic)


@pytest.mark.parametrize(
    "parameter",
    [*PARAMETERS, pp.Correlation(), pp.Ratio(), LogMean(), pp.FunctionParameter(np.std, n_resamples=9)],
    ids=name,
)
def test_sound_parameters_pass(parameter):
    testing.check_parameter(parameter)


def log_mean(change):
    class Faulty(LogMean):
        def linearize(self, sample):
            return change(sample, *super().linearize(sample))

    return Faulty()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda x, estimate, influence: (estimate, -influence), "influence values"),
        (lambda x, estimate, influence: (estimate, 1.15 * influence), "influence values"),
        (lambda x, estimate, influence: (estimate, influence + 1), "influence values"),
        (lambda x, estimate, influence: (estimate, influence / x.shape[-2]), "influence values"),
        (lambda x, estimate, influence: (estimate, np.log(x) - np.log(x).mean(-2, keepdims=True)), "influence values"),
        (lambda x, estimate, influence: (estimate, np.sort(influence, axis=-2)), "order of the rows"),
        (lambda x, estimate, influence: (estimate, x / x.mean() - 1), "in a batch"),
        (lambda x, estimate, influence: (estimate[..., 0], influence), "can't be estimated"),
    ],
)
def test_each_fault_of_a_parameter_is_caught(change, problem):
    with pytest.raises(AssertionError, match=f"{problem}.*To fix it"):
        testing.check_parameter(log_mean(change))


@pytest.mark.parametrize("parameter", [pp.Odds(), pp.RestrictedMean(0.5), pp.RestrictedMean(365)], ids=repr)
def test_parameters_of_events_are_checked_on_events(parameter):
    testing.check_parameter(parameter)
    testing.check_statistic(pp.StudentizedDifference(parameter))


def test_checks_on_times_and_events_pass_the_log_rank_and_find_a_fault():
    class Reversed(pp.RestrictedMean):
        def linearize(self, sample):
            area, influence = super().linearize(sample)
            return area, -influence

    testing.check_statistic(pp.LogRank())
    with pytest.raises(AssertionError, match="influence values that do not match"):
        testing.check_parameter(Reversed(2))
