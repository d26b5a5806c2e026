"""Each public class and function gives a public module as its own, since that is what a pickle records."""

import inspect
from importlib import import_module

PACKAGE = __name__.partition(".")[0]
#: A name belongs to the first of these that exports it.
PUBLIC_MODULES = [
    PACKAGE,
    f"{PACKAGE}.inference",
    f"{PACKAGE}.statistics",
    f"{PACKAGE}.prepivot",
    f"{PACKAGE}.parameters",
    f"{PACKAGE}.simulation",
    f"{PACKAGE}.datasets",
    f"{PACKAGE}.plotting",
    f"{PACKAGE}.testing",
]


def publish() -> dict[str, object]:
    """Set ``__module__`` on everything that a public module exports, and return all of it by name.

    A subclass does not inherit ``__module__``, so a user's own keeps its own.
    """
    public: dict[str, object] = {}
    for module in map(import_module, PUBLIC_MODULES):
        for name, item in vars(module).items():
            if name.startswith("_") or name in public or not _is_ours(item):
                continue
            public[name] = item
            # doctest skips a method whose module is not its class's.
            for member in [item, *_methods(item)]:
                member.__module__ = module.__name__
    return public


def _is_ours(item: object) -> bool:
    is_definition = inspect.isclass(item) or inspect.isfunction(item)
    return is_definition and item.__module__.partition(".")[0] == PACKAGE


def _methods(item: object) -> list[object]:
    """The functions that a class defines itself, class methods among them."""
    members = [getattr(member, "__func__", member) for member in vars(item).values()]
    return [member for member in members if inspect.isfunction(member) and _is_ours(member)]
