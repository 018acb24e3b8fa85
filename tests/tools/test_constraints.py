"""Constraints along the path."""

from dataclasses import replace

import numpy as np
import pytest
from control_problems import CART, DRIFTING, PATCHES, clark, one_stock
from pytest import approx
from scipy.integrate import quad

import fishlib as fl

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def test_a_catch_within_the_stock():
    problem = one_stock(
        lambda x, u: 2 * (x - u) / (1 + (x - u) / 100),
        lambda x, u: u,
        *(100, 20, (0, None), 0.05),
        kind=fl.Map,
        constraints=lambda t, x, u: [x[0] - u[0]],
    )
    assert fl.optimize(problem).value == approx(283.364109, rel=1e-8)


def test_a_floor_holds_for_the_final_state_of_a_map():
    problem = one_stock(
        lambda x, u: x - u,
        lambda x, u: np.log(u),
        *(10, 4, (0, None)),
        kind=fl.Map,
        constraints=lambda t, x, u: x[0] - 2,
    )
    best = fl.optimize(problem)
    assert best.path.x.tolist() == approx([10, 8, 6, 4, 2])
    assert best.shadow_prices.x.iloc[0] == approx(1 / 2)


@pytest.mark.parametrize("start", [100, 60])
def test_a_stock_above_a_floor(start):
    """Fish at full effort down to the floor, and hold the stock there."""
    problem = replace(clark(start=start), constraints=lambda t, x, u: [x[0] - 60])
    arrival = 2 * np.log((1 + 100 / 60) / (1 + 100 / start))

    def rent(t):
        stock = 100 / ((1 + 100 / start) * np.exp(t / 2) - 1)
        return np.exp(-0.1 * t) * (10 * stock - 200)

    best = fl.optimize(problem)
    held = 800 * (np.exp(-0.1 * arrival) - np.exp(-4))
    assert best.value == approx(quad(rent, 0, arrival)[0] + held, rel=2e-6)
    assert best.path.stock.min() == approx(60, rel=1e-6)


def test_bryson_and_denhams_wall():
    problem = fl.Problem(
        *(CART, [0, 1], 1, lambda t, x, u: -(u[0] ** 2) / 2),
        end=[0, -1],
        constraints=lambda t, x, u: [1 / 9 - x[0]],
    )
    assert fl.optimize(problem).value == approx(-4, rel=2e-6)


def test_a_limit_that_moves_with_the_state_and_jumps_in_time():
    def limit(t, x, u):
        return [np.where(t < 0.7, 1, 2) * x[0] - u[0]]

    problem = fl.Problem(DRIFTING, [1], 1, lambda t, x, u: u[0], constraints=limit)
    best = fl.optimize(problem, tolerance=1e-5)
    assert best.value == approx(np.exp(1.3) - 1, rel=1e-5)
    assert best.shadow_prices.x.iloc[0] == approx(np.exp(1.3) - 1, rel=1e-2)


def test_two_controls_that_share_a_fleet():
    def payoff(t, x, u):
        return u[0] - u[0] ** 2 + 2 * u[1] - u[1] ** 2

    fleet = {"constraints": lambda t, x, u: [0.7 - u[0] - u[1]]}
    best = fl.optimize(fl.Problem(PATCHES, [4, 3], 2, payoff, (0, 1), **fleet))
    assert best.path.loc[1.0, ["inshore", "offshore"]].tolist() == approx([0.1, 0.6])


@pytest.mark.parametrize(
    ("constraints", "method", "error", "message"),
    [
        (lambda t, x, u: [x[0]], "sweep", fl.ConvergenceError, "constraints.*direct"),
        (lambda t, x, u: [x[0] - 200], "direct", ValueError, "start breaks"),
        (lambda t, x, u: [x[0] - 30 * t], "direct", fl.ConvergenceError, "constraints"),
        (lambda t, x, u: [x[0] >= 60], "direct", ValueError, "x\\[0\\] - 60"),
    ],
)
def test_refusals(constraints, method, error, message):
    with pytest.raises(error, match=message):
        fl.optimize(replace(clark(horizon=10), constraints=constraints), method)
