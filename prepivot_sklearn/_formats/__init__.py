"""Opens pickles of older formats. This alone knows their names and layouts."""

from . import format_1  # noqa: F401
