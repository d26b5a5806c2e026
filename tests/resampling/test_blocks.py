import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache, partial

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import prepivot_sklearn as pp
from prepivot_sklearn._resampling import blocks
from prepivot_sklearn._resampling.backends import Backend, active_backend
from prepivot_sklearn._resampling.blas import one_blas_thread
from prepivot_sklearn.simulation import rejection_rate
from prepivot_sklearn.statistics._base import is_thread_safe

from ..catalogue import LogMean, Range, boot

GROUPS = np.repeat([0, 1], [150, 250])
X = np.random.default_rng(0).normal(size=(400, 3))


@pytest.fixture
def always_share(monkeypatch):
    """Send even a small job to the workers."""
    monkeypatch.setattr(blocks, "_THREADS", 0)
    monkeypatch.setattr(blocks, "_PROCESSES", 0)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client


def under(backend):
    return joblib.parallel_config(backend=backend) if backend else nullcontext()


def results(n_jobs):
    options = {"n_permutations": 2999, "n_jobs": n_jobs, "random_state": 0}
    tests = [
        pp.PermutationTest(boot(pp.HotellingUnpooled(), 200), **options),
        pp.PermutationTest(**options),
        pp.PermutationTest(pp.MaxAbsT(), stop_after=700, **options),
    ]
    featurewise = pp.FeaturewisePermutationTest(pp.MaxAbsT(), **options).fit(X, GROUPS).adjusted_pvalues_
    screen = pp.FeaturewisePermutationTest(correction="fdr_bh", stop_after=300, **options).fit(X, GROUPS).pvalues_
    return np.concatenate(
        [featurewise, screen, *([*test.fit(X, GROUPS).null_distribution_, test.pvalue_] for test in tests)]
    )


@cache
def expected_results():
    with under("sequential"):
        return results(1)


def run(work, n_items, n_jobs=2, **options):
    found = []
    blocks.run_blocks(work, range(n_items), found.append, n_jobs=n_jobs, **options)
    return found


def where_and_how_many_threads(span):
    return os.getpid(), blas_threads()


@pytest.mark.parametrize(("backend", "n_jobs"), [(None, 2), ("loky", 2), ("threading", 2), ("threading", 200)])
@pytest.mark.usefixtures("always_share")
def test_workers_never_change_the_answer(backend, n_jobs):
    with under(backend):
        assert_array_equal(results(n_jobs), expected_results(), strict=True)


@pytest.mark.usefixtures("always_share")
def test_work_reaches_other_processes_with_one_blas_thread_which_is_then_restored():
    before = threadpool_info()
    with one_blas_thread():
        processes, threads = zip(*run(where_and_how_many_threads, 20), strict=True)
    assert len(set(processes)) > 1
    assert set(threads) == {1}
    assert threadpool_info() == before


def place(span):
    time.sleep(0.002)
    return span.start, os.getpid(), threading.current_thread() is threading.main_thread()


@pytest.mark.parametrize(
    ("thread_safe", "backend", "expected"),
    [
        (True, None, {"caller", "thread"}),
        (True, "loky", {"caller", "process"}),
        (False, None, {"caller", "process"}),
        (False, "threading", {"caller"}),
    ],
)
@pytest.mark.usefixtures("always_share")
def test_work_goes_to_threads_only_if_it_is_safe_there_and_loses_no_block(thread_safe, backend, expected, monkeypatch):
    monkeypatch.setattr(blocks, "_OUTGROWS_THREADS", np.inf)
    with under(backend):
        indexes, *places = zip(*run(place, 200, thread_safe=thread_safe), strict=True)
    assert indexes == tuple(range(200))
    names = {
        "process" if pid != os.getpid() else "caller" if main else "thread" for pid, main in zip(*places, strict=True)
    }
    assert names == expected


@pytest.mark.parametrize(
    ("statistic", "on_threads"),
    [
        (boot(pp.WaldType(pp.Median())), True),
        (type("Mine", (pp.WelchT,), {})(), True),
        (boot(Range()), False),
        (pp.Difference(pp.FunctionParameter(np.mean)), False),
        (pp.Difference(LogMean()), False),
        (pp.FunctionStatistic(lambda a, b: a.mean() - b.mean()), False),
    ],
)
def test_a_users_code_is_never_taken_as_safe_on_threads(statistic, on_threads):
    assert is_thread_safe(statistic) == on_threads


def with_a_scratch_buffer(n_jobs):
    scratch = np.empty(150)

    def gap(a, b):
        scratch[:] = a
        time.sleep(1e-5)
        return scratch.mean() - b.mean()

    return (
        pp.PermutationTest(gap, n_permutations=600, n_jobs=n_jobs, random_state=0)
        .fit(X[:, 0], GROUPS)
        .null_distribution_
    )


def test_a_users_function_stays_off_threads_inside_a_worker_too():
    (nested,) = joblib.Parallel(n_jobs=2)(joblib.delayed(with_a_scratch_buffer)(4) for _ in range(1))
    assert_array_equal(nested, with_a_scratch_buffer(1))


def marks_a_file(folder, span):
    (folder / str(span.start)).touch()
    time.sleep(0.05)
    return span.start


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "loky"])
def test_every_backend_stops_soon_after_it_is_told_to(backend, tmp_path):
    with under(backend):
        blocks.run_blocks(partial(marks_a_file, tmp_path), range(5000), lambda start: start == 5, n_jobs=2)
    assert 5 < len(list(tmp_path.iterdir())) < 60


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_overlapping_fits_restore_blas_and_leave_it_for_other_threads_to_limit():
    def on_a_thread(function):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(function).result()

    def limited():
        with threadpool_limits(1):
            return blas_threads()

    threadpool_limits(2, "blas")
    with threadpool_limits(None):
        pass
    first = one_blas_thread()
    second = one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert blas_threads() == 1
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == 2
    pp.PermutationTest(n_permutations=9).fit(X, GROUPS)
    assert (blas_threads(), on_a_thread(limited), blas_threads()) == (2, 1, 2)


class Heavy:
    """Work that carries a large array, and counts how often it is pickled."""

    def __init__(self):
        self.array = np.zeros(2**18)
        self.times_pickled = 0

    def __getstate__(self):
        self.times_pickled += 1
        return vars(self)

    def __call__(self, span):
        return isinstance(self.array, np.memmap)


@pytest.mark.usefixtures("always_share")
def test_local_workers_map_large_arrays_rather_than_copy_them():
    assert run(Heavy(), 20) == [False] + [True] * 19


def test_a_cluster_is_sent_the_work_once(cluster):
    with joblib.parallel_config(backend="dask"):
        assert len(run(work := Heavy(), 40, None)) == 40
    assert work.times_pickled == 1


def test_a_small_job_starts_no_workers():
    assert set(run(lambda span: os.getpid(), 50, n_jobs=-1)) == {os.getpid()}


def test_working_memory_changes_no_result():
    with sklearn.config_context(working_memory=0.01):
        limited = results(1)
    assert_array_equal(limited, expected_results())


@pytest.mark.usefixtures("always_share")
def test_an_error_in_a_worker_keeps_its_message_and_leaves_no_result():
    home = os.getpid()

    def fails_away_from_home(a, b):
        if os.getpid() != home:
            raise KeyError("no such sensor")
        return a.mean()

    test = pp.PermutationTest(fails_away_from_home).fit(X[:, 0], GROUPS)
    with pytest.raises(KeyError, match="no such sensor"):
        test.set_params(n_jobs=2).fit(X[:, 0], GROUPS)
    assert not hasattr(test, "pvalue_")


@pytest.mark.parametrize("backend", [None, "sequential", "threading"])
def test_an_interrupt_stops_a_long_run(backend, request):
    # A shell's background jobs ignore interrupts.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    test = pp.PermutationTest(n_permutations=10**7, n_jobs=2)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with under(backend), pytest.raises(KeyboardInterrupt):
        test.fit(X, GROUPS)
    assert not hasattr(test, "statistic_")


@pytest.mark.parametrize("backend", [None, "sequential", "threading", "loky"])
@pytest.mark.usefixtures("always_share")
def test_progress_counts_to_the_end_with_the_time_remaining(backend, capsys):
    with under(backend):
        pp.PermutationTest(pp.MaxAbsT(), n_permutations=3000, n_jobs=2, progress=True).fit(X, GROUPS)
    assert "3000/3000 [00:" in (bar := capsys.readouterr().err)
    assert "<00:00" in bar


def test_everything_that_runs_many_tests_has_one_bar(capsys):
    rejection_rate(pp.WelchT(), lambda rng: (rng.normal(size=400), GROUPS), n_datasets=3, progress=True)
    pp.compare_statistics([pp.MaxAbsT(), pp.WaldType()], X, GROUPS, test=pp.PermutationTest(progress=True))
    pp.PairwisePermutationTest(pp.PermutationTest(pp.MaxAbsT()), progress=True).fit(X, np.arange(400) % 4)
    shown = capsys.readouterr().err
    assert all(count in shown for count in ("3/3", "2/2", "6/6"))
    assert "999" not in shown


def test_a_dask_cluster_gives_the_same_answer(cluster, capsys):
    with joblib.parallel_config(backend="dask"):
        assert len({pid for pid, _ in run(where_and_how_many_threads, 20, -1)}) > 1
        found = results(-1)
        pp.PermutationTest(pp.MaxAbsT(), n_permutations=3000, progress=True).fit(X, GROUPS)
    assert_array_equal(found, expected_results())
    assert "3000/3000" in capsys.readouterr().err


def test_a_lost_dask_worker_gives_the_same_answer_or_an_error(cluster, tmp_path):
    home = os.getpid()
    marker = tmp_path / "died"

    def dies_once(a, b):
        if os.getpid() != home and not marker.exists():
            marker.touch()
            os._exit(1)
        time.sleep(1e-4)
        return a.mean() - b.mean()

    test = pp.PermutationTest(dies_once, n_permutations=1999, random_state=0)
    expected = test.fit(X[:, 0], GROUPS).null_distribution_
    try:
        with joblib.parallel_config(backend="dask"):
            test.set_params(n_jobs=-1).fit(X[:, 0], GROUPS)
    except Exception:
        assert not hasattr(test, "pvalue_")
    else:
        assert_array_equal(test.null_distribution_, expected)
    assert marker.exists()


WITHOUT_PROCESSES = """
import prepivot_sklearn as pp

for statistic in (pp.MeanDifference(), lambda a, b: b.mean() - a.mean()):
    for n_jobs in (None, 2):
        test = pp.PermutationTest(statistic, n_jobs=n_jobs)
        print(test.fit(range(10), [0] * 5 + [1] * 5).pvalue_)
"""


def test_fits_run_where_joblib_has_no_processes():
    environment = {**os.environ, "JOBLIB_MULTIPROCESSING": "0"}
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_PROCESSES], env=environment, text=True)
    assert [float(line) for line in printed.split()] == pytest.approx([2 / 252, 2 / 252, 1 / 252, 1 / 252])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("threading", Backend(uses_threads=True, starts_interpreters=False, yields_results=True)),
        ("loky", Backend(uses_threads=False, starts_interpreters=True, yields_results=True)),
        ("multiprocessing", Backend(uses_threads=False, starts_interpreters=False, yields_results=False)),
    ],
)
def test_joblibs_backends_declare_what_they_can_do(name, expected):
    with under(name):
        assert active_backend() == expected
