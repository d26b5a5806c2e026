"""Memory and time from many rows to many columns, and the speed-up from a second worker.

Usage: python benchmarks/scale.py [--output FOLDER] [PART ...]

The parts are rows, permutations, columns, sparse, levels, visits, workers and stopping. All but the last two make the
manual's table, scale.txt. Each figure for memory is the peak of a fresh process, imports included. It needs Linux
or macOS.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
from rst import Row, csv_table, save
from scipy import sparse
from timing import (
    ONE_THREAD,
    Job,
    best_times,
    describe_machine,
    normal_groups,
    read_command_line,
    restart_with,
    two_groups,
    visits_in_two_arms,
)

import prepivot_sklearn as pp

#: A job of some ten seconds, long enough to repay a second worker.
WORKER_PERMUTATIONS = 7999
#: The first argument of a process that only fits, for another that measures it.
CHILD = "--fit"


def many_rows(n_rows: int) -> Job:
    return partial(pp.PermutationTest(random_state=0).fit, *two_groups(n_rows))


def many_permutations(count: int) -> Job:
    return partial(pp.PermutationTest(n_permutations=count, random_state=0).fit, *two_groups(1000))


def many_columns(n_columns: int) -> Job:
    return partial(pp.FeaturewisePermutationTest(random_state=0).fit, *normal_groups([27, 11], n_columns))


def sparse_columns(correction: str, n_columns: int) -> Job:
    rng = np.random.default_rng(0)
    values = partial(rng.lognormal, 0, 1)
    X = sparse.random(2000, n_columns, density=0.02, format="csr", random_state=rng, data_rvs=values)
    test = pp.FeaturewisePermutationTest(correction=correction, random_state=0)
    return partial(test.fit, X, np.arange(2000) % 2)


def many_levels(n_levels: int) -> Job:
    X, groups = two_groups(100_000)
    names = np.array([f"site {number}" for number in range(n_levels)])
    site = np.random.default_rng(1).choice(names, len(X))
    return partial(pp.PermutationTest(random_state=0).fit, X, groups, covariates={"site": site})


def many_visits(n_visits: int) -> Job:
    return partial(pp.FactorialPermutationTest(random_state=0).fit, **visits_in_two_arms(1200, n_visits))


def long_bootstrap(n_jobs: int) -> Job:
    statistic = pp.BootstrapPrepivot(pp.HotellingUnpooled(), n_bootstrap=200)
    test = pp.PermutationTest(statistic, n_permutations=WORKER_PERMUTATIONS, n_jobs=n_jobs, random_state=0)
    return partial(test.fit, *normal_groups([300, 700], 15))


#: Each makes a job from one number.
JOBS = {
    "rows": many_rows,
    "permutations": many_permutations,
    "columns": many_columns,
    "sparse stepdown": partial(sparse_columns, "stepdown"),
    "sparse fdr_bh": partial(sparse_columns, "fdr_bh"),
    "levels": many_levels,
    "visits": many_visits,
    "workers": long_bootstrap,
    "loky": long_bootstrap,
}


class Load(NamedTuple):
    """A job of one size, and the most MiB that it may take."""

    name: str
    job: str
    size: int
    at_most: int | None = None


LOADS = {
    "rows": [Load(f"default test, {n:,} rows", "rows", n) for n in (5_000, 100_000, 1_000_000)],
    "permutations": [Load(f"1,000 rows, {n:,} permutations", "permutations", n) for n in (9_999, 99_999)],
    "columns": [Load("default screen, 38 × 3,051", "columns", 3051)],
    "sparse": [
        Load("step-down screen, 2,000 × 20,000 sparse", "sparse stepdown", 20_000),
        Load("FDR screen, 2,000 × 20,000 sparse", "sparse fdr_bh", 20_000),
    ],
    "levels": [Load("100,000 rows, a covariate of 200 levels", "levels", 200, at_most=2048)],
    "visits": [Load("1,200 subjects × 500 visits, three terms", "visits", 500, at_most=1024)],
}


class Usage(NamedTuple):
    seconds: np.ndarray
    peak_mib: float


def peak_mib() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak / 2**20
    return peak / 2**10


def fit_here(name: str, size: int, repeats: int) -> None:
    """Print the seconds of each fit, and then the peak MiB."""
    job = JOBS[name](size)
    backend = joblib.parallel_config(backend="loky") if name == "loky" else nullcontext()
    with backend:
        for _ in range(repeats):
            start = time.perf_counter()
            job()
            print(time.perf_counter() - start)
    print(peak_mib())


def fit_apart(name: str, size: int, *, repeats: int = 1, copies: int = 1) -> Usage:
    """What a job takes in a fresh process, averaged over copies that run side by side."""
    command = [sys.executable, __file__, CHILD, name, str(size), str(repeats)]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(copies)]
    outputs = [process.communicate()[0] for process in processes]
    if any(process.returncode for process in processes):
        sys.exit(f"The job {name!r} failed at a size of {size:,}.")
    figures = np.mean([np.array(output.split(), float) for output in outputs], axis=0)
    return Usage(figures[:-1], figures[-1])


def measure(loads: list[Load]) -> Iterator[Row]:
    for load in loads:
        (seconds,), peak = fit_apart(load.job, load.size)
        limit = f" (at most {load.at_most})" if load.at_most else ""
        print(f"{load.name:<44}{seconds:7.2f} s, {peak:4.0f} MiB{limit}", flush=True)
        yield [load.name, f"{seconds:.3g}", f"{peak:.0f}"]


def round_of_workers() -> list[float]:
    return [
        *fit_apart("workers", 1).seconds,
        *fit_apart("workers", 1, copies=2).seconds,
        *fit_apart("workers", 2).seconds,
        *fit_apart("loky", 2, repeats=2).seconds,
    ]


def workers() -> None:
    """Medians of three rounds, in each of which every way is timed once."""
    alone, beside, *shared = np.median([round_of_workers() for _ in range(3)], axis=0)
    ideal = 2 * alone / beside
    print(f"one worker: {alone:.1f} s; two independent processes: {beside:.1f} s each, a speed-up of {ideal:.2f}")
    for name, seconds in zip(("default", "loky, starting its workers", "loky, once started"), shared, strict=True):
        print(f"n_jobs=2, {name}: {seconds:.1f} s, {alone / seconds / ideal:.0%} of that speed-up")

    small_jobs = [partial(pp.PermutationTest(n_jobs=n_jobs).fit, *two_groups(50)) for n_jobs in (1, -1)]
    one, every = best_times(*small_jobs, seconds=1)
    print(f"50 rows: {1e3 * one:.1f} ms with n_jobs=1, {1e3 * every:.1f} ms with n_jobs=-1")


def stopping() -> None:
    groups = np.repeat([0, 1], [300, 700])
    for stop_after in (None, 20):
        used = []
        start = time.perf_counter()
        for seed in range(40):
            X = np.random.default_rng(seed).normal(size=len(groups))
            test = pp.PermutationTest(n_permutations=4999, stop_after=stop_after, random_state=seed)
            used.append(test.fit(X, groups).n_permutations_)
        seconds = (time.perf_counter() - start) / len(used)
        print(f"null data, stop_after={stop_after}: {np.mean(used):.0f} permutations and {seconds:.3f} s on average")


def main() -> None:
    restart_with(ONE_THREAD)
    if sys.argv[1:2] == [CHILD]:
        name, size, repeats = sys.argv[2:]
        fit_here(name, int(size), int(repeats))
        return

    printed_only = {"workers": workers, "stopping": stopping}
    request = read_command_line(__doc__, [*LOADS, *printed_only])
    print(describe_machine())
    rows: list[Row] = [["Job", "Seconds", "Peak MiB"]]
    for name in request.parts:
        if name in printed_only:
            printed_only[name]()
        else:
            rows += measure(LOADS[name])
    save(request.output, "scale", csv_table(rows))


if __name__ == "__main__":
    main()
