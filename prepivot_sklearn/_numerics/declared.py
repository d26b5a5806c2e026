"""Read what a class declares about its formula, unless a subclass has replaced that formula."""

from collections.abc import Collection

from .types import Unchecked


def declared_traits(instance: Unchecked, formula: str) -> Unchecked:
    """The instance's ``_traits``, or None if a subclass has replaced the method that they were written for."""
    for cls in type(instance).__mro__:
        if "_traits" in vars(cls):
            return instance._traits
        if formula in vars(cls):
            break
    return None


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == __name__.partition(".")[0]


def may_declare(instance: object, attributes: Collection[str]) -> bool:
    """Whether a user may have set any of these attributes. This is a quick no for the built-in classes."""
    return not (_is_ours(type(instance)) and vars(instance).keys().isdisjoint(attributes))


def declared_value(instance: Unchecked, attribute: str, formula: str) -> Unchecked:
    """An attribute that a user set on the instance or its class, or None.

    A value that was declared for a base class does not pass to a subclass that replaces the method ``formula``.
    """
    if attribute in vars(instance):
        return getattr(instance, attribute)
    if _is_ours(type(instance)):
        return None
    for cls in type(instance).__mro__:
        if attribute in vars(cls) and not _is_ours(cls):
            return getattr(instance, attribute)
        if formula in vars(cls):
            break
    return None


def overrides_fit(instance: object) -> bool:
    """Whether the instance's ``fit`` was written outside this package."""
    return not _is_ours(next(cls for cls in type(instance).__mro__ if "fit" in vars(cls)))
