"""Tests of distances: level and power on hard data, agreement with vegan, time and memory.

Usage: python benchmarks/distances.py [--size 1.0] [--jobs -1] [--output FOLDER] [PART ...]

"levels" and "counts" give the rejection rate at 5% of a true null hypothesis, then of a false one; together they take
about 8 core-minutes. "vegan" and "speed" use R's vegan if it is installed, and take about one. Run "speed" on an idle
machine. The output is reStructuredText; docs/tables/ holds the last run.
"""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from rst import Row, csv_table
from scipy.spatial.distance import pdist, squareform
from tables import FEW_PERMUTATIONS, Counts, Options, comparison, run, test
from timing import ONE_THREAD, best_times, describe_machine, restart_with

import prepivot_sklearn as pp

COUNTS = Counts(1000, 250)
MEBIBYTE = 2**20
#: Draws a group's rows, given the generator and whether the effect is present.
Group = Callable[[Generator, float], np.ndarray]

AGREEMENT_IN_R = """
d <- if (arguments[2] == "jaccard") vegdist(X, "jaccard", binary = TRUE) else vegdist(X, arguments[2])
fit <- adonis2(d ~ group, permutations = 9999)
spread <- betadisper(d, group, type = "centroid")
cat(sprintf("%.15g", c(fit$F[1], fit$R2[1], fit$`Pr(>F)`[1], spread$eig[1:2] / sum(spread$eig))), "")
cat(sprintf("%.15g", tapply(spread$distances, group, mean)))
"""
TIMING_IN_R = 'cat(system.time(adonis2(X ~ group, method = "bray", permutations = 999))[["elapsed"]])'


def valid(metric: str = "euclidean") -> pp.WelchPrepivot:
    return pp.WelchPrepivot(pp.PseudoF(metric))


def cloud(n: int, spread: float = 1, correlation: float = 0, shift: float = 0, d: int = 30) -> Group:
    """Normal columns, any two of which have this correlation."""

    def draw(rng: Generator, effect: float) -> np.ndarray:
        shared = np.sqrt(correlation) * rng.normal(size=(n, 1))
        return spread * (shared + np.sqrt(1 - correlation) * rng.normal(size=(n, d))) + effect * shift

    return draw


def skewed_cloud(n: int, spread: float = 1, shift: float = 0, d: int = 3) -> Group:
    """Lognormal columns, standardized."""

    def draw(rng: Generator, effect: float) -> np.ndarray:
        standard = (rng.lognormal(size=(n, d)) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
        return spread * standard + effect * shift

    return draw


def community(n: int, evenness: float, fold: float = 1, commonest: float = 30, d: int = 40) -> Group:
    """Negative binomial counts, patchier for a lower ``evenness``. The effect multiplies every fourth species."""

    def draw(rng: Generator, effect: float) -> np.ndarray:
        means = commonest * 0.006 ** (np.arange(d) / d) * fold ** (effect * (np.arange(d) % 4 == 0))
        counts = rng.negative_binomial(evenness, evenness / (evenness + means), (n, d))
        # One species is everywhere, so that no sample is empty.
        return np.column_stack([counts, np.ones(n)])

    return draw


def sparse_community(n: int, evenness: float, fold: float = 1) -> Group:
    """100 species, most of which are absent from most samples."""
    return community(n, evenness, fold, commonest=3, d=100)


def dominated_community(n: int, spread: float = 1, shift: float = 0, d: int = 35) -> Group:
    """Very patchy counts, centred at their true means. The first few species dominate the distances."""
    means = 35 * 0.6 ** np.arange(d)
    evenness = 0.3

    def draw(rng: Generator, effect: float) -> np.ndarray:
        counts = rng.negative_binomial(evenness, evenness / (evenness + means), (n, d))
        return spread * (counts - means) + effect * shift * means

    return draw


def two_kinds_of_plot(n: int, rise: float = 0) -> Group:
    """40 species, each in 30% of the samples. A quarter of the samples have every species, and the others few."""

    def draw(rng: Generator, effect: float) -> np.ndarray:
        is_rich = rng.random((n, 1)) < 1 / 4 + effect * rise
        return 1.0 * (is_rich | (rng.random((n, 40)) < 1 / 15))

    return draw


def one_wide_among(n_groups: int, n: int, shift: float) -> list[Group]:
    """Groups of ``n`` rows in 20 columns. The first has four times the spread of the others."""
    return [cloud(n, 4, shift=shift, d=20), *[cloud(n, d=20)] * (n_groups - 1)]


def presences(n: int, patchy: bool, rise: float = 0) -> Group:
    """40 species, each in 30% of the samples. In a ``patchy`` group they tend to be present together."""

    def draw(rng: Generator, effect: float) -> np.ndarray:
        chances = rng.beta(1.5, 3.5, (n, 1)) if patchy else 0.3
        return 1.0 * (rng.random((n, 40)) < chances + effect * rise * (np.arange(40) % 4 == 0))

    return draw


def stacked(groups: list[Group], effect: float, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    samples = [draw(rng, effect) for draw in groups]
    return np.vstack(samples), np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])


def rates(title: str, metric: str, scenarios: dict[str, list[Group]], options: Options) -> str:
    tests = {
        "PseudoF": test(pp.PseudoF(metric), FEW_PERMUTATIONS),
        "WelchPrepivot(PseudoF)": test(valid(metric), FEW_PERMUTATIONS),
    }
    samplers = {name: partial(stacked, groups) for name, groups in scenarios.items()}
    return comparison(title, tests, samplers, COUNTS, options)


def levels(options: Options) -> str:
    scenarios = {
        "10 and 10, alike": [cloud(10, shift=0.38), cloud(10)],
        "8 wide and 24": [cloud(8, 2, shift=0.7), cloud(24)],
        "8 narrow and 24": [cloud(8, shift=0.5), cloud(24, 2)],
        "10 correlated and 30": [cloud(10, 1, 0.7, shift=0.8), cloud(30)],
        "6 wide, 12 and 24": [cloud(6, 2, shift=0.9), cloud(12), cloud(24)],
        "8 wide and 24, in 500 columns": [cloud(8, 2, shift=0.3, d=500), cloud(24, d=500)],
        "10 wide and 30, in 3 lognormal columns": [skewed_cloud(10, 3, shift=2), skewed_cloud(30)],
        "3 wide and 20": [cloud(3, 3, shift=2), cloud(20)],
        "2 wide and 20": [cloud(2, 3, shift=3), cloud(20)],
        "10 patchy counts and 30 even": [community(10, 1, np.e), community(30, 5)],
        "10 patchy sparse counts and 30 even": [sparse_community(10, 0.1, 20), sparse_community(30, 2)],
        "10 sparse counts and 30 patchier": [sparse_community(10, 0.3, 5), sparse_community(30, 0.05)],
        "10 patchy presences and 30 even": [presences(10, True, 0.5), presences(30, False)],
        "8 presences on two kinds of plot, and 40 even": [two_kinds_of_plot(8, 0.6), presences(40, False)],
        "8 wide and 30, with a few dominant species": [dominated_community(8, 3, 3.5), dominated_community(30)],
        "15 wide and 15, with a few dominant species": [dominated_community(15, 3, 2.5), dominated_community(15)],
        "4 groups of 4, one wide, in 20 columns": one_wide_among(4, 4, shift=2.2),
        "10 groups of 4, one wide, in 20 columns": one_wide_among(10, 4, shift=2.2),
        "10 groups of 6, one wide, in 20 columns": one_wide_among(10, 6, shift=1.7),
        "10 groups of 10, one wide, in 20 columns": one_wide_among(10, 10, shift=1.3),
    }
    return rates("Euclidean distances", "euclidean", scenarios, options)


def counts(options: Options) -> str:
    """In the last scenario the species have the same means, but the centroids in Bray-Curtis space differ."""
    scenarios = {
        "10 and 10, alike": [community(10, 1, np.e), community(10, 1)],
        "10 and 30, alike and sparse": [sparse_community(10, 0.2, 5), sparse_community(30, 0.2)],
        "10 patchy and 30 even, with other centroids": [community(10, 1, np.e), community(30, 5)],
    }
    return rates("Bray-Curtis distances", "braycurtis", scenarios, options)


@cache
def has_vegan() -> bool:
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(["Rscript", "-e", "library(vegan)"], capture_output=True, check=False).returncode == 0


def in_r(script: str, X: np.ndarray, groups: np.ndarray, *arguments: str) -> np.ndarray:
    """The numbers that a script prints. It sees ``X``, ``group`` and, after the file's name, the ``arguments``."""
    opening = (
        "suppressMessages(library(vegan)); set.seed(0); arguments <- commandArgs(TRUE)\n"
        "table <- as.matrix(read.table(arguments[1])); group <- factor(table[, 1]); X <- table[, -1]\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        table, program = Path(folder, "table.txt"), Path(folder, "program.R")
        np.savetxt(table, np.column_stack([groups, X]))
        program.write_text(opening + script)
        done = subprocess.run(["Rscript", program, table, *arguments], capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float)


def vegan(options: Options) -> str:
    if not has_vegan():
        return "R's vegan is not installed, so nothing was compared with it.\n"
    X, groups = stacked([community(9, 1, 1.5), community(14, 2), community(20, 1)], 1, np.random.default_rng(0))
    rows: list[Row] = [["Metric", "pseudo-F", "R²", "p-value", "vegan's p-value", "largest relative difference"]]
    for ours, theirs in {
        "euclidean": "euclidean",
        "braycurtis": "bray",
        "jaccard": "jaccard",
        "cityblock": "manhattan",
    }.items():
        fitted = pp.PermutationTest(pp.PseudoF(ours), n_permutations=9999, random_state=0).fit(X, groups)
        pseudo_f, r_squared, pvalue, *rest = in_r(AGREEMENT_IN_R, X, groups, theirs)
        own = [fitted.statistic_, *fitted.results_["r_squared"]]
        found = [*own, *fitted.record.ordination.shares, *fitted.estimator_.centroid_distances_]
        gap = np.abs(np.divide(found, [pseudo_f, r_squared, *rest]) - 1).max()
        rows.append([ours, *(f"{value:.4f}" for value in (*own, fitted.pvalue_, pvalue)), f"{gap:.0e}"])
    note = (
        "Three groups of 9, 14 and 20 rows of counts, with 9,999 permutations. The last column covers the pseudo-F and "
        "R² of ``adonis2``, and the first two axes' shares and the mean distances to the centroids of ``betadisper``."
    )
    return csv_table(rows, note)


def peak_mebibytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / MEBIBYTE
    finally:
        tracemalloc.stop()


def survey(n_rows: int, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    return stacked([community(n_rows // n_groups, 1)] * n_groups, 0, np.random.default_rng(0))


def speed(options: Options) -> str:
    rows: list[Row] = [["The valid test", "seconds", "MiB beside the input", "adonis2's seconds", "share of its time"]]
    for n_groups in (2, 4):
        X, groups = survey(500, n_groups)
        fit = partial(pp.PermutationTest(valid("braycurtis"), random_state=0).fit, X, groups)
        (seconds,) = best_times(fit, seconds=1)
        beside_vegan = ["–", "–"]
        if has_vegan():
            (theirs,) = in_r(TIMING_IN_R, X, groups)
            beside_vegan = [f"{theirs:.2f}", f"{seconds / theirs:.3f}"]
        rows.append([f"500 rows in {n_groups} groups", f"{seconds:.3f}", f"{peak_mebibytes(fit):.0f}", *beside_vegan])

    X, groups = survey(options.scaled(5000), 2)
    for name, metric, data in [
        ("", "braycurtis", X),
        (", precomputed", "precomputed", squareform(pdist(X, "braycurtis"))),
    ]:
        fit = partial(pp.PermutationTest(valid(metric), random_state=0).fit, data, groups)
        start = time.perf_counter()
        peak = peak_mebibytes(fit)
        rows.append(
            [f"{len(X):,} rows in 2 groups{name}", f"{time.perf_counter() - start:.1f}", f"{peak:,.0f}", "–", "–"]
        )
    return csv_table(rows, f"Bray-Curtis distances of 41 species, with 999 permutations. {describe_machine()}.")


PARTS = {part.__name__: part for part in (levels, counts, vegan, speed)}

if __name__ == "__main__":
    restart_with(ONE_THREAD)
    run(__doc__, PARTS, prefix="distances_")
