"""What every estimator with ``fit(X, groups)`` shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import validate_data

from .._numerics import Array
from .containers import as_array, column_names
from .data import Grouping


class GroupedEstimator(BaseEstimator):
    """An estimator of grouped data. Metadata routing hands it ``groups``, ``strata`` and ``pairs`` unasked."""

    __metadata_request__fit: ClassVar = {"groups": True, "strata": True, "pairs": True}

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Forget the last fit, and also this one if it fails or is interrupted."""
        self._forget()
        try:
            yield
        except BaseException:
            self._forget()
            raise

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)

    def _record_columns(self, X: Any, names: list[Any]) -> None:
        self.n_features_in_ = len(names)
        if column_names(X) is not None and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    def _check_columns(self, X: Any, values: Array) -> None:
        """Hold ``X``, converted to ``values``, to the columns seen in ``fit``."""
        if values.shape[1] != self.n_features_in_ and as_array(X).ndim == 1:
            raise ValueError(f"X is 1-D, but fit saw {self.n_features_in_} columns. Reshape your data.")
        names = column_names(X)
        named = names is not None and all(isinstance(name, str) for name in names)
        validate_data(self, X if named else values, reset=False, skip_check_array=True)

    def _record_groups(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self.classes_ = grouping.classes.copy()
        self.group_sizes_ = grouping.design.sizes.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        # Makes scikit-learn's common checks supply two groups.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
