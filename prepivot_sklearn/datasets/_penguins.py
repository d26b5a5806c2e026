"""The Palmer penguins."""

import csv
from importlib.resources import files

import numpy as np
from sklearn.utils import Bunch

from .._numerics import Array
from .._numerics.types import ArrayLike, Untyped
from .._validation.options import check_choice

_FEATURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
_LABELS = ["species", "island", "sex", "year"]


def load_penguins(
    *, return_X_y: bool = False, as_frame: bool = False, target: str = "species", drop_missing: bool = True
) -> Untyped:
    """Four measurements of penguins of three species, by Kristen Gorman and the Palmer Station LTER (CC0).

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` in place of a Bunch.
    as_frame : bool, default=False
        Return pandas objects, which needs pandas.
    target : {"species", "island", "sex", "year"}, default="species"
        The label of each bird.
    drop_missing : bool, default=True
        Leave out the birds that lack a measurement or the target: 2 of 344, or 11 for ``"sex"``.

    Returns
    -------
    Bunch or tuple
        ``data`` (n, 4); ``target`` (n,), the labels themselves; ``feature_names``; ``target_names``;
        ``DESCR``, with the sources; ``frame``, with every column, if ``as_frame``; and ``species``,
        ``island``, ``sex`` and ``year``, each (n,), for use as strata.

    Examples
    --------
    >>> from prepivot_sklearn.datasets import load_penguins
    >>> X, species = load_penguins(return_X_y=True)
    >>> X.shape
    (342, 4)
    """
    check_choice("target", target, _LABELS)
    birds = list(csv.DictReader(_read("penguins.csv").splitlines()))
    if drop_missing:
        birds = [bird for bird in birds if all(bird[name] for name in [*_FEATURES, target])]
    data: ArrayLike = np.array([[float(bird[name] or "nan") for name in _FEATURES] for bird in birds])
    labels: dict[str, ArrayLike] = {name: np.array([bird[name] or None for bird in birds]) for name in _LABELS}
    labels["year"] = labels["year"].astype(int)
    target_names = np.array(sorted(set(labels[target].tolist()) - {None}))

    frame = None
    if as_frame:
        frame = _as_frame(data, labels)
        data = frame[_FEATURES]
        labels = {name: frame[name] for name in _LABELS}
    if return_X_y:
        return data, labels[target]
    return Bunch(
        data=data,
        target=labels[target],
        frame=frame,
        feature_names=list(_FEATURES),
        target_names=target_names,
        DESCR=_read("penguins.rst"),
        **labels,
    )


def _read(name: str) -> str:
    return files("prepivot_sklearn.datasets").joinpath(name).read_text("utf-8")


def _as_frame(data: Array, labels: dict[str, Array]) -> Untyped:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("as_frame=True needs pandas: run `pip install pandas`.") from error
    return pd.DataFrame(data, columns=_FEATURES).assign(**labels)
