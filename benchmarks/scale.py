"""Memory and time from many rows to many columns, and the speed-up from a second worker.

Usage: python benchmarks/scale.py [rows] [permutations] [columns] [sparse] [workers] [stopping]

Each figure for memory is the peak of a fresh process, imports included. Needs Linux or macOS.
"""

import resource
import subprocess
import sys
import time
from contextlib import nullcontext
from functools import partial

import joblib
import numpy as np
from scipy import sparse
from timing import ONE_THREAD, best_times, describe_machine, normal_groups, restart_with

import prepivot_sklearn as pp

WORKER_PERMUTATIONS = 7999


def fit_once(case: str, size: int, n_jobs: int = 1, repeats: int = 1) -> None:
    """Print the seconds of each fit, and then the peak MiB."""
    options = {"random_state": 0, "n_jobs": n_jobs}
    if case == "rows":
        test, data = pp.PermutationTest(**options), normal_groups([3 * size // 10, 7 * size // 10])
    elif case == "permutations":
        test, data = pp.PermutationTest(n_permutations=size, **options), normal_groups([300, 700])
    elif case.startswith("sparse"):
        rng = np.random.default_rng(0)
        X = sparse.random(
            2000, size, density=0.02, format="csr", random_state=rng, data_rvs=partial(rng.lognormal, 0, 1)
        )
        test, data = pp.FeaturewisePermutationTest(correction=case.split()[1], **options), (X, np.arange(2000) % 2)
    elif case == "columns":
        test, data = pp.FeaturewisePermutationTest(**options), normal_groups([27, 11], size)
    else:
        statistic = pp.BootstrapPrepivot(pp.HotellingUnpooled(), n_bootstrap=200)
        test, data = pp.PermutationTest(statistic, n_permutations=size, **options), normal_groups([300, 700], 15)
    for _ in range(repeats):
        start = time.perf_counter()
        with joblib.parallel_config(backend="loky") if case == "loky" else nullcontext():
            test.fit(*data)
        print(time.perf_counter() - start)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def in_fresh_processes(*arguments: object, copies: int = 1) -> np.ndarray:
    """What ``fit_once`` prints, averaged over copies that run side by side."""
    command = [sys.executable, __file__, "--fit", *map(str, arguments)]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(copies)]
    return np.mean([[float(word) for word in process.communicate()[0].split()] for process in processes], axis=0)


def growth(case: str, sizes: list[int]) -> None:
    for size in sizes:
        seconds, peak = in_fresh_processes(case, size)
        print(f"default test, {size:>9,} {case}: {seconds:6.2f} s, {peak:4.0f} MiB")


def workers() -> None:
    """Medians of three rounds, in each of which every way is timed once."""
    job, by_loky = ("workers", WORKER_PERMUTATIONS), ("loky", WORKER_PERMUTATIONS)
    rounds = [
        [
            in_fresh_processes(*job)[0],
            in_fresh_processes(*job, copies=2)[0],
            in_fresh_processes(*job, 2)[0],
            *in_fresh_processes(*by_loky, 2, 2)[:2],
        ]
        for _ in range(3)
    ]
    alone, beside, *shared = np.median(rounds, axis=0)
    ideal = 2 * alone / beside
    print(f"one worker: {alone:.1f} s; two independent processes: {beside:.1f} s each, a speed-up of {ideal:.2f}")
    for name, seconds in zip(("default", "loky, starting its workers", "loky, once started"), shared, strict=True):
        print(f"n_jobs=2, {name}: {seconds:.1f} s, {alone / seconds / ideal:.0%} of that speed-up")
    X, groups = normal_groups([15, 35])
    one, every = best_times(*(lambda j=j: pp.PermutationTest(n_jobs=j).fit(X, groups) for j in (1, -1)), seconds=1)
    print(f"50 rows: {1e3 * one:.1f} ms with n_jobs=1, {1e3 * every:.1f} ms with n_jobs=-1")


def stopping() -> None:
    groups = np.repeat([0, 1], [300, 700])
    for stop_after in (None, 20):
        used, start = [], time.perf_counter()
        for seed in range(40):
            test = pp.PermutationTest(n_permutations=4999, stop_after=stop_after, random_state=seed)
            used.append(test.fit(np.random.default_rng(seed).normal(size=1000), groups).n_permutations_)
        seconds = (time.perf_counter() - start) / len(used)
        print(f"null data, stop_after={stop_after}: {np.mean(used):.0f} permutations and {seconds:.3f} s on average")


def main() -> None:
    restart_with(ONE_THREAD)
    if sys.argv[1:2] == ["--fit"]:
        return fit_once(sys.argv[2], *map(int, sys.argv[3:]))
    print(describe_machine())
    parts = {
        "rows": lambda: growth("rows", [5_000, 100_000, 1_000_000]),
        "permutations": lambda: growth("permutations", [9_999, 99_999]),
        "columns": lambda: growth("columns", [3051]),
        "sparse": lambda: [growth(f"sparse {correction}", [20_000]) for correction in ("stepdown", "fdr_bh")],
        "workers": workers,
        "stopping": stopping,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
