"""What the simulation benchmarks share: their command line, and tables in reStructuredText."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import prepivot_sklearn as pp
from prepivot_sklearn.simulation import rejection_rate

# Stopping at the tenth of 199 changes no decision at 5%.
test = partial(pp.PermutationTest, n_permutations=199, stop_after=10)


def csv_table(rows: Iterable[Iterable[Any]]) -> str:
    """The first row is the header."""
    body = "\n".join("   " + ",".join(f'"{cell}"' for cell in row) for row in rows)
    return f".. csv-table::\n   :header-rows: 1\n\n{body}\n"


def scaled(count: int, args: Any) -> int:
    return max(round(args.size * count), 2)


def level_and_power(tests: list[Any], sampler: Callable[..., Any], counts: tuple[int, int], args: Any) -> list[str]:
    """The counts of data sets, and for each test 'level / power' at 5%. The sampler takes an effect of 0 or 1."""
    sizes, named = [scaled(count, args) for count in counts], dict(enumerate(tests))
    levels, powers = (
        rejection_rate(named, partial(sampler, effect), n_datasets=n, n_jobs=args.jobs, random_state=2)[
            "rejection_rate"
        ]
        for effect, n in enumerate(sizes)
    )
    return [f"{sizes[0]} / {sizes[1]}", *(f"{a:.3f} / {b:.2f}" for a, b in zip(levels, powers, strict=True))]


def run(description: str | None, parts: Mapping[str, Any], render: Callable[..., str], prefix: str = "") -> None:
    """Print ``render(part, args)`` for the parts named on the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--size", type=float, default=1.0, help="multiplies every count of data sets")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--output", type=Path, help="a folder for one .txt file per part")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in args.parts or parts:
        text = render(parts[name], args)
        print(f"{prefix}{name}\n\n{text}", flush=True)
        if args.output:
            (args.output / f"{prefix}{name}.txt").write_text(text, encoding="utf-8")
