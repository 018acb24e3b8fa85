"""A pytest plug-in: nbval skips outputs' metadata, so this compares it after each cell.

That is where a figure keeps what it drew, a solution its answer and a claim its weight.
"""

import math
import os
from unittest import mock

import pytest
from drawings import differences
from nbval.plugin import IPyNbCell

from fishbook.files import notes
from fishbook.notebooks import QUIET

ANSWERS = 1e-3  # relative, and a tenth of what a student is allowed


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """A kernel starts now. Whether it shows progress would depend on the machine."""
    if not isinstance(item, IPyNbCell):
        return (yield)
    with mock.patch.dict(os.environ, QUIET):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if isinstance(item, IPyNbCell) and item.cell.execution_count is not None:
        stored, fresh = (
            list(notes(cell))
            for cell in (item.cell, {"outputs": item.test_outputs or []})
        )
        if faults := list(compare(stored, fresh)):
            item.raise_cell_error("\n".join(faults))
    return result


def compare(stored, fresh):
    if [kind for kind, _ in stored] != [kind for kind, _ in fresh]:
        yield "The cell's outputs are not of the kinds that were stored."
        return
    for (kind, old), (_, new) in zip(stored, fresh, strict=True):
        if kind in ("figure", "slider"):
            # A notebook stored by an earlier release has a picture, but no numbers.
            for fault in differences(old.get("panels", new["panels"]), new["panels"]):
                yield f"Figure {old['name']} has changed: {fault}."
        elif kind == "answer":
            near = {"rel_tol": ANSWERS, "abs_tol": (old["within"] or 0) / 10}
            same = math.isclose(old["value"], new["value"], **near)
            if not same or {**old, "value": 0} != {**new, "value": 0}:
                yield f"The answer {old['name']} has changed: {new}."
        elif old != new:
            yield f"The {kind} has changed: {new}."
