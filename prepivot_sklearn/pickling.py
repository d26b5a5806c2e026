"""Pickles refer to the package's classes by their public names, so that a class can move to another file."""

from functools import cache
from importlib import import_module

__all__ = ["rebuild"]

PACKAGE = __name__.partition(".")[0]
_SUBPACKAGES = ["inference", "statistics", "prepivot", "parameters", "simulation", "datasets", "plotting", "testing"]
PUBLIC_MODULES = [PACKAGE, *(f"{PACKAGE}.{name}" for name in _SUBPACKAGES)]


@cache
def public_objects() -> dict[str, object]:
    """Everything that a public module exports, by name."""
    return {name: getattr(module, name) for module in map(import_module, PUBLIC_MODULES) for name in module.__all__}


def rebuild(name: str, *arguments: object) -> object:
    """Make an instance of a public class, for ``pickle`` to fill in. Programs have no need to call this.

    Parameters
    ----------
    name : str
        The class's name, such as ``"WelchT"``.
    *arguments
        The arguments of its ``__new__``, such as the fields of a named tuple.

    Returns
    -------
    object
    """
    cls = public_objects().get(name)
    if not isinstance(cls, type):
        raise ValueError(f"This pickle holds a {name}, which this prepivot-sklearn does not have. Upgrade it.")
    allocate = cls.__new__
    return allocate(cls, *arguments)
