"""The user's metric: its name, whether the jackknife suits it, and calls that check its return value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn import metrics

from .._combinations.cells import Family, Question
from .._combinations.table import check_combination
from .._numerics import Array
from .._numerics.types import Unchecked
from .._validation.functions import function_name, named_parameter
from .._validation.options import show
from ..parameters import BaseParameter
from ..statistics import BaseStatistic
from .closed_forms import KNOWN_METRICS, Jackknife, KnownMetric

MetricFunction = Callable[..., Unchecked]

#: What to compare in place of a quantile or a maximum of the errors.
SMOOTH_ALTERNATIVES = (
    "Compare a metric to which every case adds a little, such as mean_absolute_error, or the share of errors within "
    "a tolerance: lambda y, p: np.mean(abs(y - p) <= tolerance)."
)
HOW_TO_WEIGHT = (
    "Pass the weights as a second column of y_true, to a metric such as "
    "lambda y, p: accuracy_score(y[:, 0], p, sample_weight=y[:, 1])."
)
_ORDER_STATISTICS = (metrics.median_absolute_error, metrics.max_error)
# The keywords that change what a known metric measures, and so belong in its name.
_NAMED_KEYWORDS = ("average", "pos_label", "labels", "beta", "alpha", "max_fpr", "multi_class", "weights", "adjusted")


@dataclass(frozen=True)
class Metric:
    """A function of the true values and the predictions. ``bare`` is that function without its ``keywords``."""

    function: MetricFunction
    bare: MetricFunction
    keywords: dict[str, Unchecked]

    @classmethod
    def from_function(cls, function: MetricFunction) -> "Metric":
        """Check the ``metric`` argument, and unwrap any ``functools.partial``."""
        if isinstance(function, BaseParameter | BaseStatistic):
            check_combination(family=Family.OWN, question=Question.MODELS, found=f"metric is {function!r}.")
        if not callable(function) or named_parameter(function, "estimator"):
            raise ValueError(
                "metric must be a function of (y_true, y_pred), such as sklearn.metrics.roc_auc_score, and not a "
                f"scorer or its name; got {function!r}."
            )
        bare = function
        keywords: dict[str, Unchecked] = {}
        while isinstance(bare, partial) and not bare.args:
            keywords = bare.keywords | keywords
            bare = bare.func
        if bare in _ORDER_STATISTICS:
            raise ValueError(
                f"{function_name(bare)} is set by one or two cases, so the jackknife misjudges its standard error, "
                f"however large the test set. {SMOOTH_ALTERNATIVES}"
            )
        if keywords.get("sample_weight") is not None:
            raise ValueError(f"The metric's sample_weight can't follow the cases as they are left out. {HOW_TO_WEIGHT}")
        return cls(function, bare, keywords)

    @property
    def known(self) -> KnownMetric:
        """The metric's entry in ``KNOWN_METRICS``. A user's own metric gets an entry with only a name."""
        for function, known in KNOWN_METRICS.items():
            if function is self.bare:
                return known
        name = function_name(self.bare)
        return KnownMetric(name if name.isidentifier() else "score")

    @property
    def name(self) -> str:
        """The metric's name in reports, such as "F1 score (average='macro')"."""
        shown = [f"{name}={show(value)}" for name, value in self.keywords.items() if name in _NAMED_KEYWORDS]
        return f"{self.known.name} ({', '.join(shown)})" if shown else self.known.name

    @property
    def span(self) -> float:
        """The most by which two scores can differ. It is infinite if it is unknown."""
        is_rescaled = self.keywords.get("adjusted") or not self.keywords.get("normalize", True)
        # Kappa with weights can fall below -1.
        return np.inf if is_rescaled or self.keywords.get("weights") else self.known.span

    def score(self, truth: Array, predicted: Array, of_what: str) -> float:
        """The metric's value, which must be one finite number. ``of_what`` names the data in error messages."""
        name = function_name(self.bare)
        try:
            # A metric that writes to its arguments must not change the caller's data, or those of the next call.
            value = self.function(truth.copy(), predicted.copy())
        except Exception as error:
            raise ValueError(f"The metric {name} failed on {of_what}: {error}") from error
        number = np.asarray(value if np.isscalar(value) or hasattr(value, "shape") else None)
        if number.size != 1 or number.dtype.kind not in "biuf":
            found = f"an array of shape {number.shape}" if number.size != 1 else repr(value)[:80]
            raise ValueError(f"The metric {name} must return one number, but returned {found} for {of_what}.")
        if not np.isfinite(number).all():
            raise ValueError(f"The metric {name} must return a finite number, but returned {value} for {of_what}.")
        return float(number.item())

    def closed_form(self, truth: Array, predicted: Array) -> Jackknife | None:
        """The jackknife by formula, if there is one for these keywords and these data."""
        formula = self.known.formula
        if formula is None or truth.ndim > 1 or (predicted.ndim > 1 and not self.known.takes_columns):
            return None
        keywords = {name: value for name, value in self.keywords.items() if not self._is_default(name, value)}
        if not all(named_parameter(formula, name) for name in keywords):
            return None
        with np.errstate(all="ignore"):
            found = formula(truth, predicted, **keywords)
        return found if found is not None and np.isfinite(found.pseudo_values).all() else None

    def _is_default(self, name: str, value: Unchecked) -> bool:
        parameter = named_parameter(self.bare, name)
        return parameter is not None and type(value) is type(parameter.default) and bool(value == parameter.default)
