"""Functions with the wrong arguments, and sizes at a limit."""

from dataclasses import replace
from functools import partial, wraps

import numpy as np
import pytest
from control_problems import clark
from examples import flow, mapping

import fishlib as fl
from fishlib.core import schedules
from fishlib.models.schaefer import Schaefer
from fishlib.tools import optimization

MODEL = Schaefer()


@pytest.mark.parametrize(
    ("name", "function", "takes"),
    [
        ("payoff", lambda x, u: u[0], "t, x, u"),
        ("payoff", lambda t, x, u, price: price, "t, x, u"),
        ("payoff", Schaefer.rent, "t, x, u"),
        ("payoff", MODEL.growth, "t, x, u"),
        ("payoff", "rent", "t, x, u"),
        ("scrap", lambda t, x: x[0], "x"),
        ("constraints", lambda x: [x[0]], "t, x, u"),
    ],
)
def test_a_problem_says_what_its_functions_must_take(name, function, takes):
    with pytest.raises(ValueError, match=rf"{name} must be a function of \({takes}\)"):
        replace(clark(), **{name: function})


@pytest.mark.parametrize("tool", [fl.simulate, partial(fl.scan, over={"stock": [1]})])
@pytest.mark.parametrize("totals", [["growth"], {"growth": lambda x, u: u[0]}])
def test_so_does_a_total(tool, totals):
    with pytest.raises(ValueError, match=r"totals: 'growth'.*\(t, x, u\)"):
        tool(MODEL, [1], 1, totals=totals)


@pytest.mark.parametrize(
    "tool", [fl.equilibria, partial(fl.simulate, start=1, times=1)]
)
def test_so_does_a_model(tool):
    with pytest.raises(ValueError, match=r"def rhs\(self, t, x, u\)"):
        tool(flow(lambda t, x: -x))


def priced(t, x, u, price):
    return price


@pytest.mark.parametrize(
    "payoff",
    [
        lambda t, x, u, price=2: price,
        lambda *now: 2,
        partial(priced, price=2),
        wraps(priced)(lambda t, x, u: priced(t, x, u, 2)),
    ],
)
def test_any_function_that_can_take_them_will_do(payoff):
    problem = fl.Problem(MODEL, [50], 3, payoff, scrap=np.sum)
    assert fl.evaluate(problem, 25) == pytest.approx(2 * 3 + 50)


@pytest.mark.parametrize("tool", [fl.optimize, partial(fl.evaluate, control=1)])
@pytest.mark.parametrize("result", ["rent", None])
def test_a_payoff_that_returns_no_number(tool, result):
    with pytest.raises(ValueError, match=f"payoff must be one number, not {result!r}"):
        tool(replace(clark(), payoff=lambda t, x, u: result))


def test_a_size_at_its_limit_is_taken_and_one_beyond_it_is_shown_in_full(monkeypatch):
    monkeypatch.setattr(schedules, "MAX_SEASONS", 7)
    season = fl.Season(0, 0.1, year=0.3, value=0)
    assert 2.1 / 0.3 > 7  # by rounding error
    assert fl.simulate(MODEL, [100], [0, 2.1], season).stock[2.1] == pytest.approx(100)
    with pytest.raises(ValueError, match=r"7\.1 seasons; the limit is 7"):
        fl.simulate(MODEL, [100], [0, 2.13], season)

    monkeypatch.setattr(optimization, "LONGEST", 7)
    idle = fl.Problem(MODEL, [100], 100, lambda t, x, u: 1 - u[0] ** 2, discount=0.07)
    assert idle.horizon * idle.discount > 7
    assert fl.optimize(idle).value == pytest.approx(-np.expm1(-7) / 0.07)
    with pytest.raises(ValueError, match=r"7\.07 times 1 / discount; the limit is 7"):
        fl.optimize(replace(idle, horizon=101))


def test_a_map_may_run_for_exactly_the_most_periods(monkeypatch):
    monkeypatch.setattr(schedules, "MAX_PERIODS", 9)
    model = mapping(lambda t, x, u: x + 1)
    for times in (9, [0, 9], [0, *range(2, 10)]):
        assert fl.simulate(model, [0], times).x[9] == 9
    with pytest.raises(ValueError, match="10 periods; the limit is 9"):
        fl.simulate(model, [0], 10)
