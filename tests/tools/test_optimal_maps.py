"""Optimal control of maps whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from control_problems import ADDING, one_stock, quadratic, shalsh
from examples import mapping, steered
from pytest import approx

import fishlib as fl

both = pytest.mark.parametrize("method", ["direct", "sweep"])


@both
def test_discrete_regulator(method):
    problem = fl.Problem(
        ADDING,
        [1],
        3,
        lambda t, x, u: 2 * quadratic(t, x, u),
        scrap=lambda x: -(x[0] ** 2),
    )
    best = fl.optimize(problem, method)
    assert best.value == approx(-21 / 13)
    assert best.path.index.tolist() == [0, 1, 2, 3]
    assert (13 * best.path.u).tolist() == approx([-8, -3, -1, np.nan], nan_ok=True)
    assert (13 * best.shadow_prices.x).tolist() == approx([-42, -16, -6, -2])


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("discount", "periods"), [(0.25, 1), (0.25, 6), (0.5, 120), (9, 20)]
)
def test_discounted_map_with_scrap_and_time(method, discount, periods):
    model = steered(lambda x, u: 0.8 * x + u, fl.Map)
    problem = fl.Problem(
        model, [1], periods, lambda t, x, u: (1 + t % 3) * x[0] - u[0] ** 2 / 2,
        discount=discount, scrap=lambda x: 5 * x[0],
    )  # fmt: skip
    prices = [5.0]
    for t in reversed(range(periods)):
        prices.insert(0, 1 + t % 3 + 0.8 * prices[0] / (1 + discount))
    controls = np.array(prices[1:]) / (1 + discount)
    value = prices[0] + (controls**2 / 2) @ (1.0 + discount) ** -np.arange(periods)
    best = fl.optimize(problem, method)
    assert best.value == approx(value) == fl.evaluate(problem, controls)
    assert best.shadow_prices.x.tolist() == approx(prices, rel=1e-5)
    assert best.path.u.iloc[:-1].tolist() == approx(controls, rel=1e-5)


@pytest.mark.parametrize(("most", "value"), [(0.45, 0.300728), (1, 0.302563)])
def test_shalsh(most, value):
    direct, sweep = fl.optimize(shalsh(most)), fl.optimize(shalsh(most), "sweep")
    assert direct.value == approx(value, abs=5e-7)
    assert sweep.value == approx(direct.value, rel=1e-9)
    assert fl.evaluate(shalsh(most), sweep.path) == approx(sweep.value, rel=1e-12)


@pytest.mark.slow
def test_a_dying_population_keeps_its_shadow_price():
    direct, sweep = (fl.optimize(shalsh(0.45, 400), m) for m in ("direct", "sweep"))
    assert direct.path.y.iloc[-1] < 1e-15
    pd.testing.assert_frame_equal(direct.shadow_prices, sweep.shadow_prices, atol=1e-6)


def test_map_with_a_fixed_end_or_a_stock_that_runs_out():
    problem = fl.Problem(ADDING, [0], 4, lambda t, x, u: -(u[0] ** 2), end=[2])
    assert fl.optimize(problem).path.x.tolist() == approx([0, 0.5, 1, 1.5, 2])
    cake = mapping(lambda t, x, u: [x[0] - u[0]], controls=("u",))
    best = fl.optimize(
        fl.Problem(cake, [1], 10, lambda t, x, u: np.log(u[0]), (0, None))
    )
    assert best.value == approx(10 * np.log(0.1))
    assert best.shadow_prices.x.to_numpy() == approx(10)


def test_a_stock_eaten_down_to_the_root_of_zero():
    problem = one_stock(
        lambda x, u: (x - u) ** 0.5,
        lambda x, u: np.log(u),
        0.8,
        10,
        (0, None),
        0.05,
        kind=fl.Map,
    )
    assert fl.optimize(problem).value == approx(-9.790378775, rel=1e-8)
    pair = mapping(
        lambda t, x, u: [(x[0] - u[0]) ** 0.5, x[1] / 2],
        states=("x", "y"),
        controls=("u",),
    )
    problem = replace(problem, model=pair, start=[0.8, 1])
    assert fl.optimize(problem).value == approx(-9.790378775, rel=1e-8)


@pytest.mark.filterwarnings("ignore:the optimal path is unstable")
def test_sizes_misjudged_from_a_runaway_first_guess_are_corrected():
    problem = fl.Problem(steered(lambda x, u: 1.53 * x + u, fl.Map), [1], 60, quadratic)
    exact = -(1.53**2 + np.hypot(1.53**2, 2)) / 4
    assert fl.optimize(problem).value == approx(exact, rel=1e-8)
