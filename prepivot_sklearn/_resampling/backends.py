"""What joblib's active backend can do.

A backend is known by the capabilities that it declares to joblib, never by its name or class: a system may lack any of
the built-in ones, and users register their own.
"""

from typing import NamedTuple

from joblib.parallel import get_active_backend


class Backend(NamedTuple):
    """The capabilities of a joblib backend.

    Attributes
    ----------
    uses_threads : whether its workers are threads of this process.
    starts_interpreters : whether its workers are new interpreters, which take time to start and to import.
    yields_results : whether it returns each result as soon as it is ready.
    """

    uses_threads: bool
    starts_interpreters: bool
    yields_results: bool


def active_backend(**hint: str) -> Backend:
    """The backend that ``joblib.Parallel(**hint)`` would use."""
    backend, _ = get_active_backend(**hint)
    return Backend(
        uses_threads=getattr(backend, "uses_threads", False),
        # Only a backend that starts its workers afresh can set their thread limits.
        starts_interpreters=getattr(backend, "supports_inner_max_num_threads", False),
        yields_results=getattr(backend, "supports_return_generator", False),
    )
