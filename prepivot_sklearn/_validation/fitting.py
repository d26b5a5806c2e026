"""What every estimator with ``fit(X, groups)`` shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import validate_data

from .._numerics import Array
from .._resampling.blas import one_blas_thread
from .containers import as_array, column_names
from .storage import Stored

Self = TypeVar("Self", bound="GroupedEstimator")


class GroupedEstimator(Stored, BaseEstimator):
    """An estimator of grouped data. Metadata routing hands it the labels and the design unasked."""

    __metadata_request__fit: ClassVar = dict.fromkeys(["groups", "strata", "pairs", "clusters", "covariates"], True)

    def fit(
        self: Self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        strata: Any = None,
        pairs: Any = None,
        clusters: Any = None,
        covariates: Any = None,
    ) -> Self:
        """Compare the groups.

        Parameters
        ----------
        X : array-like of shape (n, d) or (n,)
            The outcomes.
        y, groups : array-like of shape (n,)
            Each row's label, under either name. Elsewhere in scikit-learn ``groups`` means what ``clusters`` does
            here. So when metadata routing delivers both, ``y`` is the labels, and ``groups`` is left to the splitter.
        strata : array-like of shape (n,), optional
            Labels move only within strata, and each group's estimate is the mean of its per-stratum ones,
            weighted by stratum size.
        pairs : array-like of shape (n,), optional
            The identifier of each row's pair. Labels move only within pairs, and the within-pair
            differences are compared with zero.
        clusters : array-like of shape (n,), optional
            The identifier of each row's cluster. Clusters move whole, estimates are over rows, and their
            variances are cluster-robust (CR2).
        covariates : array-like of shape (n, p) or (n,), optional
            Numbers or categories, unaffected by the treatment. Each group's estimate is its own least-squares
            fit at their pooled mean, with a robust variance (HC2).

        Returns
        -------
        self
        """
        if y is not None and groups is not None and not get_config()["enable_metadata_routing"]:
            raise ValueError(
                "The labels were passed twice, as y and as groups. Pass one of them. What scikit-learn's splitters "
                "call groups, such as the patient that each row belongs to, is clusters= here."
            )
        design = {"strata": strata, "pairs": pairs, "clusters": clusters, "covariates": covariates}
        given = {"groups": groups if y is None else y, **design}
        if given["groups"] is None and self.__sklearn_tags__().target_tags.required:
            raise ValueError("This estimator requires y to be passed, but the target y is None. Call fit(X, groups).")
        with fitting(self):
            self._fit(X, given)
        return self

    def _fit(self, X: Any, given: dict[str, Any]) -> None:
        """Set the fitted attributes. ``given`` holds the labels and the design, by their arguments' names."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        # Makes scikit-learn's common checks supply two groups.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


@contextmanager
def fitting(estimator: BaseEstimator) -> Iterator[None]:
    """Forget the last fit, and also this one if it fails or is interrupted."""

    def forget() -> None:
        for name in [name for name in vars(estimator) if name.endswith("_") and not name.startswith("_")]:
            delattr(estimator, name)

    forget()
    try:
        with one_blas_thread():
            yield
    except BaseException:
        forget()
        raise


def record_columns(estimator: Any, X: Any, names: list[Any]) -> None:
    """Set scikit-learn's attributes for the columns seen in ``fit``."""
    estimator.n_features_in_ = len(names)
    if column_names(X) is not None and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_columns(estimator: Any, X: Any, values: Array) -> None:
    """Hold ``X``, converted to ``values``, to the columns seen in ``fit``."""
    if values.shape[1] != estimator.n_features_in_ and as_array(X).ndim == 1:
        raise ValueError(f"X is 1-D, but fit saw {estimator.n_features_in_} columns. Reshape your data.")
    names = column_names(X)
    named = names is not None and all(isinstance(name, str) for name in names)
    validate_data(estimator, X if named else values, reset=False, skip_check_array=True)
