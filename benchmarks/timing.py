"""What the timing benchmarks share: one thread, steady memory, test data, and a clock."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
import sklearn
from threadpoolctl import threadpool_info

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Without these, glibc's page faults double the baseline's time on some runs.
STEADY_MEMORY = dict.fromkeys(["MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"], "1000000000")


def restart_with(settings: dict[str, str]) -> None:
    """Run this script again under environment variables that are read only at start-up."""
    if any(name not in os.environ for name in settings):
        sys.exit(subprocess.call([sys.executable, *sys.argv], env={**settings, **os.environ}))


def best_times(*functions: Callable[[], Any], seconds: float = 4.0) -> list[float]:
    """Each function's shortest time. They take turns of at least a tenth of a second, so that a busy spell hits all
    alike, for at least two rounds and about this long."""
    best, rounds, began = [np.inf] * len(functions), 0, time.perf_counter()
    while rounds < 2 or time.perf_counter() - began < seconds:
        for i, function in enumerate(functions):
            turn_ends = time.perf_counter() + 0.1
            while (start := time.perf_counter()) < turn_ends:
                function()
                best[i] = min(best[i], time.perf_counter() - start)
        rounds += 1
    return best


def normal_groups(sizes: list[int], n_columns: int = 1) -> tuple[np.ndarray, np.ndarray]:
    X = np.random.default_rng(0).normal(size=(sum(sizes), n_columns))
    return X[:, 0] if n_columns == 1 else X, np.repeat(np.arange(len(sizes)), sizes)


def describe_machine() -> str:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    blas = max(pools, key=lambda pool: "numpy" in pool["filepath"], default={})
    return (
        f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, scikit-learn {sklearn.__version__}; BLAS {blas.get('internal_api')} "
        f"{blas.get('version')}, kernel {blas.get('architecture')}, {blas.get('num_threads')} thread(s)"
    )
