"""Time each design beside a plainer job, and beside the fastest peer, in one run on one thread.

Usage: python benchmarks/peers.py [--output FOLDER] [--seconds 2] [PATTERN]

The peers are R's coin, through Rscript, and nilearn's permuted_ols. Each is left out if it is not installed. Neither
computes a robust variance, so they do less than the jobs that they stand beside. A pattern chooses the rows whose names
it matches. All rows take about three core-minutes, and make the manual's table, peers.txt.
"""

import argparse
import importlib.util
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rst import Row, csv_line, csv_table, save
from timing import ONE_THREAD, STEADY_MEMORY, Job, best_times, describe_machine, normal_groups, restart_with, two_groups

import prepivot_sklearn as pp

MANY = 9999
FEW = 999
#: Reads a table, and prints the shortest time of a test in so many seconds. R compiles during its first two runs.
COIN_SCRIPT = """
suppressMessages(library(coin))
given <- commandArgs(trailingOnly = TRUE)
data <- read.csv(given[1])
if ("group" %in% names(data)) data$group <- factor(data$group)
null <- approximate(nresample = as.integer(given[2]))
test <- function() pvalue({call})
best <- Inf
n_runs <- 0
began <- Sys.time()
repeat {{
  start <- Sys.time()
  test()
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
  n_runs <- n_runs + 1
  if (n_runs > 2 && as.numeric(Sys.time() - began, units = "secs") > as.numeric(given[3])) break
}}
cat(best)
"""


class Rival(NamedTuple):
    """What a job is compared with, the most that the ratio of their times may be, and the goal for that.

    ``job`` is timed in turns with ours. A rival in another process has a ``clock`` instead, which maps the seconds
    that it may take to its best time. One that is not installed has neither.
    """

    name: str
    job: Job | None = None
    at_most: float | None = None
    goal: float | None = None
    clock: Callable[[float], float] | None = None


class Contest(NamedTuple):
    name: str
    job: Job
    rivals: list[Rival]


@cache
def has_coin() -> bool:
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(["Rscript", "-e", "library(coin)"], capture_output=True, check=False).returncode == 0


def time_coin(call: str, columns: dict[str, np.ndarray], n_permutations: int, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "data.csv")
        np.savetxt(table, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")
        script = Path(folder, "coin.R")
        script.write_text(COIN_SCRIPT.format(call=call))
        return float(subprocess.check_output(["Rscript", script, table, str(n_permutations), str(seconds)]))


def coin(
    formula: str,
    columns: dict[str, np.ndarray],
    n_permutations: int = MANY,
    at_most: float | None = None,
    goal: float | None = None,
) -> Rival:
    """coin's test of independence. Several outcomes or groups are combined in a quadratic form, as Hotelling's are."""
    call = f'independence_test({formula}, data = data, teststat = "quadratic", distribution = null)'
    clock = partial(time_coin, call, columns, n_permutations) if has_coin() else None
    return Rival("coin", None, at_most, goal, clock)


def coin_of_columns(X: np.ndarray, groups: np.ndarray, n_permutations: int = MANY) -> Rival:
    columns = named("y", X)
    return coin(f"{' + '.join(columns)} ~ group", {**columns, "group": groups}, n_permutations)


def named(prefix: str, X: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}{j}": column for j, column in enumerate(X.T)}


def nilearn(X: np.ndarray, groups: np.ndarray) -> Rival:
    if importlib.util.find_spec("nilearn") is None:
        return Rival("nilearn's maxT")

    def job() -> None:
        from nilearn.mass_univariate import permuted_ols

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            permuted_ols(groups[:, None].astype(float), X, n_perm=FEW, random_state=0, verbose=0)

    return Rival("nilearn's maxT", job)


def fit(statistic: pp.BaseStatistic | None, *data: np.ndarray, n_permutations: int = MANY, **design: object) -> Job:
    test = pp.PermutationTest(statistic, n_permutations=n_permutations, random_state=0)
    return partial(test.fit, *data, **design)


def plain_test(at_most: float, goal: float) -> Rival:
    return Rival("plain WelchT", fit(pp.WelchT(), *two_groups(1000)), at_most, goal)


def one_column() -> Iterator[Contest]:
    for n_rows, at_most, goal in [(50, 0.6, 0.3), (1000, None, None)]:
        y, groups = two_groups(n_rows)
        rival = coin("y ~ group", {"y": y, "group": groups}, MANY, at_most, goal)
        yield Contest(f"the default, {n_rows:,} rows", fit(None, y, groups), [rival])

    y, groups = two_groups(1000)
    z = np.random.default_rng(1).normal(size=(len(y), 5))
    covariates = named("z", z)
    of_residuals = coin(
        f"resid(lm(y ~ {' + '.join(covariates)}, data)) ~ group", {"y": y, "group": groups, **covariates}
    )
    yield Contest("the default, five covariates", fit(None, y, groups, covariates=z), [plain_test(10, 4), of_residuals])


def several_columns() -> Iterator[Contest]:
    two = normal_groups([300, 700], 15)
    four = normal_groups([100, 200, 300, 400], 15)
    yield Contest(
        "HotellingPooled, 15 columns", fit(pp.HotellingPooled(), *two), [plain_test(5, 2), coin_of_columns(*two)]
    )
    yield Contest(
        "PillaiTrace, 15 columns, four groups",
        fit(pp.PillaiTrace(), *four),
        [plain_test(10, 4), coin_of_columns(*four)],
    )
    yield Contest("the default, 15 columns, 999 permutations", fit(None, *two, n_permutations=FEW), [plain_test(10, 5)])


def screens() -> Iterator[Contest]:
    X, groups = normal_groups([27, 11], 3051)
    X[:27, :100] += 2
    default = partial(pp.FeaturewisePermutationTest(n_permutations=FEW, random_state=0).fit, X, groups)
    plain = partial(pp.FeaturewisePermutationTest(pp.MaxAbsT(), n_permutations=FEW, random_state=0).fit, X, groups)
    rivals = [Rival("plain maxT", plain, 15, 6), nilearn(X, groups)]
    yield Contest("the default screen, 38 × 3,051, 999 permutations", default, rivals)
    yield Contest("plain maxT, 38 × 3,051, 999 permutations", plain, [nilearn(X, groups)])


def slopes() -> Iterator[Contest]:
    for n_rows, n_permutations, at_most in [(1000, MANY, 1.4), (100_000, FEW, 2.8)]:
        y, x = np.random.default_rng(0).normal(size=(2, n_rows))
        name = f"a slope, {n_rows:,} rows" + (", 999 permutations" if n_permutations == FEW else "")
        rival = coin("y ~ x", {"y": y, "x": x}, n_permutations, at_most, 1)
        yield Contest(name, fit(None, y, predictor=x, n_permutations=n_permutations), [rival])


def time_first_call(fit_once: Job, method: str, seconds: float) -> float:
    """The best time of a method's first call, each time on a new fit."""
    best = np.inf
    began = time.perf_counter()
    while time.perf_counter() - began < seconds:
        call = getattr(fit_once(), method)
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def second_calls() -> Iterator[Contest]:
    data = two_groups(1000)
    for noun, method in [("summary", "summary"), ("report", "report"), ("interval", "confidence_interval")]:
        first = Rival("the first", None, 0.1, 0, partial(time_first_call, fit(None, *data), method))
        yield Contest(f"a second {noun}", getattr(fit(None, *data)(), method), [first])


def fixed_effects() -> Iterator[Contest]:
    rng = np.random.default_rng(0)
    rows = np.arange(4000)
    y = rng.normal(size=len(rows))
    for n_levels in (20, 200):
        level = rows * n_levels // len(rows)
        category = np.char.add("site ", level.astype(str))
        for name, design in [
            ("two groups", {"groups": rows % 2}),
            ("two groups of clusters", {"groups": rows // 5 % 2, "clusters": rows // 5}),
            ("a slope in clusters", {"predictor": rng.normal(size=len(rows)), "clusters": level}),
        ]:
            groups = design.pop("groups", None)
            job = partial(fit, None, y, groups, n_permutations=FEW, **design)
            name = f"{n_levels} fixed effects as a covariate, {name}, 4,000 rows, 999 permutations"
            yield Contest(name, job(covariates=category), [Rival("as strata", job(strata=category), 3)])


def crossed(n_levels: int) -> Job:
    cell = np.repeat(np.arange(n_levels**2), 5)
    y = np.random.default_rng(0).normal(size=len(cell))
    test = pp.FactorialPermutationTest(n_permutations=FEW, random_state=0)
    return partial(test.fit, y, np.column_stack(np.divmod(cell, n_levels)))


def factorials() -> Iterator[Contest]:
    """An a × a interaction is the misfit of a² cells to 2a - 1 main effects.

    At twice a, a least-squares fit costs 16 times as much, and solving its normal equations alone 8 times.
    """
    for n_levels in (10, 20):
        half = n_levels // 2
        name = f"a {n_levels} × {n_levels} factorial, five rows a cell, 999 permutations"
        yield Contest(name, crossed(n_levels), [Rival(f"{half} × {half}", crossed(half), 16, 8)])


PARTS = (one_column, several_columns, screens, slopes, second_calls, fixed_effects, factorials)


def measure(contest: Contest, seconds: float) -> Iterator[Row]:
    """A row for each rival that is installed."""
    in_turns = [rival for rival in contest.rivals if rival.job]
    ours, *times = best_times(contest.job, *(rival.job for rival in in_turns), seconds=seconds)
    apart = [rival for rival in contest.rivals if rival.clock]
    times += [rival.clock(seconds / 2) for rival in apart]
    for rival, theirs in zip(in_turns + apart, times, strict=True):
        limits = ["" if limit is None else limit for limit in (rival.at_most, rival.goal)]
        yield [contest.name, f"{ours:.3g}", rival.name, f"{theirs:.3g}", f"{ours / theirs:.2f}", *limits]


def main() -> None:
    restart_with({**ONE_THREAD, **STEADY_MEMORY})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for the rows' names")
    parser.add_argument("--output", type=Path, help="a folder for the manual's table, with the chosen rows")
    parser.add_argument("--seconds", type=float, default=2, help="about how long to time each row")
    args = parser.parse_args()

    header: Row = ["Job", "Seconds", "Beside", "Seconds", "Ratio"]
    print(describe_machine())
    print(csv_line([*header, "At most", "Goal"]))
    rows = [header]
    for part in PARTS:
        for contest in part():
            if re.search(args.pattern, contest.name):
                for row in measure(contest, args.seconds):
                    print(csv_line(row), flush=True)
                    rows.append(row[: len(header)])
    note = f"1,000 rows and {MANY:,} permutations, unless stated. Measured on {describe_machine()}."
    save(args.output, "peers", csv_table(rows, note))


if __name__ == "__main__":
    main()
