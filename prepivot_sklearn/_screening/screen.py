"""A whole screen: every pattern of gaps, and every side of its hypothesis."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from .._constants import SHARE_FOR_BAND
from .._engine.plan import Plan
from .._numerics import Array
from .._validation.dataset import Data
from .band import Overlap
from .columns import Run, run_columns
from .counting import Advance
from .describe import Chunk, describe_columns
from .findings import Description, Evidence, fill
from .gaps import Part
from .procedure import Procedure


@dataclass
class Findings:
    """All that a screen found.

    Attributes
    ----------
    description, evidence : for each column.
    chunks, overlap : what a band is made from. There are no chunks unless one difference is tested in each column.
    two_tailed, n_alike : those of the scorer.
    """

    description: Description
    evidence: Evidence
    chunks: list[Chunk] = field(default_factory=list)
    overlap: Overlap | None = None
    two_tailed: bool = False
    n_alike: int | None = None


def run_screen(procedure: Procedure, data: Data, parts: Iterable[Part], plan: Plan, advance: Advance) -> Findings:
    """Test the ``parts`` of the data in turn."""
    n_columns = len(data.names)
    found = Findings(Description.blank(len(data.grouping.classes), n_columns), Evidence.blank(n_columns))
    sides = [replace(side, null_value=side.null_values(data.names)) for side in plan.sides()]
    for part in parts:
        description, chunks = describe_columns(procedure.test.statistic, part.data)
        runs = [run_columns(procedure, part.data, chunks, _for_columns(side, part.columns), advance) for side in sides]
        evidence = reduce(Evidence.or_weaker, [run.evidence for run in runs])

        fill(found.description, part.columns, description)
        fill(found.evidence, part.columns, evidence)
        found.two_tailed = runs[0].two_tailed
        found.n_alike = runs[0].n_alike
        if chunks[0].effects is not None:
            _keep_for_band(found, part, chunks, runs[0])
    return found


def _for_columns(side: Plan, columns: Array) -> Plan:
    return replace(side, null_value=np.asarray(side.null_value)[columns])


def _keep_for_band(found: Findings, part: Part, chunks: list[Chunk], run: Run) -> None:
    found.chunks += [replace(chunk, columns=part.columns[chunk.columns]) for chunk in chunks]
    varies = np.concatenate([chunk.effects.varies for chunk in chunks if chunk.effects])
    columns = np.flatnonzero(varies & ~run.evidence.constant)
    if len(columns) < 2 or (found.overlap and len(found.overlap.columns) >= len(columns)):
        return
    data = part.data if run.n_effective is None else None
    n_draws = int(SHARE_FOR_BAND * run.evidence.n_drawn[columns].mean())
    found.overlap = Overlap(columns, data, run.n_effective, n_draws)
