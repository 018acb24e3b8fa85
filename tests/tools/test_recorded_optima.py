"""The optimisers against their own recorded answers to textbook and seeded problems.

The table holds the direct method's value and first shadow price at commit 7648fe6, and
whether the sweep agreed with them, refused the problem or stopped on a lower peak.
"""

from pathlib import Path

import pandas as pd
import pytest
from control_problems import recorded
from pytest import approx
from samples import sampled

import fishlib as fl

ANSWERS = pd.read_csv(Path(__file__).with_name("control_answers.csv"), index_col=0)
PROBLEMS = recorded()
# The labs, which come first, and a sample of the rest run every time.
NAMES = list(ANSWERS.index)
CASES = sampled(NAMES, quick=NAMES[:14] + NAMES[::11])


@pytest.mark.parametrize("method", ["direct", "sweep"])
@pytest.mark.parametrize("name", CASES)
def test_the_answer_has_not_moved(name, method):
    value, price, sweep = ANSWERS.loc[name]
    if method == "sweep" and sweep == "refuses":
        with pytest.raises(fl.ConvergenceError, match='method="direct"'):
            fl.optimize(PROBLEMS[name], method)
        return
    best = fl.optimize(PROBLEMS[name], method)
    if sweep == "lower":  # pulse fishing, whose many peaks are now searched
        assert value * (1 - 2e-6) <= best.value <= value * 1.03
        return
    assert best.value == approx(value, rel=2e-6)
    assert best.shadow_prices.iloc[0, 0] == approx(price, rel=1e-3)
