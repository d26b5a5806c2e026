"""The upgrade from format 2, whose objects lack the constructor arguments that were added later."""

import inspect

from sklearn.base import BaseEstimator

from .._validation.storage import Stored
from ..pickling import PACKAGE
from ..plotting._base import Display


def is_ours(cls: type) -> bool:
    """Whether the package defines this class."""
    return cls.__module__.partition(".")[0] == PACKAGE


def upgrade(instance: Stored) -> None:
    """Give an object the default of each argument that it lacks, in the constructors that this package defines."""
    # Estimators and displays keep each argument under its own name. A sampler does not.
    if not isinstance(instance, BaseEstimator | Display):
        return
    for base in filter(is_ours, type(instance).__mro__):
        if "__init__" not in vars(base):
            continue
        for name, argument in inspect.signature(base).parameters.items():
            if argument.default is not argument.empty and not hasattr(instance, name):
                setattr(instance, name, argument.default)
