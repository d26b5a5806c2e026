"""What a class declares about one of its formulas."""

from .types import Unchecked


def declared_traits(instance: Unchecked, formula: str) -> Unchecked:
    """The instance's ``_traits``, or None if a subclass has replaced the method that they were written for."""
    for cls in type(instance).__mro__:
        if "_traits" in vars(cls):
            return instance._traits
        if formula in vars(cls):
            break
    return None
