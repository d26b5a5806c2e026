"""The names and signatures of functions that the user supplies."""

import inspect
from collections.abc import Callable

from .._numerics.types import Unchecked


def function_name(func: Callable[..., object]) -> str:
    """The name to show for a function, a ``functools.partial`` or a callable object."""
    func = getattr(func, "func", func)
    return getattr(func, "__name__", type(func).__name__)


def named_parameter(func: Callable[..., object], name: str) -> inspect.Parameter | None:
    """The function's argument of this name, if it has one."""
    try:
        return inspect.signature(func).parameters.get(name)
    except (TypeError, ValueError):
        return None


def check_function(owner: str, func: object) -> None:
    if not callable(func):
        raise ValueError(f"{owner} needs a function as func; got {func!r}.")


def check_call(func: Callable[..., object], n_samples: int, options: dict[str, Unchecked]) -> None:
    """Refuse a function whose signature can't take one sample for each group."""
    try:
        signature = inspect.signature(func)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*[None] * n_samples, **options)
    except TypeError as error:
        raise ValueError(
            f"The function {function_name(func)} must take {n_samples} samples, one for each group ({error}). "
            "For a function of one sample, use Difference(FunctionParameter(func))."
        ) from error
