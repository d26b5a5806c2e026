"""What the displays share."""

from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._engine.arguments import last_step

# Keeps matplotlib from reading a user's text as mathematics or TeX.
LITERAL = {"parse_math": False, "usetex": False}


def fitted_test(estimator: Any) -> Any:
    """A fitted test, or the one that ends a Pipeline."""
    check_is_fitted(test := last_step(estimator))
    return test


class Display:
    """Keeps its axes as ``ax_`` and its figure as ``figure_``."""

    def _axes(self, ax: Any, height: float = 4.0) -> Any:
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("Plots need matplotlib: run `pip install matplotlib`.") from error
            ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax

    def _legend(self, handles: Sequence[Any], names: Sequence[Any], place: str = "best") -> None:
        # The names go in afterwards, since matplotlib leaves out any that start with an underscore.
        legend = self.ax_.legend(handles, ["-"] * len(names), fontsize="small", loc=place)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=str(name), **LITERAL)

    def _name_rows(self, names: Sequence[Any]) -> None:
        self.ax_.set_yticks(range(len(names)), [str(name) for name in names], **LITERAL)
        self.ax_.set_ylim(len(names) - 0.5, -0.5)
