"""The examples run, and the layers import in one direction."""

import ast
import re
import runpy
from collections import defaultdict
from pathlib import Path

import pytest

import prepivot_sklearn

PACKAGE = Path(prepivot_sklearn.__file__).parent
EXAMPLES = Path(__file__).parent.parent / "docs" / "examples"
LAYERS = [
    "_constants",
    "pickling",
    "_numerics",
    "_kernels",
    "_resampling",
    "_combinations",
    "_validation",
    "_estimation",
    "parameters",
    "statistics",
    "prepivot",
    "_defaults",
    "_engine",
    "_intervals",
    "_screening",
    "_factorial",
    "_scoring",
    "_regions",
    "_reporting",
    "inference",
    "simulation",
    "testing",
    "plotting",
    "_formats",
]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("penguins", r"p-value: +0\.001,"),
        ("pipelines", r"components: p = 0\.[1-9]\d+\n.*columns: +p = 0\.[1-9]"),
        ("grid", r"mean difference +0\.002 +0\.0[012]\d.*\n.*\ndefault +0\.002 +0\.0[2-9]"),
        ("custom_statistic", r"p-value: +0\.0[0-4][\s\S]*the statistic Range"),
        ("custom_parameter", r"adjusted log mean[\s\S]*p-value: +0\.002"),
    ],
)
def test_the_examples_run(script, expected, capsys):
    runpy.run_path(str(EXAMPLES / f"{script}.py"))
    assert re.search(expected, capsys.readouterr().out)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    nodes = [node for path in (PACKAGE / layer).glob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {node.module.split(".")[0] for node in imports if node.level == 2} <= set(LAYERS[: LAYERS.index(layer)])
    assert not [node.module for node in imports if node.level == 0 and "._" in node.module]


def test_no_class_name_stands_twice():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.relative_to(PACKAGE).as_posix())
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
