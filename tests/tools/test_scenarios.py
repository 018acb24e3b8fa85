"""Variants of one problem, solved together."""

import math
from dataclasses import dataclass, replace

import pytest
from control_problems import (
    ladino,
    quadratic,
    riccati,
)
from pytest import approx

import fishlib as fl
from fishlib.models.schaefer import Schaefer

pytestmark = pytest.mark.slow

both = pytest.mark.parametrize("method", ["direct", "sweep"])
LADINO = [{}] + [
    {name: value}
    for name, values in [
        ("delta", (5, 50)),
        ("alpha", (5, 50)),
        ("mu", (0.1, 1.2)),
        ("q", (0.5, 3)),
        ("c", (1, 4)),
    ]
    for value in values
]


def test_ladino_scenarios_by_both_methods():
    direct, sweep = (
        [best.value for best in fl.scenarios(ladino(), LADINO, method)]
        for method in ("direct", "sweep")
    )
    assert direct == approx(sweep, rel=2e-6)
    assert [direct[k] for k in (0, 2, 3)] == approx(
        [191.6562, 193.5475, 63.3791], abs=1e-4
    )


@both
def test_scenarios_match_separate_solves(method):
    changes = [{"c": 4}, {"discount": 0.5, "q": 1}, {"start": [5, 1], "horizon": 7}, {}]
    problems = [
        ladino(c=4),
        replace(ladino(q=1), discount=0.5),
        replace(ladino(), start=[5, 1], horizon=7),
        ladino(),
    ]
    found = [best.value for best in fl.scenarios(ladino(), changes, method)]
    assert found == approx([fl.optimize(p).value for p in problems], rel=2e-6)


def test_a_scenario_may_become_singular():
    _, best = fl.scenarios(ladino(), [{}, {"nu": 0}])
    assert best.path.effort[10.0] == approx(
        fl.golden_rule(ladino(nu=0)).effort, rel=1e-3
    )
    with pytest.raises(fl.ConvergenceError, match=r"scenario \{'nu': 0\}.*singular"):
        fl.scenarios(ladino(), [{}, {"nu": 0}], "sweep")


def test_scenarios_of_a_model_that_needs_plain_parameters():
    @dataclass(frozen=True)
    class Plain(fl.Flow):
        size: float = 0.0
        states, controls, signed = ("x",), ("u",), ("x",)

        def rhs(self, t, x, u):
            return [(-math.sqrt(self.size) if self.size > 0 else 0) * x[0] + u[0]]

    found = fl.scenarios(fl.Problem(Plain(), [1], 3, quadratic), [{}, {"size": 4}])
    assert [-2 * best.value for best in found] == approx(
        [riccati(0, 3), riccati(-2, 3)]
    )


def test_a_change_that_the_payoff_cannot_see_is_reported():
    model = Schaefer()
    problem = fl.Problem(
        model, [50], 5, lambda t, x, u: (x[0] / 10 - 2) * u[0], (0, 100)
    )
    with pytest.warns(UserWarning, match="changes: price has no effect"):
        fl.scenarios(problem, [{"price": 10}, {"price": 20, "r": 0.4}])


MODEL = Schaefer()


def holding(q):
    return lambda t, x, u: q * u[0] * x[0]


@pytest.mark.parametrize(
    "change",
    [
        {"payoff": lambda t, x, u: MODEL.q * u[0] * x[0]},
        {"payoff": lambda *now: MODEL.rent(*now)},
        {"payoff": Schaefer().rent},
        {"payoff": holding(MODEL.q)},
        {"scrap": lambda x: MODEL.q * x[0]},
        {"constraints": lambda t, x, u: [1 - MODEL.q * u[0]]},
    ],
)
def test_a_function_that_reads_the_old_model_is_reported(change):
    problem = replace(fl.Problem(MODEL, [50], 0.1, MODEL.rent, (0, 9)), **change)
    with pytest.warns(UserWarning, match=f"{next(iter(change))} reads the old.* q"):
        fl.scenarios(problem, [{"q": 0.02}], tolerance=1e-2)
    assert MODEL.q == 0.01


@pytest.mark.filterwarnings("error")
def test_a_function_may_read_what_does_not_change():
    problem = fl.Problem(MODEL, [50], 1, lambda *now: MODEL.rent(*now), (0, 9))
    slow, fast = fl.scenarios(problem, [{"r": 0.1}, {"r": 0.9}])
    assert slow.value < fast.value
