"""Pickling. A pickle holds only public classes and plain data, so that the internals are free to change.

A ``@stored`` dataclass, or *record*, is pickled as its name and a dict of its fields. A new field needs only a default.
Any other change to what a released version stored needs a higher ``FORMAT``, and an upgrade from the previous format in
``_formats``.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar

from .._numerics.types import Unchecked

FORMAT = 4
#: An object's attributes, or a record's fields, by name.
State = dict[str, Unchecked]
#: For each older format, the function that upgrades an object's attributes to the next format, in place.
UPGRADES: dict[int, Callable[["Stored"], None]] = {}
#: For an older format, the function that upgrades a record's fields in place. It returns the record's name in the next
#: format, or None if the record no longer exists.
RECORD_UPGRADES: dict[int, Callable[[str, State], str | None]] = {}
#: The dataclasses that an estimator may keep, by name.
RECORDS: dict[str, type] = {}

_NAME = "__record__"
_CONTAINERS = frozenset([list, tuple, dict])
_Record = TypeVar("_Record", bound=type)


def stored(record: _Record) -> _Record:
    """Register a dataclass that estimators may keep, alone or within lists, tuples and dicts."""
    RECORDS[record.__name__] = record
    return record


def _pack(value: Unchecked) -> object:
    name = type(value).__name__
    if type(value) not in RECORDS.values():
        return _within(value, _pack)
    return {_NAME: name} | {field.name: _pack(getattr(value, field.name)) for field in fields(value)}


def _unpack(value: object, written_in: int) -> object:
    if not (isinstance(value, dict) and _NAME in value):
        return _within(value, lambda item: _unpack(item, written_in))
    name = value[_NAME]
    state = {key: _unpack(field, written_in) for key, field in value.items() if key != _NAME}
    for older, upgrade in sorted(RECORD_UPGRADES.items()):
        if older >= written_in and name is not None:
            name = upgrade(name, state)
    return state if name is None else RECORDS[name](**state)


def _within(value: Unchecked, convert: Callable[[object], object]) -> object:
    """A list, tuple or dict with its items converted. If none changes it is the same object, and so stays shared."""
    if type(value) not in _CONTAINERS:
        return value
    items = list(value.values() if isinstance(value, dict) else value)
    if _CONTAINERS.union(RECORDS.values()).isdisjoint(map(type, items)):
        return value
    converted = [convert(item) for item in items]
    if all(new is old for new, old in zip(converted, items, strict=True)):
        return value
    if isinstance(value, dict):
        return dict(zip(value, converted, strict=True))
    return type(value)(converted)


class Stored:
    """A mixin that pickles an object's attributes as plain data, with the number of the format."""

    def __getstate__(self) -> dict[str, object]:
        # Before Python 3.11, a plain object has no __getstate__.
        get_state = getattr(super(), "__getstate__", lambda: vars(self))
        state = get_state() or {}
        return {name: _pack(value) for name, value in state.items()} | {"_format": FORMAT}

    def __setstate__(self, state: State) -> None:
        found = state.get("_format", 1)
        if found > FORMAT:
            raise ValueError(
                f"This pickle has format {found}, and this prepivot-sklearn reads up to {FORMAT}. Upgrade it."
            )
        set_state = getattr(super(), "__setstate__", vars(self).update)
        set_state({name: _unpack(value, found) for name, value in state.items() if name != "_format"})
        for older in range(found, FORMAT):
            UPGRADES[older](self)
