"""Pickles, which hold public classes and plain data alone, so that the inside can change.

A record of ours is stored as a dict of its fields under the record's name. Whoever changes those fields, or an
estimator's attributes, raises ``FORMAT`` and adds to ``UPGRADES`` a step from the format before.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

FORMAT = 2
#: For each older format, what turns an object's attributes into those of the next, in place.
UPGRADES: dict[int, Callable[[Any], None]] = {}
_RECORDS: dict[str, Any] = {}
_T = TypeVar("_T", bound=type)


def stored(record: _T) -> _T:
    """Lets a dataclass be kept by an estimator."""
    _RECORDS[record.__name__] = record
    return record


def _pack(value: Any) -> Any:
    if isinstance(value, list) and value and type(value[0]).__name__ in _RECORDS:
        return list(map(_pack, value))
    if _RECORDS.get(name := type(value).__name__) is not type(value):
        return value
    return {"__record__": name, **{field.name: _pack(getattr(value, field.name)) for field in fields(value)}}


def _unpack(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict) and "__record__" in value[0]:
        return list(map(_unpack, value))
    if not (isinstance(value, dict) and "__record__" in value):
        return value
    return _RECORDS[value["__record__"]](**{name: _unpack(v) for name, v in value.items() if name != "__record__"})


class Stored:
    """Pickles its attributes as plain data, with the format's number."""

    def __getstate__(self) -> dict[str, Any]:
        state = getattr(super(), "__getstate__", lambda: vars(self))() or {}
        return {**{name: _pack(value) for name, value in state.items()}, "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state.get("_format", 1)
        if found > FORMAT:
            raise ValueError(
                f"This pickle has format {found}, and this prepivot-sklearn reads up to {FORMAT}. Upgrade it."
            )
        state = {name: _unpack(value) for name, value in state.items() if name != "_format"}
        getattr(super(), "__setstate__", vars(self).update)(state)
        for older in range(found, FORMAT):
            UPGRADES[older](self)
