"""Walk every cell of the table of what combines, for longer than the tests do.

Usage: python benchmarks/combinations.py {properties,levels,record} [--count N] [--only PATTERN] [--jobs -1]

properties   checks each property on each kind of data, with N seeds, and prints what fails.
levels       gives each cell's level, power and coverage, and how often it warns, on groups that share only the
             parameter. It goes on from what --results holds, until the chosen cells have taken --minutes of processor
             time in all. With --output docs/tables, it rewrites the manual's table.
record       prints seeded results, to be compared before and after a change that should change nothing.
"""

import argparse
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).parents[1]))
import levels
from rst import save

from prepivot_sklearn._combinations.cells import Cell
from tests.combinations import properties
from tests.combinations.cases import KINDS, OFFERED, cell_name, make_case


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


def record(cell: Cell, n_seeds: int) -> Iterator[str]:
    for seed in range(n_seeds):
        test = make_case(*cell[:3], seed=seed).fitted
        found = [properties.pvalues(test), properties.differences(test), properties.intervals(test)]
        yield repr([values.tolist() for values in found])


PARTS = {"properties": (failures, 5), "record": (record, 1)}


def lines_of(part: str, cell: Cell, count: int | None) -> list[str]:
    walk, usual_count = PARTS[part]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        return [f"{cell_name(cell)}: {line}" for line in walk(cell, count or usual_count)]


def measure_levels(args: argparse.Namespace) -> None:
    trials = [trial for trial in levels.ALL_TRIALS if re.search(args.only, str(trial))]
    if args.again:
        levels.forget(args.results, trials)
    results = levels.Results(args.results, args.size)
    levels.simulate(trials, results, args.minutes, args.jobs)
    print(*levels.lines(trials, results), sep="\n")
    if args.output:
        save(args.output, "combinations", levels.manual_page(results))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=[*PARTS, "levels"])
    parser.add_argument("--count", type=int)
    parser.add_argument("--only", default="", help="a pattern for the cells' names, such as median-.*-screen")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--minutes", type=float, default=25, help="the processor time to spend on levels")
    parser.add_argument("--results", type=Path, default=Path("build/levels.jsonl"), help="where levels keeps counts")
    parser.add_argument("--again", action="store_true", help="first forget the counts of the chosen cells")
    parser.add_argument("--size", type=int, default=1, help="multiplies the size of each group, for levels")
    parser.add_argument("--output", type=Path, help="the folder for the table of levels")
    args = parser.parse_args()
    if args.part == "levels":
        measure_levels(args)
        return
    cells = [cell for cell in OFFERED if re.search(args.only, cell_name(cell))]
    parallel = Parallel(n_jobs=args.jobs, return_as="generator")
    for lines in parallel(delayed(lines_of)(args.part, cell, args.count) for cell in cells):
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
