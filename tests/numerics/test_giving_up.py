"""A solver that runs out of room, or whose answer fails its check, returns nothing.

Real problems of this kind take minutes. So each test narrows a limit, or spoils one
step, on an ordinary problem.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from control_problems import clark, ladino
from examples import FLEET_START, Fleet, Quota, flow, steered

import fishlib as fl
from fishlib.numerics.control import checking, direct, sweep
from fishlib.numerics.estimation import tightening
from fishlib.numerics.stepping import pace, pulses

pytestmark = pytest.mark.slow

YEARS = np.arange(8.0)
GROWTH = pd.DataFrame({"x": 100 / (1 + 9 * np.exp(-YEARS))}, YEARS)


def fit_growth():
    return fl.fit(Quota(r=0.7, m=0), GROWTH, ["r", "K"])


def extinction():
    return fl.simulate(flow(lambda t, x, u: -np.sqrt(x)), [1], 3)


def narrow_season():
    model = flow(lambda t, x, u: -x * (np.sin(2 * np.pi * t) > 0.99))
    return fl.simulate(model, [1], 200)


@pytest.mark.parametrize(
    ("module", "limits", "solve", "message"),
    [
        (
            direct,
            {"MAX_INTERVALS": 50},
            lambda: fl.optimize(ladino(), tolerance=1e-10),
            "does not settle",
        ),
        (
            sweep,
            {"MAX_STEPS": 300},
            lambda: fl.optimize(ladino(), "sweep"),
            "over 300 even steps",
        ),
        (tightening, {"MAX_NODES": 0, "MAX_GROWTH": 1}, fit_growth, "far faster"),
        (tightening, {"DESCENT": (1e-10, 0)}, fit_growth, "did not settle"),
        (pulses, {"TRIES": 1}, narrow_season, "pulses too short"),
        (pace, {"MAX_HOPS": -1}, extinction, "get past"),
    ],
    ids=["intervals", "sweep", "nodes", "descent", "pulses", "hops"],
)
def test_a_limit_ends_in_an_error(module, limits, solve, message, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(module, name, value)
    with pytest.raises(fl.ConvergenceError, match=message):
        solve()


@pytest.mark.parametrize(("states", "value"), [(1, 1.01), (0.99, 1)])
def test_a_simulation_must_confirm_value_and_constraints(states, value, monkeypatch):
    def spoilt(*arguments, simulated=checking.simulated):
        x, earned, _ = simulated(*arguments)
        return states * x, value * earned, True

    monkeypatch.setattr(checking, "simulated", spoilt)
    problem = replace(clark(horizon=5), constraints=lambda t, x, u: [x[0] - 60])
    with pytest.raises(fl.ConvergenceError, match="does not confirm"):
        fl.optimize(problem, tolerance=1e-4)


def test_a_lesser_peak_is_not_passed_off_as_the_best(monkeypatch):
    """The best control changes its sign halfway, which no constant leads to."""

    def payoff(t, x, u):
        return -((u[0] ** 2 - 1) ** 2) + u[0] * (t - 0.4) / 2

    def stay(self, start, *rest, climb=direct.Direct.climb):
        return climb(self, self.guess.plan, *rest)

    def fail(self, start, *rest):
        if start is not self.guess.plan:
            raise fl.ConvergenceError("no way up")
        return stay(self, start, *rest)

    problem = fl.Problem(steered(lambda x, u: u), [0], 1, payoff, (-2, 2))
    monkeypatch.setattr(direct.Direct, "climb", stay)
    with pytest.warns(RuntimeWarning, match="only a local optimum"):
        fl.optimize(problem)
    monkeypatch.setattr(direct.Direct, "climb", fail)
    with pytest.raises(fl.ConvergenceError, match="no way up"):
        fl.optimize(problem)


def test_what_only_a_simulation_can_follow_is_refused_elsewhere():
    with pytest.raises(ValueError, match="has caps"):
        fl.equilibria(Fleet(cap=100), 1)
    counts = fl.simulate(Fleet(), FLEET_START, YEARS, 1)
    with pytest.raises(ValueError, match="resets a state"):
        fl.fit(Fleet(), counts, ["tau"], fl.Season(0, 1, 2, reset={"E": 75}))
