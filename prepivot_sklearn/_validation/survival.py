"""Times to an event: a column of times, and a column that says whether each ended in the event or was censored."""

import numpy as np

from .._constants import TIE_IN_TIMES
from .._numerics import Array
from .._numerics.ties import with_ties_restored
from .._numerics.types import Label
from .dataset import Data
from .options import plural, show, show_all

_EXPECTED = "the time, and then the event: 1 or True if it happened, and 0 or False if the time is censored"


def check_times_and_events(data: Data, owner: str) -> None:
    """Refuse outcomes that are not times and events. ``owner`` names the parameter or statistic that needs them."""
    if len(data.names) != 2:
        raise ValueError(f"{owner} needs two columns, {_EXPECTED}. X has {len(data.names)} feature(s).")
    time, event = (data.X + data.origin)[data.grouping.rows >= 0].T
    time_name, event_name = data.names
    if not _is_binary(event):
        raise ValueError(_not_events(owner, time, event, time_name, event_name))
    if n_negative := int(np.count_nonzero(time < 0)):
        raise ValueError(
            f"The times, column {show(time_name)}, are negative in {plural(n_negative, 'row')}; the least is "
            f"{time.min():g}. Count each time from the start of that row's follow-up."
        )


def _is_binary(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _not_events(owner: str, time: Array, event: Array, time_name: Label, event_name: Label) -> str:
    if _is_binary(time):
        return (
            f"Time and event seem to be swapped: column {show(time_name)} holds only 0 and 1, and column "
            f"{show(event_name)} does not. {owner} needs {_EXPECTED}."
        )
    found = [int(value) if value.is_integer() else value for value in np.unique(event).tolist()]
    advice = "Compare it with the code of the event, as in status == 2."
    if 0 in found and 1 in found:
        advice = "If other codes are competing events, decide which count as the event; the rest are then censored."
    return (
        f"The events, column {show(event_name)}, must be 1 or True if the event happened, and 0 or False if the time "
        f"is censored; found {show_all(found)}. {advice}"
    )


def times_and_events(X: Array) -> tuple[Array, Array]:
    """The two (n,) columns of checked outcomes, in which times that differ only by rounding are equal."""
    time, event = X.T
    positive = time[time > 0]
    if len(positive):
        time = with_ties_restored(time, np.full(1, TIE_IN_TIMES * np.median(positive)))
    return time, event
