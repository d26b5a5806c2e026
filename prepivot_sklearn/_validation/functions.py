"""Users' functions: their names, and whether they take a whole batch."""

import inspect
from collections.abc import Callable
from typing import Any


def function_name(func: Callable[..., Any]) -> str:
    """The name to show for a function, a ``functools.partial`` or a callable object."""
    func = getattr(func, "func", func)
    return getattr(func, "__name__", type(func).__name__)


def axis_parameter(func: Callable[..., Any]) -> inspect.Parameter | None:
    """The function's ``axis`` argument, if it has one. As in SciPy, it then takes a batch of samples."""
    try:
        return inspect.signature(func).parameters.get("axis")
    except (TypeError, ValueError):
        return None


def check_function(owner: str, func: Any) -> None:
    if not callable(func):
        raise ValueError(f"{owner} needs a function as func; got {func!r}.")
