"""Run the benchmarks, print a Markdown table, and fail if a target is missed."""

import argparse
import importlib
import os
import sys

from benchmarks.measure import Row

SUITES = (
    "control",
    "scans",
    "fitting",
    "marking",
)  # modules, each with a function rows()


def line(row: Row) -> str:
    """A row of the table."""
    target = "none"
    if row.target is not None:
        target = f"{'at most' if row.at_most else 'at least'} {row.target:g}"
    target += "" if row.met else " (**missed**)"
    cells = [row.work, row.compared_with, f"{row.ratio:.1f}", target, row.detail]
    return f"| {' | '.join(cells)} |"


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if any target is missed, else 0."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SUITES)}; default all")
    names = parser.parse_args(arguments).names or SUITES
    if unknown := sorted(set(names) - set(SUITES)):
        parser.error(f"no benchmark {unknown[0]!r} (choices: {', '.join(SUITES)})")

    print("| Work | Compared with | Ratio | Target | Measured |")
    print("| :-- | :-- | --: | :-- | :-- |")
    missed = False
    for name in names:
        for row in importlib.import_module(f"benchmarks.{name}").rows():
            print(line(row), flush=True)
            missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    # Set before NumPy loads: idle BLAS threads spin, and would count as time.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    sys.exit(main())
