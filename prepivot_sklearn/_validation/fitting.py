"""The base class and the helpers of all estimators that have ``fit(X, groups)``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import validate_data

from .._combinations.cells import Layout, Question
from .._combinations.table import Refused, check_combination
from .._numerics import Array
from .._numerics.types import ArrayLike, Label
from .._resampling.blas import one_blas_thread
from .containers import as_array, column_names
from .labels import has_fractions
from .storage import Stored

Self = TypeVar("Self", bound="GroupedEstimator")

# The arguments of ``fit`` that only some tests take.
_LAYOUTS = {
    "subjects": Layout.REPEATED,
    "pairs": Layout.PAIRS,
    "predictor": Layout.SLOPE,
    "strata": Layout.STRATA,
    "covariates": Layout.COVARIATES,
}


class GroupedEstimator(Stored, BaseEstimator):
    """An estimator of grouped data. By default, it requests the labels and the design from metadata routing."""

    __metadata_request__fit: ClassVar = dict.fromkeys(
        ["groups", "strata", "pairs", "clusters", "covariates", "predictor"], True
    )

    def fit(
        self: Self,
        X: ArrayLike,
        y: ArrayLike = None,
        *,
        groups: ArrayLike = None,
        strata: ArrayLike = None,
        pairs: ArrayLike = None,
        clusters: ArrayLike = None,
        covariates: ArrayLike = None,
        predictor: ArrayLike = None,
        **unknown: object,
    ) -> Self:
        """Compare the groups.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's group label, which may be passed under either name. Elsewhere in scikit-learn ``groups`` means
            what ``clusters`` does here. So when metadata routing delivers both, ``y`` is the labels, and ``groups`` is
            left to the splitter.
        strata : array-like of shape (n,), optional
            Labels are permuted only within strata, and each group's estimate is the mean of its per-stratum ones,
            weighted by stratum size.
        pairs : array-like of shape (n,), optional
            The identifier of each row's pair. Labels are permuted only within pairs, and the within-pair
            differences are compared with zero.
        clusters : array-like of shape (n,), optional
            The identifier of each row's cluster. Whole clusters are permuted. The estimates weight all rows equally,
            and their variances are cluster-robust (CR2).
        covariates : array-like of shape (n, p) or (n,), optional
            Numbers or categories, unaffected by the treatment. Each group's estimate is its own least-squares
            fit at the pooled mean of the covariates, with a robust variance (HC2).
        predictor : array-like of shape (n,), optional
            A numeric variable, in place of group labels. The test is then of the least-squares slope on it, adjusted
            for any covariates and strata, with a robust variance. In a Pipeline, a featurewise test then ignores a
            ``y`` that is a measurement or the predictor itself, since that is the target of the later steps.
        **unknown
            Any other keyword raises an error. For ``sample_weight``, the error says what to do instead.

        Returns
        -------
        self
        """
        refuse_unknown(self, unknown)
        if y is not None and groups is not None and not get_config()["enable_metadata_routing"]:
            raise ValueError(
                "The labels were passed twice, as y and as groups. Pass one of them. What scikit-learn's splitters "
                "call groups, such as the patient that each row belongs to, is clusters= here."
            )
        labels = groups if y is None else y
        if predictor is not None and self._is_for_later_steps(y, predictor):
            labels = groups
        if labels is not None and predictor is not None:
            check_combination(layouts=[Layout.SLOPE], question=Question.GROUPS)
        if labels is None and predictor is None and self.__sklearn_tags__().target_tags.required:
            advice = "Call fit(X, groups)."
            if hasattr(self, "one_sample"):
                advice += " To compare one sample with a value, set one_sample=True."
            raise ValueError(f"This estimator requires y to be passed, but the target y is None. {advice}")
        given = {
            "groups": labels,
            "strata": strata,
            "pairs": pairs,
            "clusters": clusters,
            "covariates": covariates,
            "predictor": predictor,
        }
        with fitting(self):
            self._fit(X, given)
        return self

    def _is_for_later_steps(self, y: ArrayLike, predictor: ArrayLike) -> bool:
        """Whether ``y`` is the target that a Pipeline hands to a selector of slopes, and not a mistaken grouping."""
        if y is None or not isinstance(self, SelectorMixin):
            return False
        if get_config()["enable_metadata_routing"]:
            return True
        target = np.asarray(y)
        return has_fractions(target) or np.array_equal(target.ravel(), np.ravel(predictor))

    def _fit(self, X: ArrayLike, given: dict[str, ArrayLike]) -> None:
        """Set the fitted attributes. ``given`` holds the labels and the design, by their arguments' names."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        # Makes scikit-learn's common checks supply two groups.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


def refuse_unknown(
    estimator: BaseEstimator, unknown: dict[str, object], question: Question = Question.DIFFERENCE
) -> None:
    """Refuse the keywords that ``fit`` does not take.

    ``sample_weight`` is caught here, and not named in ``fit``, since scikit-learn assumes that a ``fit`` which names it
    supports it.
    """
    if unknown.get("sample_weight") is not None:
        raise Refused(
            "fit takes no sample_weight, since weights can mean several things. For a weighted mean, test Ratio() on "
            "the two columns weight * outcome and weight. If the weights count identical rows, repeat those rows."
        )
    check_combination(layouts=[_LAYOUTS[name] for name in unknown if name in _LAYOUTS], question=question)
    for name in unknown.keys() - {"sample_weight"}:
        raise TypeError(f"{type(estimator).__name__}.fit() got an unexpected keyword argument {name!r}")


@contextmanager
def fitting(estimator: BaseEstimator) -> Iterator[None]:
    """A context for a fit, which deletes the previous results, and the new ones if the fit fails or is interrupted.

    An estimator names any private attributes that a fit sets in ``_private_results``.
    """

    def forget() -> None:
        private = getattr(estimator, "_private_results", ())
        for name in list(vars(estimator)):
            if name in private or (name.endswith("_") and not name.startswith("_")):
                delattr(estimator, name)

    forget()
    try:
        with one_blas_thread():
            yield
    except BaseException:
        forget()
        raise


def record_columns(estimator: BaseEstimator, X: ArrayLike, names: list[Label]) -> None:
    """Set scikit-learn's attributes for the columns seen in ``fit``."""
    estimator.n_features_in_ = len(names)
    if column_names(X) is not None and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_columns(estimator: BaseEstimator, X: ArrayLike, values: Array) -> None:
    """Check that ``X``, which was converted to ``values``, has the columns that were seen in ``fit``."""
    if values.shape[1] != estimator.n_features_in_ and as_array(X).ndim == 1:
        raise ValueError(f"X is 1-D, but fit saw {estimator.n_features_in_} columns. Reshape your data.")
    names = column_names(X)
    named = names is not None and all(isinstance(name, str) for name in names)
    validate_data(estimator, X if named else values, reset=False, skip_check_array=True)
