"""The optional progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(enabled: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances a bar, or does nothing."""
    if not enabled:
        yield lambda _: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: run `pip install tqdm`.") from error
    with tqdm(total=total, unit=f" {unit}") as bar:
        yield bar.update
