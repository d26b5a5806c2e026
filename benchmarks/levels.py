"""Measure each offered cell's level, power and coverage on groups that share the parameter and nothing else.

``combinations.py levels`` runs this, on the data of tests/combinations/scenarios.py and other_trials.py. A trial is a
cell in one scenario. The largest of several noisy levels is too large, so the work has two stages:

1. The search gives a batch of data sets to each trial of a single test or of means, and more batches to the trials
   that may have the highest levels. The other tests repeat a single test at many times its cost, and borrow its level.
2. The measurement gives fresh data sets to each cell's hardest scenario, and the most to the cells that looked worst.

Only the search decides what is measured, and how long. So the measured figures are free of selection bias, although
the search can miss a cell's hardest scenario. Each batch is appended to a file, from which a later run goes on.
"""

import json
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from rst import csv_table
from scipy.special import logit

from prepivot_sklearn._combinations.cells import Family, Question, Request
from prepivot_sklearn._combinations.table import refusal_of
from tests.combinations.other_trials import OTHER_TRIALS, OtherTrial
from tests.combinations.scenarios import ALPHA, TRIALS, Trial, are_rejected, fit_and_listen, rejections

AnyTrial = Trial | OtherTrial
ALL_TRIALS: list[AnyTrial] = [*TRIALS, *OTHER_TRIALS]
SEARCH, MEASUREMENT = STAGES = ("search", "measurement")
# The search takes this share of the time, unless its first batches take more.
SEARCH_SHARE = 0.35
# A batch has this many data sets of a true null hypothesis. In the measurement, it has some with an effect too.
N_NULL = 20
N_WITH_EFFECT = 3
# No level above this should go without a warning.
GOAL = 0.07
# A trial gets at most so many batches in each stage.
MOST_BATCHES = {SEARCH: 10, MEASUREMENT: 100}
# A cell that looked bad gets up to this many times the data sets of one that looked good.
MOST_WEIGHT = 8
# In the search, what a trial borrows from similar ones counts as so many data sets.
N_BORROWED = 80
# So many batches are chosen at a time, to keep the workers busy.
N_AT_ONCE = 24
# A share of fewer data sets than this is not shown.
FEWEST_FOR_SHARE = 10
FIGURES = ["data sets", "level", "silent level", "warns", "power", "coverage"]
DIGITS = [3, 3, 2, 2, 2]


class Tally(Counter):
    """Counts of data sets, by what happened in them."""

    def share(self, count: str, total: str = "null") -> float:
        return self[count] / self[total] if self[total] >= FEWEST_FOR_SHARE else math.nan

    @property
    def silent_level(self) -> float:
        return self.share("rejected silently")

    @property
    def standard_error(self) -> float:
        """The standard error of a level at the goal."""
        return math.sqrt(GOAL * (1 - GOAL) / max(self["null"], 1))

    @property
    def is_high(self) -> bool:
        return self.silent_level > GOAL + 2 * self.standard_error

    def level_drawn_to(self, guess: float, n_datasets: int) -> float:
        """The silent level, averaged with a guess that counts as so many data sets."""
        return (self["rejected silently"] + n_datasets * guess) / (self["null"] + n_datasets)

    def figures(self) -> list[str]:
        shares = [self.share("rejected"), self.silent_level, self.share("warned")]
        shares += [self.share("found", "with effect"), self.share("covered", "intervals")]
        return [f"{self['null']:,}", *(shown(share, digits) for share, digits in zip(shares, DIGITS, strict=True))]


def shown(share: float, digits: int) -> str:
    return "–" if math.isnan(share) else f"{share:.{digits}f}"


# --- One batch ---


def covers(trial: Trial, seed: int, size: int, test: object) -> bool | None:
    """Whether the first hypothesis's 95% interval, or all of a screen's band, holds the true value.

    Where the interval inverts the test, one fit at the true value says as much. Other intervals cost several fits, so
    only a batch's first data set gets one. The answer is None for the rest, and where there is no interval.
    """
    case = trial.case(seed, trial.effect(), size)
    truth = case.options.get("null_value", 0) + trial.effect()
    if case.family is Family.ODDS:
        # The effect is on the rate, and the truth is the logarithm of the odds ratio.
        rate = trial.recipe.usual(trial.shapes[1])
        truth = logit(rate + trial.effect()) - logit(rate)
    takes_margin = case.family is not Family.ODDS and not refusal_of(trial.cell._replace(answer=Request.MARGIN))
    if case.question is Question.DIFFERENCE and takes_margin:
        return not are_rejected(case.fit(null_value=truth))[0]
    if seed % N_NULL:
        return None
    if case.question is Question.SCREEN:
        band = test.confidence_intervals()
        low, high = band["low"], band["high"]
    else:
        low, high = getattr(test, "tests_", [test])[0].confidence_interval()
    if case.question is Question.FACTORIAL:
        # The first term averages the first cell with the others of its level.
        truth /= (case.groups.max() + 1) / 2
    if case.family in (Family.GEOMETRIC_MEAN, Family.ODDS):
        truth = math.exp(truth)
    slack = 1e-9 * abs(truth)
    return not np.any((truth < low - slack) | (high + slack < truth))


def under_null(trial: AnyTrial, seed: int, size: int) -> dict[str, float]:
    test, warned = fit_and_listen(trial.fit, seed, 0, size)
    rejected = rejections(test)
    return {"null": 1, "rejected": rejected, "rejected silently": rejected * (not warned), "warned": int(warned)}


def under_effect(trial: AnyTrial, seed: int, size: int) -> dict[str, float]:
    test, _ = fit_and_listen(trial.fit, seed, 1, size)
    counts = {"with effect": 1, "found": int(are_rejected(test)[0])}
    if isinstance(trial, Trial) and "difference" in test.results_:
        covered, _ = fit_and_listen(covers, trial, seed, size, test)
        if covered is not None:
            counts |= {"intervals": 1, "covered": int(covered)}
    return counts


def run_batch(index: int, stage: str, batch: int, size: int) -> dict[str, object]:
    """A record for the file. A data set that is refused, or that raises any other error, is counted apart."""
    trial = ALL_TRIALS[index]
    start = time.process_time()
    # The two stages take turns, so they share no seed.
    first_seed = N_NULL * (len(STAGES) * batch + STAGES.index(stage))
    tally = Tally(batches=1)
    errors = {}
    for simulate, n_datasets in ((under_null, N_NULL), (under_effect, N_WITH_EFFECT * (stage == MEASUREMENT))):
        for seed in range(first_seed, first_seed + n_datasets):
            try:
                tally.update(simulate(trial, seed, size))
            except Exception as error:
                kind = "refused" if isinstance(error, ValueError) else "FAILED"
                tally[kind] += 1
                errors[kind] = f"{simulate.__name__}, seed {seed}: {type(error).__name__}: {error}"
    tally["seconds"] = time.process_time() - start
    return {"trial": str(trial), "stage": stage, "size": size, "counts": tally, "errors": errors}


class Results:
    """The batches in a file, one to a line, that have groups of ``size`` times the usual number of units."""

    def __init__(self, path: Path, size: int) -> None:
        self.path = path
        self.size = size
        self.tallies: dict[tuple[str, str], Tally] = defaultdict(Tally)
        self.errors: dict[str, dict[str, str]] = defaultdict(dict)
        for line in path.read_text("utf-8").splitlines() if path.exists() else []:
            self._count(json.loads(line))

    def of(self, trial: AnyTrial, stage: str) -> Tally:
        return self.tallies[str(trial), stage]

    def _count(self, record: dict) -> None:
        if record["size"] == self.size:
            self.tallies[record["trial"], record["stage"]].update(record["counts"])
            self.errors[record["trial"]] |= record["errors"]

    def add(self, record: dict) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            print(json.dumps(record), file=file)
        self._count(record)

    def pooled(self, trials: Iterable[AnyTrial], *stages: str) -> Tally:
        total = Tally()
        for trial in trials:
            for stage in stages:
                total.update(self.of(trial, stage))
        return total


def forget(path: Path, trials: list[AnyTrial]) -> None:
    """Drop these trials' batches, as after a change to the code that they run."""
    names = set(map(str, trials))
    if path.exists():
        lines = path.read_text("utf-8").splitlines(keepends=True)
        path.write_text("".join(line for line in lines if json.loads(line)["trial"] not in names), "utf-8")


# --- Where the data sets go ---


def by(key: Callable[[AnyTrial], object], trials: Iterable[AnyTrial]) -> list[list[AnyTrial]]:
    """The trials, in lists that have one key each."""
    lists = defaultdict(list)
    for trial in trials:
        lists[key(trial)].append(trial)
    return list(lists.values())


def searched_levels(results: Results) -> dict[AnyTrial, float]:
    """A guess at each trial's silent level. It borrows from the other tests of that parameter, design and scenario."""
    guesses = {}
    for alike in by(lambda one: (one.cell[:2], one.scenario_name) if isinstance(one, Trial) else one, ALL_TRIALS):
        shared = results.pooled(alike, SEARCH).level_drawn_to(ALPHA, N_BORROWED // 2)
        guesses |= {trial: results.of(trial, SEARCH).level_drawn_to(shared, N_BORROWED) for trial in alike}
    return guesses


def hardest_scenarios(trials: list[AnyTrial], results: Results) -> list[AnyTrial]:
    """For each cell, the trial that the search found worst."""
    guesses = searched_levels(results)
    return [max(own, key=guesses.__getitem__) for own in by(lambda trial: trial.cell, trials)]


def is_searched_first(trial: AnyTrial) -> bool:
    if isinstance(trial, OtherTrial):
        return True
    return trial.cell.family is Family.MEAN or trial.cell.question in (Question.DIFFERENCE, Question.GROUPS)


def next_in_search(trials: list[AnyTrial], results: Results) -> list[AnyTrial]:
    """The trials whose level may be the highest, first."""
    guesses = searched_levels(results)

    def highest_level(trial: AnyTrial) -> float:
        return guesses[trial] + math.sqrt(GOAL / (results.of(trial, SEARCH)["null"] + N_BORROWED))

    return sorted(trials, key=highest_level, reverse=True)


def next_in_measurement(trials: list[AnyTrial], results: Results) -> list[AnyTrial]:
    """The cells' hardest trials, first those that have the fewest batches for how bad they looked."""
    guesses = searched_levels(results)

    def progress(trial: AnyTrial) -> float:
        weight = np.clip((guesses[trial] / ALPHA) ** 3, 1, MOST_WEIGHT)
        return results.of(trial, MEASUREMENT)["batches"] / weight

    return sorted(hardest_scenarios(trials, results), key=progress)


def simulate(trials: list[AnyTrial], results: Results, minutes: float, n_jobs: int) -> None:
    """Add batches until these trials, with those already in the file, have taken so many minutes of processor time."""
    index = {trial: position for position, trial in enumerate(ALL_TRIALS)}

    def run(chosen: list[AnyTrial], stage: str) -> None:
        calls = [(index[one], stage, results.of(one, stage)["batches"], results.size) for one in chosen]
        for record in parallel(delayed(run_batch)(*call) for call in calls):
            results.add(record)

    def spend(share: float, stage: str, in_order: Callable[[list[AnyTrial], Results], list[AnyTrial]]) -> None:
        while results.pooled(trials, *STAGES)["seconds"] < 60 * minutes * share:
            chosen = [
                one for one in in_order(trials, results) if results.of(one, stage)["batches"] < MOST_BATCHES[stage]
            ]
            if not chosen:
                return
            run(chosen[: min(N_AT_ONCE, max(2, len(chosen) // 4))], stage)

    with Parallel(n_jobs=n_jobs, return_as="generator") as parallel:
        run([trial for trial in trials if is_searched_first(trial) and not results.of(trial, SEARCH)], SEARCH)
        spend(SEARCH_SHARE, SEARCH, next_in_search)
        spend(1, MEASUREMENT, next_in_measurement)


# --- What is shown ---


def measured(trials: list[AnyTrial], results: Results) -> list[AnyTrial]:
    return [trial for trial in hardest_scenarios(trials, results) if results.of(trial, MEASUREMENT)["null"]]


def lines(trials: list[AnyTrial], results: Results) -> Iterator[str]:
    """A line for each measured cell, from the highest silent level down, and one for each trial that met an error."""
    for trial in sorted(measured(trials, results), key=lambda trial: -results.of(trial, MEASUREMENT).silent_level):
        tally = results.of(trial, MEASUREMENT)
        figures = ", ".join(f"{name} {figure}" for name, figure in zip(FIGURES, tally.figures(), strict=True))
        yield f"{'HIGH' if tally.is_high else '':8} {trial}: {figures}"
    for trial in trials:
        for kind, text in results.errors[str(trial)].items():
            yield f"{kind:8} {trial}: {results.pooled([trial], *STAGES)[kind]} times, as {text[:160]}"


def name_of(trial: AnyTrial, axes: slice) -> str:
    """The cell's parameter, design and test, or some of those."""
    return ", ".join(axis.value for axis in trial.cell[axes]) if isinstance(trial, Trial) else trial.cell


def table_of_cells(title: str, trials: list[AnyTrial], axes: slice, results: Results) -> str:
    rows: list[list[object]] = [["", "hardest scenario", *FIGURES]]
    for trial in trials:
        tally = results.of(trial, MEASUREMENT)
        name = name_of(trial, axes)
        rows.append([f"**{name}**" if tally.is_high else name, trial.scenario_name, *tally.figures()])
    return f".. rubric:: {title}\n\n{csv_table(rows)}"


def table_of_axis(title: str, trials: list[Trial], axis: int, results: Results) -> str:
    """Cells that share a parameter, a design or a test are pooled, which is far more precise than any one of them."""
    rows: list[list[object]] = [["", "cells", *FIGURES]]
    for own in by(lambda trial: trial.cell[axis], trials):
        rows.append([own[0].cell[axis].value, len(own), *results.pooled(own, MEASUREMENT).figures()])
    return f".. rubric:: {title}\n\n{csv_table(rows)}"


def manual_page(results: Results) -> str:
    """The cells that clearly miss the goal, the averages over cells, and then every cell of each parameter."""
    trials = measured(ALL_TRIALS, results)
    of_cells = [trial for trial in trials if isinstance(trial, Trial)]
    others = [trial for trial in trials if isinstance(trial, OtherTrial)]
    high = [trial for trial in trials if results.of(trial, MEASUREMENT).is_high]
    total = results.pooled(trials, MEASUREMENT)
    n_cells = len({trial.cell for trial in ALL_TRIALS})
    parts = [
        f"Of the {n_cells} cells that have scenarios, {len(trials)} were measured, on {total['null']:,} data sets "
        f"in all. Their silent level averages {total.silent_level:.3f}. In {len(high)} of them it passes {GOAL} by "
        "two standard errors, and those are set in bold.\n"
    ]
    if high:
        parts.append(table_of_cells(f"Clearly above {GOAL}", high, slice(3), results))
    for axis, noun in enumerate(["parameter", "design", "test"]):
        parts.append(table_of_axis(f"The hardest scenarios, averaged by {noun}", of_cells, axis, results))
    for own in by(lambda trial: trial.cell.family, of_cells):
        parts.append(table_of_cells(name_of(own[0], slice(1)), own, slice(1, 3), results))
    if others:
        parts.append(table_of_cells("Other tests", others, slice(0), results))
    return "\n".join(parts)
