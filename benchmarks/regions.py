"""The cluster mass test: its level and power, and its agreement and speed beside MNE, if that is installed.

Usage: python benchmarks/regions.py [levels] [bootstrap] [agreement] [speed] [memory] [--output docs/tables]

The levels take about eight core-minutes, the bootstrap in each permutation two, and the rest under one in all.
"""

import importlib.util
import inspect
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from rst import Row, csv_line, csv_table, save
from scipy import ndimage, sparse, spatial, stats
from timing import ONE_THREAD, Job, best_times, describe_machine, read_command_line, restart_with

import prepivot_sklearn as pp
from prepivot_sklearn.simulation import rejection_rate
from prepivot_sklearn.statistics import BaseStatistic

N_NULL_SETS = 400
N_SETS_WITH_EFFECT = 100
N_PERMUTATIONS = 199
#: The share of those data sets that the bootstrap in each permutation gets, as it takes ten times as long.
SHARE_FOR_BOOTSTRAP = 0.4
CURVE = (100,)
IMAGE = (14, 14)
N_SENSORS = 16
N_TIMES = 12


def skewed(x: np.ndarray) -> np.ndarray:
    """Lognormal, with a mean of 0 and a variance of 1."""
    return (np.exp(0.7 * x) - np.exp(0.245)) / np.sqrt(np.exp(0.49) * np.expm1(0.49))


def very_skewed(x: np.ndarray) -> np.ndarray:
    """The standard lognormal, scaled to a mean of 0 and a variance of 1."""
    return (np.exp(x) - np.exp(0.5)) / np.sqrt(np.e * np.expm1(1))


def very_skewed_left(x: np.ndarray) -> np.ndarray:
    """The mirror image of ``very_skewed``."""
    return -very_skewed(x)


def heavy_tailed(x: np.ndarray) -> np.ndarray:
    """Student's t on 4 degrees of freedom, with a variance of 1."""
    return stats.t.ppf(stats.norm.cdf(x), 4) / np.sqrt(2)


def rare_events(x: np.ndarray) -> np.ndarray:
    """An event in one column of ten, with a mean of 0 and a variance of 1."""
    return ((x > stats.norm.isf(0.1)) - 0.1) / 0.3


class Group(NamedTuple):
    """``n`` rows of noise, blurred over ``smoothness`` columns, then given a ``shape`` and a ``spread``."""

    n: int
    smoothness: float = 3
    spread: float = 1
    shape: Callable[[np.ndarray], np.ndarray] = np.asarray

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        margin = int(3 * self.smoothness) + 1
        noise = rng.normal(size=(self.n, *(length + 2 * margin for length in size)))
        norm = np.linalg.norm(ndimage.gaussian_filter1d(np.eye(1, 201, 100)[0], self.smoothness))
        for axis, length in enumerate(size, 1):
            blurred = ndimage.gaussian_filter1d(noise, self.smoothness, axis=axis)
            noise = blurred.take(range(margin, margin + length), axis=axis) / norm
        return self.spread * self.shape(noise)


@dataclass(frozen=True)
class Scenario:
    """Groups with equal means, but for a bump of some ``height`` in the first. One group is a single sample.

    The bump's ``width`` is a share of each axis. By default it is wider on images than on curves.
    """

    groups: list[Group]
    height: float
    size: tuple[int, ...] = CURVE
    paired: bool = False
    adjacency: sparse.spmatrix | None = None
    width: float | None = None

    def draw(self, rng: np.random.Generator, effect: float) -> tuple:
        samples = [group.draw(rng, self.size) for group in self.groups]
        places = zip(np.indices(self.size), self.size, strict=True)
        width = self.width or (0.12 if len(self.size) == 1 else 0.28)
        bump = np.exp(-sum(((place - length / 2) / (width * length)) ** 2 for place, length in places))
        samples[0] = samples[0] + effect * self.height * bump
        if len(samples) == 1:
            return samples[0], None
        labels = np.repeat(range(len(samples)), [group.n for group in self.groups])
        design = {"pairs": np.arange(len(labels)) % self.groups[0].n} if self.paired else {}
        return np.concatenate(samples), labels, design

    def test(self, statistic: BaseStatistic | None) -> pp.ClusterMassTest:
        options = {"one_sample": len(self.groups) == 1, "adjacency": self.adjacency}
        return pp.ClusterMassTest(statistic, n_permutations=N_PERMUTATIONS, **options)

    @property
    def usual_statistic(self) -> BaseStatistic:
        """MNE's: an F for independent groups, and else a t."""
        return pp.WelchT() if self.paired or len(self.groups) == 1 else pp.AnovaF()


def montage(n_sensors: int) -> sparse.spmatrix:
    """The neighbours of sensors that are scattered at random, as Delaunay's triangles give them."""
    triangles = spatial.Delaunay(np.random.default_rng(0).normal(size=(n_sensors, 2))).simplices
    ends = (triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())
    links = sparse.coo_matrix((np.ones(triangles.size), ends), shape=(n_sensors, n_sensors))
    return ((links + links.T + sparse.eye(n_sensors)) > 0).astype(float)


#: The method's constants were chosen on these.
TUNED = {
    "15 and 15, alike": Scenario([Group(15), Group(15)], 1),
    "10 and 30, alike and skewed": Scenario([Group(10, shape=skewed), Group(30, shape=skewed)], 1),
    "10 wide and 30": Scenario([Group(10, spread=2), Group(30)], 1.9),
    "5 wide and 20": Scenario([Group(5, spread=3), Group(20)], 4.5),
    "10 smooth and 30 rough": Scenario([Group(10, 8), Group(30, 1)], 1.2),
    "10 smooth and wide, and 30 rough": Scenario([Group(10, 8, 2), Group(30, 1)], 2.2),
    "15 skewed and wide, and 45": Scenario([Group(15, 3, 2, skewed), Group(45)], 1.3),
    "10 rough and 30 smooth": Scenario([Group(10, 1), Group(30, 8)], 0.9),
    "images: 10 smooth and 30 rough": Scenario([Group(10, 2.5), Group(30, 0.5)], 1.3, IMAGE),
    "images: 10 rough and 30 smooth": Scenario([Group(10, 0.5), Group(30, 2.5)], 0.9, IMAGE),
    "8 smooth and wide, 16 and 24": Scenario([Group(8, 8, 2), Group(16, 1), Group(24, 1)], 2.5),
    "10 skewed and wide, 20 and 30": Scenario([Group(10, 3, 2, skewed), Group(20), Group(30)], 1.8),
    "one sample of 15": Scenario([Group(15)], 0.75),
    "one sample of 15, skewed": Scenario([Group(15, shape=skewed)], 0.6),
}
#: No constant was chosen on these.
FRESH = {
    "20 pairs, one side skewed and wide": Scenario([Group(20, 5, 2, skewed), Group(20, 1)], 1.3, paired=True),
    "8 pairs": Scenario([Group(8), Group(8, 1)], 1.5, paired=True),
    "12 heavy-tailed and wide, and 36": Scenario([Group(12, 4, 2, heavy_tailed), Group(36, 2)], 1.7),
    "20 with rare events, and 40": Scenario([Group(20, 4, 1, rare_events), Group(40, 1)], 0.7),
    "12 rough and narrow, and 24": Scenario([Group(12, 1), Group(24, 5, 2)], 1.7),
    "4 groups: 6 smooth and wide, and 12 each": Scenario([Group(6, 6, 2), *[Group(12, 1.5)] * 3], 3.3),
    "sensors by time: 8 smooth and wide, and 24": Scenario(
        [Group(8, 2, 2), Group(24, 0.6)], 2.8, (N_SENSORS, N_TIMES), adjacency=montage(N_SENSORS)
    ),
    "volumes: 9 rough and 27 smooth": Scenario([Group(9, 0.4), Group(27, 1.2)], 1.5, (6, 6, 6)),
    "one sample of 8, very skewed": Scenario([Group(8, 4, 1, very_skewed)], 1.2),
    "one sample of 12, very skewed": Scenario([Group(12, 4, 1, very_skewed)], 0.9),
    "one sample of 25, very skewed": Scenario([Group(25, 4, 1, very_skewed)], 0.55),
    "one sample of 60, very skewed": Scenario([Group(60, 4, 1, very_skewed)], 0.35),
    "12 and 12, very skewed in opposite directions": Scenario(
        [Group(12, 4, 1, very_skewed), Group(12, 4, 1, very_skewed_left)], 1.2
    ),
    "10 very skewed and wide, and 30": Scenario([Group(10, 4, 4, very_skewed), Group(30, 4)], 4),
    "2 smooth and wide, and 20 rough": Scenario([Group(2, 4, 4), Group(20, 0.3)], 14),
    "3 smooth and wide, and 20 rough": Scenario([Group(3, 4, 4), Group(20, 0.3)], 10),
    "4 smooth and wide, and 20 rough": Scenario([Group(4, 4, 4), Group(20, 0.3)], 10),
    "5 smooth and wide, and 20 rough": Scenario([Group(5, 4, 4), Group(20, 0.3)], 8),
    "15 and 15, smooth, with a large effect in about 3 of 200 columns": Scenario(
        [Group(15, 8), Group(15, 8)], 10, (200,), width=0.005
    ),
}
FOR_BOOTSTRAP = ["10 smooth and 30 rough", "10 rough and 30 smooth", "one sample of 15, skewed"]


def level_and_power(scenario: Scenario, statistics: list[BaseStatistic | None], share: float = 1.0) -> list[str]:
    tests = dict(enumerate(map(scenario.test, statistics)))
    levels, powers = (
        rejection_rate(tests, partial(scenario.draw, effect=effect), n_datasets=int(share * n), random_state=0)
        for effect, n in enumerate([N_NULL_SETS, N_SETS_WITH_EFFECT])
    )
    rates = zip(levels["rejection_rate"], powers["rejection_rate"], strict=True)
    return [f"{level:.3f} / {power:.2f}" for level, power in rates]


def levels() -> Iterator[Row]:
    yield ["rows of each group", "tuned on", "usual test", "default"]
    for name, scenario in (TUNED | FRESH).items():
        yield [name, "yes" if name in TUNED else "no", *level_and_power(scenario, [scenario.usual_statistic, None])]


def bootstrap() -> Iterator[Row]:
    statistics = [pp.WelchT(), pp.BootstrapPrepivot(pp.WelchT(), n_bootstrap=50), None]
    yield ["rows of each group", "``WelchT()``", "bootstrapped in each permutation", "default"]
    for name in FOR_BOOTSTRAP:
        yield [name, *level_and_power(TUNED[name], statistics, SHARE_FOR_BOOTSTRAP)]


def in_mne(
    X: np.ndarray, groups: np.ndarray | None, adjacency: sparse.spmatrix | None, **options: object
) -> tuple[np.ndarray, np.ndarray]:
    """The masses and p-values of MNE's plain test, with its usual statistic and threshold, the largest mass first."""
    import mne.stats

    if adjacency is not None:
        adjacency = mne.stats.combine_adjacency(adjacency, X.shape[2])
    options |= {"adjacency": adjacency, "out_type": "indices", "verbose": "error"}
    # Recent versions have renamed the seed.
    options["rng" if "rng" in inspect.signature(mne.stats.permutation_cluster_test).parameters else "seed"] = 0
    if groups is None:
        scores, regions, pvalues, _ = mne.stats.permutation_cluster_1samp_test(X, **options)
    else:
        samples = [X[groups == label] for label in np.unique(groups)]
        scores, regions, pvalues, _ = mne.stats.permutation_cluster_test(samples, tail=1, **options)
    masses = np.array([scores[region].sum() for region in regions])
    order = np.argsort(-np.abs(masses))
    return masses[order], pvalues[order]


def agreement() -> Iterator[Row]:
    yield ["data", "regions here", "regions in MNE", "largest gap in mass", "least p here", "least p in MNE"]
    for name in [
        "10 wide and 30",
        "images: 10 smooth and 30 rough",
        "8 smooth and wide, 16 and 24",
        "one sample of 15",
        "sensors by time: 8 smooth and wide, and 24",
    ]:
        scenario = (TUNED | FRESH)[name]
        X, groups, *_ = scenario.draw(np.random.default_rng(0), effect=0.3)
        test = scenario.test(scenario.usual_statistic).set_params(n_permutations=1999, random_state=0).fit(X, groups)
        masses, pvalues = in_mne(X, groups, scenario.adjacency, n_permutations=2000)
        own = test.results_["mass"]
        gap = np.abs(own - masses).max() if len(own) == len(masses) else np.inf
        yield [name, len(own), len(masses), f"{gap:.0e}", f"{test.pvalue_:.3f}", f"{pvalues.min():.3f}"]


def timed_jobs() -> Iterator[tuple[str, np.ndarray, np.ndarray, sparse.spmatrix | None]]:
    """Each job's name, data, groups and adjacency. The noise is smooth, as recordings are."""
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1], 20)
    yield "40 curves of 500 points", Group(40).draw(rng, (500,)), groups, None
    yield "40 subjects × 64 channels × 300 times", Group(40, 1.5).draw(rng, (64, 300)), groups, montage(64)


def seconds_of(job: Job) -> float:
    """The shortest of a few runs; but one run if that is long."""
    began = time.perf_counter()
    job()
    first = time.perf_counter() - began
    return first if first > 1 else best_times(job, seconds=1)[0]


def speed() -> Iterator[Row]:
    yield ["999 permutations, one thread", "default", "``AnovaF()``", "MNE's plain test", "default over MNE"]
    for name, X, groups, adjacency in timed_jobs():
        tests = [pp.ClusterMassTest(statistic, adjacency=adjacency) for statistic in (None, pp.AnovaF())]
        default, plain = (seconds_of(partial(test.fit, X, groups)) for test in tests)
        peer = seconds_of(partial(in_mne, X, groups, adjacency, n_permutations=1000))
        yield [name, *(f"{seconds:.2g} s" for seconds in (default, plain, peer)), f"{default / peer:.2f}"]


def memory() -> Iterator[Row]:
    yield ["the default", "most memory allocated in the fit"]
    for name, X, groups, adjacency in timed_jobs():
        tracemalloc.start()
        pp.ClusterMassTest(adjacency=adjacency).fit(X, groups)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield [name, f"{peak / 2**20:.0f} MiB"]


PARTS = {part.__name__: part for part in (levels, bootstrap, agreement, speed, memory)}


def note_of(part: str) -> str:
    if part == "speed":
        return describe_machine()
    if part not in ("levels", "bootstrap"):
        return ""
    share = SHARE_FOR_BOOTSTRAP if part == "bootstrap" else 1
    n_null, n_with_effect = int(share * N_NULL_SETS), int(share * N_SETS_WITH_EFFECT)
    error = np.sqrt(0.05 * 0.95 / n_null)
    return f"Each level is from {n_null} data sets (standard error {error:.3f}), and each power from {n_with_effect}."


def main() -> None:
    restart_with(ONE_THREAD)
    request = read_command_line(__doc__, PARTS)
    for name in request.parts:
        if name in ("agreement", "speed") and not importlib.util.find_spec("mne"):
            print(f"Skipped {name}, which needs MNE: pip install mne")
            continue
        rows = []
        for row in PARTS[name]():
            print(csv_line(row), flush=True)
            rows.append(row)
        save(request.output, f"regions_{name}", csv_table(rows, note_of(name)))


if __name__ == "__main__":
    main()
