"""Attributes computed when first read."""

from collections.abc import Callable
from typing import Generic, TypeVar, overload

T = TypeVar("T")


class lazy(Generic[T]):
    """``functools.cached_property`` without the lock that, before Python 3.12, makes threads take turns."""

    def __init__(self, compute: Callable[..., T]) -> None:
        self._compute = compute

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> "lazy[T]": ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...

    def __get__(self, instance: object, owner: type | None = None) -> "T | lazy[T]":
        if instance is None:
            return self
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value
        return value
