"""What the timing benchmarks share: one thread, steady memory, test data, a clock, and a command line."""

import argparse
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
import sklearn
from threadpoolctl import threadpool_info

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Without these, glibc's page faults double the baseline's time on some runs.
STEADY_MEMORY = dict.fromkeys(["MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"], "1000000000")
#: Jobs that are compared take turns of at least this long, so that a busy spell hits all alike.
TURN_SECONDS = 0.1
FEWEST_ROUNDS = 2

Job = Callable[[], object]


class Request(NamedTuple):
    parts: list[str]
    output: Path | None


def read_command_line(description: str | None, parts: Collection[str]) -> Request:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--output", type=Path, help="a folder for the manual's table, with the rows of these parts")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    return Request(args.parts or list(parts), args.output)


def restart_with(settings: dict[str, str]) -> None:
    """Run this script again under environment variables that are read only at start-up."""
    if any(name not in os.environ for name in settings):
        sys.exit(subprocess.call([sys.executable, *sys.argv], env={**settings, **os.environ}))


def best_times(*jobs: Job, seconds: float = 4.0) -> list[float]:
    """Each job's shortest time, in turns that go on for about this long."""
    best = [np.inf] * len(jobs)
    rounds = 0
    began = time.perf_counter()
    while rounds < FEWEST_ROUNDS or time.perf_counter() - began < seconds:
        for i, job in enumerate(jobs):
            best[i] = min(best[i], best_of_one_turn(job))
        rounds += 1
    return best


def best_of_one_turn(job: Job) -> float:
    best = np.inf
    turn_ends = time.perf_counter() + TURN_SECONDS
    while (start := time.perf_counter()) < turn_ends:
        job()
        best = min(best, time.perf_counter() - start)
    return best


def normal_groups(sizes: list[int], n_columns: int = 1) -> tuple[np.ndarray, np.ndarray]:
    X = np.random.default_rng(0).normal(size=(sum(sizes), n_columns))
    groups = np.repeat(np.arange(len(sizes)), sizes)
    if n_columns == 1:
        return X[:, 0], groups
    return X, groups


def two_groups(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Two normal groups, of 30% and 70% of the rows."""
    return normal_groups([3 * n_rows // 10, 7 * n_rows // 10])


def visits_in_two_arms(n_subjects: int, n_visits: int) -> dict[str, object]:
    """The arguments of a factorial fit, in which each subject's outcome is a random walk."""
    walks = np.random.default_rng(0).normal(size=(n_subjects, n_visits)).cumsum(axis=1)
    subject, visit = np.divmod(np.arange(walks.size), n_visits)
    return {"X": walks.ravel(), "factors": {"arm": subject % 2, "visit": visit}, "subjects": subject}


def describe_machine() -> str:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    blas = max(pools, key=lambda pool: "numpy" in pool["filepath"], default={})
    return (
        f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, scikit-learn {sklearn.__version__}; BLAS {blas.get('internal_api')} "
        f"{blas.get('version')}, kernel {blas.get('architecture')}, {blas.get('num_threads')} thread(s)"
    )
