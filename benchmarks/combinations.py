"""Walk every cell of the table of what combines, for longer than the tests do.

Usage: python benchmarks/combinations.py {properties,levels,record} [--count N] [--only PATTERN] [--jobs -1]

properties   checks each property on each kind of data, with N seeds, and prints what fails.
levels       gives each cell's rejection rate at 5% on N data sets, of a true null hypothesis / of a false one.
record       prints seeded results, to be compared before and after a change that should change nothing.
"""

import argparse
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).parents[1]))
from prepivot_sklearn._combinations.cells import Cell
from tests.combinations import properties
from tests.combinations.cases import KINDS, OFFERED, cell_name, make_case

ALPHA = 0.05
# The false null hypothesis has an effect of this many standard deviations.
EFFECT = 1.0


def failures(cell: Cell, n_seeds: int) -> Iterator[str]:
    for seed in range(n_seeds):
        for kind in KINDS:
            case = make_case(*cell[:3], kind=kind, seed=seed)
            for check in properties.properties_of(case):
                try:
                    check(case)
                except Exception as error:
                    found = " ".join(str(error).split())
                    yield f"{kind}, seed {seed}, {check.__name__}: {type(error).__name__}: {found[:200]}"


def levels(cell: Cell, n_datasets: int) -> Iterator[str]:
    """Of the first hypothesis. The groups have one distribution, but in one sample only the parameter is known."""
    rejected = np.zeros((2, n_datasets), bool)
    for seed in range(n_datasets):
        case = make_case(*cell[:3], seed=seed).at_true_value()
        for row, one in enumerate([case, properties.with_effect(case, EFFECT)]):
            rejected[row, seed] = properties.pvalues(one.fit(n_permutations=79, random_state=seed))[0] <= ALPHA
    level, power = rejected.mean(axis=1)
    yield f"{level:.3f} / {power:.2f}"


def record(cell: Cell, n_seeds: int) -> Iterator[str]:
    for seed in range(n_seeds):
        test = make_case(*cell[:3], seed=seed).fitted
        found = [properties.pvalues(test), properties.differences(test), properties.intervals(test)]
        yield repr([values.tolist() for values in found])


PARTS = {"properties": (failures, 5), "levels": (levels, 400), "record": (record, 1)}


def lines_of(part: str, cell: Cell, count: int | None) -> list[str]:
    walk, usual_count = PARTS[part]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        return [f"{cell_name(cell)}: {line}" for line in walk(cell, count or usual_count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--count", type=int)
    parser.add_argument("--only", default="", help="a pattern for the cells' names, such as median-.*-screen")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    cells = [cell for cell in OFFERED if re.search(args.only, cell_name(cell))]
    parallel = Parallel(n_jobs=args.jobs, return_as="generator")
    for lines in parallel(delayed(lines_of)(args.part, cell, args.count) for cell in cells):
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
