"""From format 2, whose estimators lack the constructor arguments that came later."""

import inspect

from sklearn.base import BaseEstimator

from .._validation.storage import Stored
from .public_names import PACKAGE


def upgrade(estimator: Stored) -> None:
    """Give an estimator the default of each argument that it lacks. A user's subclass gets those of our classes."""
    for base in type(estimator).__mro__:
        is_ours = base.__module__.partition(".")[0] == PACKAGE
        if not (is_ours and issubclass(base, BaseEstimator) and "__init__" in vars(base)):
            continue
        for name, argument in inspect.signature(base).parameters.items():
            if argument.default is not argument.empty and not hasattr(estimator, name):
                setattr(estimator, name, argument.default)
