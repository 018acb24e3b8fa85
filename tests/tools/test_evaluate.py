"""The payoff of a given control."""

import numpy as np
import pandas as pd
import pytest
from control_problems import ADDING, CAKE, DRIFTING, logistic, one_stock
from examples import mapping
from pytest import approx
from scipy.integrate import quad

import fishlib as fl


def test_evaluate_takes_every_kind_of_control():
    problem = fl.Problem(
        DRIFTING, [0], 2, lambda t, x, u: u[0], (0, 0.1), 0.5, lambda x: x[0], end=[9]
    )  # neither the bounds nor the end is enforced
    assert fl.evaluate(problem, 3) == approx(6)
    pulse = fl.Steps([0, 1, 1.001], [0, 1000, 0])
    assert fl.evaluate(problem, pulse) == approx(
        2000 * (np.exp(-0.5) - np.exp(-0.5005)) + np.exp(-1)
    )
    assert fl.evaluate(problem, lambda t: np.exp(t / 2)) == approx(4 - 2 / np.e)
    times = np.linspace(-1, 3, 4001)
    table = pd.Series(np.exp(times / 2), times)
    assert fl.evaluate(problem, table) == approx(4 - 2 / np.e, rel=1e-7)
    assert fl.evaluate(problem, table.to_frame("u")) == fl.evaluate(problem, table)


def test_evaluate_holds_an_empty_stock_at_zero_under_a_long_table():
    times = np.linspace(0, 4, 60)
    wobbly = pd.Series(1 + 1e-9 * (-1) ** np.arange(60), times)
    problem = fl.Problem(CAKE, [1], 4, lambda t, x, u: x[0])
    with pytest.warns(UserWarning, match="x runs out at t=1,"):
        assert fl.evaluate(problem, wobbly) == approx(0.5)


def test_evaluate_a_sequence_on_a_map():
    problem = fl.Problem(ADDING, [1], 3, lambda t, x, u: x[0], discount=1, scrap=sum)
    assert fl.evaluate(problem, [1, 2, 4]) == approx(1 + 2 / 2 + 4 / 4 + 8 / 8)
    assert fl.evaluate(problem, 1) == fl.evaluate(problem, [1]) == approx(3.25)
    with pytest.raises(ValueError, match="each of 3 periods"):
        fl.evaluate(problem, [1, 2])


QUOTA = one_stock(lambda x, u: logistic(x) - u, lambda x, u: u, 50, 50)


@pytest.mark.slow
@pytest.mark.parametrize("control", [30, fl.Rule(lambda t, x: 30), lambda t: 30])
def test_nothing_is_paid_for_a_catch_from_an_empty_sea(control):
    gone = quad(lambda x: 1 / (30 - logistic(x)), 0, 50)[0]
    with pytest.warns(UserWarning, match=r"x runs out at t=2\.372"):
        assert fl.evaluate(QUOTA, control) == approx(30 * gone)


def test_an_empty_stock_yields_only_what_flows_in():
    problem = one_stock(lambda x, u: 1 - u, lambda x, u: u, 4, 10)
    with pytest.warns(UserWarning, match="t=2,"):
        assert fl.evaluate(problem, 3) == approx(4 + 10)


def test_a_map_pays_for_what_was_left_and_only_of_the_stock_that_ran_out():
    model = mapping(lambda t, x, u: x - u, states=("a", "b"), controls=("u", "v"))
    problem = fl.Problem(model, [100, 5], 4, lambda t, x, u: u[0] + 10 * u[1])
    with pytest.warns(UserWarning, match="b runs out at t=2"):
        assert fl.evaluate(problem, [2, 2]) == approx(8 + 50)


@pytest.mark.filterwarnings("error")
def test_taking_exactly_all_there_is_draws_no_warning():
    problem = one_stock(lambda x, u: x - u, lambda x, u: u, 6, 4, kind=fl.Map)
    assert fl.evaluate(problem, [3, 3, 0, 0]) == 6


def test_evaluate_a_rule():
    problem = one_stock(lambda x, u: -u, lambda x, u: u, 1, 3)
    assert fl.evaluate(problem, fl.Rule(lambda t, x: x[0])) == approx(-np.expm1(-3))
