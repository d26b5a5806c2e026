"""Pickles of every format open whole, and new ones name public modules alone."""

import copy
import dataclasses
import doctest
import inspect
import io
import pickle
import re
import subprocess
import sys
from decimal import Decimal
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn._formats import format_3
from prepivot_sklearn._formats.old_names import FORMAT_1_CLASSES, FORMAT_2_RECORDS, OLD_HOMES, Relic
from prepivot_sklearn._validation.storage import RECORDS
from prepivot_sklearn.datasets import load_penguins, make_anova
from prepivot_sklearn.pickling import PUBLIC_MODULES, rebuild
from prepivot_sklearn.simulation import RecentredSampler

from ..pickles.write import ARM, DOSE, MASS, ROWS, SEX, OwnT, X

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:numpy.core:DeprecationWarning"
)
FOLDER = Path(__file__).parents[1] / "pickles"
PACKAGE = Path(pp.__file__).parent
PUBLIC = {name: getattr(module, name) for module in map(import_module, PUBLIC_MODULES) for name in module.__all__}
# The outcomes that each format's objects were fitted to.
OUTCOMES = {1: load_penguins(target="sex").data[::5], 2: X, 3: X}


@cache
def stored(number):
    """By name, an object's pickle and what the object gave. Written with NumPy 1.26 and scikit-learn 1.6."""
    return pickle.loads((FOLDER / f"format_{number}.pickle").read_bytes())


@pytest.fixture(params=[1, 2, 3], ids="format {}".format)
def number(request):
    return request.param


def opened(number, having=None):
    """Each stored object of which ``having`` was recorded, with all that was."""
    found = [(name, pickle.loads(blob), gave) for name, (blob, gave) in stored(number).items()]
    found = [item for item in found if having is None or having in item[2]]
    assert found
    return found


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("prepivot_sklearn"):
            assert "._" not in module, f"the pickle names the private module {module}"
            assert name.partition(".")[0] in import_module(module).__all__, f"{module}.{name} is not public"
        return super().find_class(module, name)


def round_trip(item):
    return PublicOnly(io.BytesIO(pickle.dumps(item))).load()


@pytest.mark.parametrize("again", [False, True], ids=["opened", "stored again"])
def test_old_pickles_keep_every_attribute_and_column(number, again):
    for name, old, gave in opened(number):
        old = round_trip(old) if again else old
        if "draw" in gave:
            assert_array_equal(old(random_state=0)[0], gave["draw"])
        for attribute in [key for key in gave if key.endswith("_") and key != "results_"]:
            np.testing.assert_equal(getattr(old, attribute), gave[attribute], err_msg=f"{name}: {attribute}")
        for column, values in gave.get("results_", {}).items():
            np.testing.assert_equal(old.results_[column], values, err_msg=f"{name}: {column}")


def test_old_pickles_give_their_intervals(number):
    for name, old, gave in opened(number, having="interval"):
        ends = gave["interval"]
        assert_allclose(old.confidence_interval(0.9), ends, rtol=0, atol=0.15 * np.ptp(ends), err_msg=name)


@pytest.mark.parametrize("number", [2, 3])
def test_an_old_pairwise_test_gives_its_intervals(number):
    for name, old, gave in opened(number, having="intervals"):
        found = old.confidence_intervals(0.9)
        width = np.ptp(gave["intervals"], axis=0).min()
        assert_allclose([found["low"], found["high"]], gave["intervals"], rtol=0, atol=0.15 * width, err_msg=name)


def test_an_old_factorial_test_still_compares_its_levels():
    for name, old, gave in opened(3, having="compared"):
        assert_allclose(old.compare("arm").results_["difference"], gave["compared"], err_msg=name)


def states(text, value):
    """Whether a text has a figure that is the value, rounded by no more than a twentieth."""
    for figure in re.findall(r"\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?", text):
        written = Decimal(figure.replace(",", ""))
        half_a_digit = 0.501 * 10.0 ** written.as_tuple().exponent
        if abs(float(written) - abs(value)) <= min(half_a_digit, abs(value) / 20):
            return True
    return False


@pytest.mark.parametrize("number", [2, 3])
def test_old_pickles_are_summarized_with_the_same_facts(number):
    for name, old, gave in opened(number, having="summary"):
        summary = old.summary()
        figures = [old.record.n_permutations, *gave["group_sizes_"], *np.ravel(gave.get("estimates_", []))]
        for column in ("pvalue", "adjusted_pvalue", "difference"):
            figures += list(gave["results_"].get(column, []))
        figures = [figure for figure in figures if states(gave["summary"], figure)]
        assert len(figures) >= 3
        assert [figure for figure in figures if not states(summary, figure)] == [], f"{name}:\n{summary}"
        for word in ("new", "old", "flipper", "cluster", "strat", "pair", "subject", "Holm", "Yekutieli"):
            if re.search(rf"\b{word}", gave["summary"]):
                assert word in summary, f"{name} no longer says {word!r}"


def test_old_pickles_report_and_refit(number):
    for name, old, _ in opened(number):
        if hasattr(old, "results_"):
            assert "permutation" in old.report(), name
            assert "<table" in old._repr_html_()
            assert f"{old.record.n_permutations:,}" in old.summary()
        if name in ("statistic", "prepivoter"):
            assert old.transform(OUTCOMES[number]).shape == (1, 1)
        if name == "statistic":
            assert old.transform(OUTCOMES[number])[0, 0] == pytest.approx(old.statistic_)
        if name in ("unfitted", "featurewise", "prepivoter"):
            assert clone(old).fit(X, SEX).n_features_in_ == old.fit(X, SEX).n_features_in_ == 4


def test_format_1_gains_the_difference_and_its_error():
    old = pickle.loads(stored(1)["strata"][0])
    assert old.results_["difference"][0] == pytest.approx(np.subtract(*old.estimates_[:, 0]))
    assert old.results_["difference"][0] / old.results_["standard_error"][0] == pytest.approx(
        old.results_["base_statistic"][0]
    )


def test_an_old_pickle_opens_before_the_package_is_imported():
    program = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    blob = stored(2)["prepivoter"][0]
    assert b"prepivot._resample" in blob
    done = subprocess.run([sys.executable, "-c", program], input=blob, capture_output=True, cwd=PACKAGE.parent)
    assert done.stdout.strip() == b"SubsamplingPrepivot", done.stderr


@pytest.mark.parametrize("number", [1, 2, 3])
def test_an_old_object_gains_the_arguments_added_since(number):
    state = vars(pp.PermutationTest(n_permutations=9)) | {"_format": number}
    del state["stop_after"], state["one_sample"]
    old = pp.PermutationTest.__new__(pp.PermutationTest)
    old.__setstate__(state)
    assert old.get_params() == pp.PermutationTest(n_permutations=9).get_params()


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 99"):
        pp.WelchT().__setstate__({"_format": 99})


def test_old_names_lead_where_they_should_and_hide_no_module():
    for path, names in (OLD_HOMES | FORMAT_1_CLASSES).items():
        module = import_module(f"prepivot_sklearn.{path}")
        assert hasattr(module, "__file__") == (PACKAGE / f"{path.replace('.', '/')}.py").exists()
        for name in names:
            found = getattr(module, name)
            assert found is PUBLIC[name] if path in OLD_HOMES else issubclass(found, Relic)


@pytest.mark.parametrize("name", FORMAT_2_RECORDS)
def test_a_record_still_takes_its_old_fields_and_needs_no_other(name):
    state = dict.fromkeys(FORMAT_2_RECORDS[name].split())
    with patch.dict(format_3.RECORD_STEPS, clear=True):
        today = format_3.upgrade_record(name, state)
    if today is not None and name not in format_3.RECORD_STEPS:
        inspect.signature(RECORDS[today]).bind(**state)


def test_the_tables_of_format_3_rename_records_fields_and_attributes(monkeypatch):
    @dataclasses.dataclass
    class New:
        kept: int
        added: int

    monkeypatch.setitem(RECORDS, "New", New)
    monkeypatch.setattr(format_3, "RENAMED_RECORDS", {"Old": "New", "Gone": None})
    monkeypatch.setattr(format_3, "RENAMED_FIELDS", {"Old.a": "kept", "Old.b": None})
    monkeypatch.setattr(format_3, "RECORD_STEPS", {"Old": lambda state: state.update(added=state["kept"] + 1)})
    monkeypatch.setattr(format_3, "RENAMED_ATTRIBUTES", {"BaseStatistic._old": "_new"})
    monkeypatch.setattr(format_3, "OBJECT_STEPS", {"WelchT": lambda state: state.update(_count=len(state["_new"]))})
    old = OwnT.__new__(OwnT)
    old.__setstate__({"_format": 3, "_old": [{"__record__": "Old", "a": 1, "b": 2}, {"__record__": "Gone", "c": 3}]})
    assert (old._new, old._count) == ([New(kept=1, added=2), {"c": 3}], 2)
    assert not hasattr(old, "_old")


def test_the_check_of_public_names_notices_a_private_module():
    with pytest.raises(AssertionError, match="private module"):
        PublicOnly(io.BytesIO(stored(2)["unfitted"][0])).load()


def test_every_public_module_is_listed():
    folders = [path.parent.name for path in PACKAGE.glob("[a-z]*/__init__.py")]
    assert set(PUBLIC_MODULES) == {"prepivot_sklearn", *(f"prepivot_sklearn.{folder}" for folder in folders)}


def test_an_instance_of_every_public_class_is_pickled_by_its_public_name():
    needs = {"statistic": pp.WelchT(), "func": np.mean, "q": 0.25, "proportion": 0.1, "weights": [1, -1], "horizon": 1}
    needs["metric"] = np.dot
    for item in filter(callable, PUBLIC.values()):
        assert pickle.loads(pickle.dumps(item)) is item
        if inspect.isclass(item) and issubclass(item, BaseEstimator):
            unfitted = item(**{name: needs[name] for name in inspect.signature(item).parameters if name in needs})
            assert repr(round_trip(unfitted)) == repr(unfitted)
    assert round_trip(pp.ConfidenceInterval(0, 1)) == pp.ConfidenceInterval(0, 1)


def test_the_source_of_every_public_class_and_function_is_found():
    for name, item in PUBLIC.items():
        if callable(item):
            assert re.search(rf"^(class|def) {name}\b", inspect.getsource(item), re.MULTILINE), name


def test_released_classes_and_functions_are_still_found_where_they_were_defined():
    homes = [f"cprepivot_sklearn.{path}\n{name}\n.".encode() for path, names in OLD_HOMES.items() for name in names]
    found = [pickle.loads(blob) for blob in homes]
    for path in FOLDER.glob("definitions_*.pickle"):
        found += pickle.loads(path.read_bytes()).values()
    assert [item for item in found if item is not PUBLIC[item.__name__]] == []


def test_a_class_that_this_version_lacks_is_named():
    with pytest.raises(ValueError, match="holds a LaterTest"):
        rebuild("LaterTest")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_every_protocol_names_public_modules(protocol):
    blob = pickle.dumps([pp.WelchT().fit(MASS, ARM), pp.ConfidenceInterval(0, 1)], protocol)
    statistic, interval = PublicOnly(io.BytesIO(blob)).load()
    assert (statistic.statistic_, interval.high) == (pp.WelchT().fit(MASS, ARM).statistic_, 1)


def test_copies_and_joblib_keep_the_class_and_the_state(tmp_path):
    original = pp.PermutationTest(pp.WelchT(), n_permutations=39).fit(MASS, ARM)
    joblib.dump(original, tmp_path / "test")
    assert b"prepivot_sklearn._" not in (tmp_path / "test").read_bytes()
    assert copy.copy(original).statistic is original.statistic
    assert copy.deepcopy(original).statistic is not original.statistic
    for twin in (copy.copy(original), copy.deepcopy(original), joblib.load(tmp_path / "test")):
        assert (type(twin), twin.summary()) == (pp.PermutationTest, original.summary())


def test_a_users_subclass_is_pickled_as_its_own():
    fitted = OwnT().fit(MASS, ARM)
    assert b"tests.pickles.write" in pickle.dumps(fitted)
    assert type(round_trip(fitted)) is OwnT


def test_every_example_in_a_docstring_is_found_by_doctest():
    written = sum(path.read_text("utf-8").count(">>> ") for path in PACKAGE.rglob("*.py"))
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] == "prepivot_sklearn"]
    found = {test.docstring: len(test.examples) for module in modules for test in doctest.DocTestFinder().find(module)}
    assert sum(found.values()) == written


QUICK = {"n_permutations": 199, "random_state": 0}
TESTS = {
    "adjusted": lambda: pp.PermutationTest(**QUICK).fit(MASS, SEX, covariates=X[:, 0], strata=ROWS % 2),
    "one sample": lambda: pp.PermutationTest(pp.Median(), one_sample=True, **QUICK).fit(MASS, clusters=ROWS // 3),
    "groups": lambda: pp.PermutationTest(**QUICK).fit(X, DOSE),
    "pipeline": lambda: pp.PermutationTest(make_pipeline(pp.MaxAbsT()), n_permutations=39).fit(X, SEX),
    "slope": lambda: pp.PermutationTest(**QUICK).fit(MASS, predictor=X[:, 2], covariates=SEX),
    "blocks": lambda: pp.PermutationTest(**QUICK).fit(MASS, DOSE, strata=ROWS // 3),
    "follow-up": lambda: TESTS["factorial"]().compare("dose"),
    "featurewise": lambda: pp.FeaturewisePermutationTest(**QUICK).fit(X, SEX),
    "pairwise": lambda: pp.PairwisePermutationTest(**QUICK).fit(MASS, DOSE),
    "factorial": lambda: pp.FactorialPermutationTest(**QUICK).fit(MASS, {"arm": ARM, "dose": DOSE}),
    "repeated": lambda: pp.FactorialPermutationTest(**QUICK).fit(MASS, DOSE, subjects=ROWS // 3),
}


@pytest.mark.parametrize("name", TESTS)
def test_a_fitted_test_is_pickled_as_public_classes_and_plain_data(name):
    original = TESTS[name]()
    reopened = round_trip(original)
    assert reopened.summary() == original.summary()
    assert reopened.results_.keys() == original.results_.keys()


@pytest.mark.parametrize("sampler", [RecentredSampler(X, SEX), partial(make_anova, 20)], ids=["own data", "scenario"])
def test_so_is_a_sampler(sampler):
    assert_array_equal(round_trip(sampler)(random_state=0)[0], sampler(random_state=0)[0])


@pytest.mark.parametrize(
    ("display", "test"),
    [
        ("EstimationDisplay", "adjusted"),
        ("PermutationDistributionDisplay", "groups"),
        ("FeaturewisePValueDisplay", "featurewise"),
        ("SlopeDisplay", "slope"),
        ("InteractionDisplay", "factorial"),
        ("ProfileDisplay", "featurewise"),
        ("VolcanoDisplay", "featurewise"),
        ("PairwiseIntervalDisplay", "pairwise"),
    ],
)
def test_so_is_a_display_with_its_figure(display, test):
    original = getattr(plotting, display).from_estimator(TESTS[test](), ax=Figure().subplots())
    assert round_trip(original).ax_.get_xlim() == original.ax_.get_xlim()
