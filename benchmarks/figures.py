"""Draw the pictures in the README and the manual.

Usage: python benchmarks/figures.py [examples] [how_it_works] [calibration]

Most pictures are drawn by the manual's own examples, so that they can't drift from the text. The other two are
simulations, and the last takes some minutes.
"""

import contextlib
import doctest
import io
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import prepivot_sklearn as pp
from prepivot_sklearn import plotting
from prepivot_sklearn.datasets import make_multivariate

DOCS = Path(__file__).parent.parent / "docs"
#: An image directive that opens a stretch of prose.
IMAGE = re.compile(r"\s*\.\. image:: images/(\S+)\.png")
#: A plot has few colours, and a palette of this many makes its file a third of the size.
N_COLOURS = 128


def save(figure: Figure, name: str) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=100)
    pyplot.close(figure)
    image = Image.open(drawn).convert("RGB").quantize(N_COLOURS, Image.Quantize.MAXCOVERAGE)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def draw_page(page: Path) -> None:
    """Run a page's examples. An image that follows one is of the ``display`` that it made."""
    names = {}
    for piece in doctest.DocTestParser().parse(page.read_text("utf-8")):
        if isinstance(piece, doctest.Example):
            exec(piece.source, names)
        elif image := IMAGE.match(piece):
            save(names.pop("display").figure_, image[1])


def examples() -> None:
    for page in sorted(DOCS.glob("*.rst")):
        if ">>> display = " in page.read_text("utf-8"):
            with contextlib.redirect_stdout(io.StringIO()):
                draw_page(page)


def how_it_works() -> None:
    """Set each statistic's distribution over new data sets beside its distribution over one data set's permutations."""
    rng = np.random.default_rng(0)
    groups = np.repeat(["small", "typical"], [20, 80])
    data_sets = np.where(groups == "small", 3, 1) * rng.normal(size=(5000, len(groups)))
    panels = {
        "The usual test": (pp.MeanDifference(), "difference of the means", np.linspace(-2.2, 2.2, 45)),
        "The prepivoted test": (
            pp.GaussianPrepivot(pp.WelchT()),
            "one minus the p-value of Welch's t",
            np.linspace(0, 1, 21),
        ),
    }
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for ax, (title, (statistic, label, bins)) in zip(axes, panels.items(), strict=True):
        true = [statistic.fit(X, groups).statistic_ for X in data_sets]
        test = pp.PermutationTest(statistic, n_permutations=9999, alternative="greater", random_state=0)
        permuted = test.fit(data_sets[0], groups).null_distribution_
        ax.hist(permuted, bins, density=True, color="0.75", label="over permutations of one data set")
        ax.hist(true, bins, density=True, histtype="step", linewidth=2, label="over new data sets with equal means")
        ax.set(title=title, xlabel=label, yticks=[])
        ax.margins(y=0.15)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    save(figure, "how_it_works")


def calibration() -> None:
    statistics = {
        "unpooled T²": pp.HotellingUnpooled(),
        "max |t|": pp.MaxAbsT(),
        "bootstrap max |t|": pp.BootstrapPrepivot(pp.MaxAbsT(), n_bootstrap=200),
    }
    tests = {name: pp.PermutationTest(statistic, n_permutations=99) for name, statistic in statistics.items()}
    sampler = partial(make_multivariate, 300)
    display = plotting.PValueCalibrationDisplay.from_estimator(
        tests, sampler, n_datasets=400, n_jobs=-1, random_state=0
    )
    save(display.figure_, "calibration")


PARTS = {part.__name__: part for part in (examples, how_it_works, calibration)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
