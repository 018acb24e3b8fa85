import sys
from pathlib import Path
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2]))

from benchmarks.__main__ import main
from benchmarks.measure import STATUS, Row, peak_memory

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def test_peak_memory_sees_an_array_that_is_freed_again():
    assert peak_memory(lambda: np.ones(5_000_000).sum()) == pytest.approx(40e6, rel=0.1)


@pytest.mark.skipif(not STATUS.exists(), reason="needs Linux")
def test_peak_memory_sees_what_a_c_library_allocates():
    assert peak_memory(lambda: ca.DM.ones(2000, 2000)) > 32e6


@pytest.mark.parametrize(
    ("ratio", "target", "at_most", "status"),
    [
        (60, 50, False, 0),
        (40, 50, False, 1),
        (10, 15, True, 0),
        (20, 15, True, 1),
        (np.nan, 15, True, 1),
        (2, None, False, 0),
    ],
)
def test_a_missed_target_fails(ratio, target, at_most, status, monkeypatch, capsys):
    suite = SimpleNamespace(rows=lambda: [Row("a", "b", ratio, target, at_most)])
    monkeypatch.setitem(sys.modules, "benchmarks.scans", suite)
    assert main(["scans"]) == status
    assert ("missed" in capsys.readouterr().out) == bool(status)
