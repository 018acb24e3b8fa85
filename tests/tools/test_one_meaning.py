"""Whatever ``simulate`` accepts means the same in every tool, or is explained.

The reference is always the function itself, run on plain floats.
"""

import math
from dataclasses import dataclass, replace
from itertools import count

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from examples import flow, steered
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import expit

import fishlib as fl
from fishlib import book

STATES, START = ("a", "b", "c"), np.array([10.0, 25.0, 30.0])
LINKS = np.array([[1, 0.2, 0], [0.5, 1, 0.1], [0, 0.3, 1]])


def filled(x, w, r):
    out = np.zeros_like(x)
    out[0] = r * x[-1]
    out[1:] += x[:-1]
    return out


def changed_in_place(x, w, r):
    x = x.copy()
    total = x[0]
    total += x[1]
    x *= r
    return x + total


# Each takes the states, a vector parameter and a scalar one.
IDIOMS = {
    "sum": lambda x, w, r: np.sum(x) + x.sum() + sum(x) + np.sum([x[0], r]),
    "max": lambda x, w, r: np.max(x) + x.min() + np.ptp(x),
    "mean": lambda x, w, r: np.mean(x) + np.average(x, weights=w) + np.std(x),
    "matrix": lambda x, w, r: LINKS @ x + x @ LINKS + LINKS.dot(x),
    "dot": lambda x, w, r: np.dot(w, x) + x.dot(w) + w @ x + np.linalg.norm(x),
    "outer": lambda x, w, r: (x[:, None] * LINKS).sum(axis=0) + np.outer(x, w).sum(),
    "roll": lambda x, w, r: np.roll(x, 1) + x[::-1] + x[[1, 1, 0]],
    "running": lambda x, w, r: np.cumsum(x) + np.prod(x / 20) + np.diff(x, prepend=0),
    "joined": lambda x, w, r: np.concatenate([[r * x[2]], x[:-1]]) + np.r_[x[1:], 1],
    "vector parameter": lambda x, w, r: w * x * np.exp(-r * w) + x[0] * w,
    "maximum": lambda x, w, r: np.maximum(x - 20, 0) + np.minimum(w, r),
    "clip": lambda x, w, r: np.clip(x, 12, 28) + x.clip(max=r) + np.clip(x[0], 0, 12),
    "where": lambda x, w, r: np.where(x > 20, x, 20) + np.where(w > 1, r, x[0]),
    "and": lambda x, w, r: ((x[0] > 2) & (x[0] < 500)) * x + ((x < 1) | ~(x < 3)),
    "any": lambda x, w, r: 3 * np.any(x > 2) + 5 * (x > 1).all() + np.sum(x > 2),
    "select": lambda x, w, r: np.select([x < 15, x < 27], [15, x], 27),
    "cast": lambda x, w, r: (x > 2).astype(float) * x + (x[0] > 2).astype(float),
    "plain array": lambda x, w, r: np.exp(-np.array([x[0], x[1], x[2]]) / 9),
    "stacked": lambda x, w, r: np.maximum(np.stack([x[2], x[0], r]), 20),
    "powers": lambda x, w, r: x**r + 2**-x + np.sqrt(x) + abs(x - 20),
    "filled": filled,
    "in place": changed_in_place,
}


@dataclass(frozen=True)
class Mixed(fl.Flow):
    """Three stocks, crowded by a sum of idioms."""

    idioms: tuple
    w: np.ndarray
    r: float = 0.5

    states, controls = STATES, ("effort",)

    def crowding(self, x):
        return sum(IDIOMS[name](x, self.w, self.r) for name in self.idioms) / 200

    def rhs(self, t, x, u):
        return 1 + x * (self.r - self.crowding(x) - u)

    def payoff(self, t, x, u):
        return np.sum(u * x / (1 + self.crowding(x))) - 90 * u @ u


class MixedMap(fl.Map, Mixed):
    def rhs(self, t, x, u):
        return 1 + x * np.exp(self.r - self.crowding(x) - u)


def slopes(model, x, u):
    """The Jacobian on floats, by central differences."""
    steps = 1e-5 * np.eye(3)
    return np.transpose(
        [(model.rhs(0, x + h, u) - model.rhs(0, x - h, u)) / 2e-5 for h in steps]
    )


@pytest.mark.parametrize("name", IDIOMS)
def test_each_idiom_has_the_slopes_of_its_floats(name):
    model, u = Mixed((name,), np.array([0.7, 1.2, 2.0])), np.array([0.1])
    expected = slopes(model, START, u)
    assert_allclose(fl.linearize(model, START, u)[0], expected, atol=1e-7)
    sym = book.Symbolic(model)
    point = sym.values | dict(zip(sym.x + sym.u, [*START, *u], strict=True))
    assert_allclose(np.array(sym.jacobian.subs(point), float), expected, atol=1e-7)
    payoff = sym.call(sym.model.payoff, sym.t, sym.x, sym.u).subs(point)
    assert float(payoff) == pytest.approx(model.payoff(0, START, u))


def draw(seed):
    """Models that share out the idioms between them."""
    rng = np.random.default_rng(seed // 6)
    names = np.array_split(rng.permutation(list(IDIOMS)), 6)[seed % 6]
    return Mixed(tuple(names), rng.uniform(0.5, 2, 3))


@pytest.mark.parametrize("seed", range(6))
def test_random_models_mean_the_same_in_every_tool(seed):
    model, u, times = draw(seed), np.array([0.1]), [0, 1, 2]

    def on_floats(r):
        member = replace(model, r=r)

        def rates(t, y):
            return [*member.rhs(t, y[:3], u), member.payoff(t, y[:3], u)]

        options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10}
        return solve_ivp(rates, (0, 2), [*START, 0], **options).y[:, -1]

    # As many members as states, so that a mix-up would raise no error.
    over = {"r": [0.4, 0.5, 0.6]}
    expected = [on_floats(r) for r in over["r"]]
    runs = fl.scan(model, START, times, u, over=over, totals=["payoff"])
    assert_allclose(runs.to_numpy()[2::3, 2:], expected, rtol=1e-6)
    path = fl.simulate(model, START, times, u, totals=["payoff"])
    assert_allclose(path.loc[2], expected[1], rtol=1e-6)

    rests = fl.equilibria(model, u)[list(STATES)].to_numpy()
    assert len(rests)
    for rest in rests:
        assert_allclose(model.rhs(0, rest, u), 0, atol=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_random_maps_are_fitted_and_optimised_as_on_floats(seed):
    model = MixedMap(**vars(draw(seed)))
    counts = fl.simulate(replace(model, r=0.6), START, 6)
    assert fl.fit(model, counts, ["r"]).model.r == pytest.approx(0.6, rel=1e-5)

    best = fl.optimize(fl.Problem(model, START, 3, model.payoff, (0, 1), scrap=np.mean))
    x, value = START, 0
    for u in best.path[["effort"]].to_numpy()[:-1]:
        x, value = model.rhs(0, x, u), value + model.payoff(0, x, u)
    assert best.value == pytest.approx(value + x.mean(), rel=1e-7)


def test_the_sum_in_a_scan_runs_over_states_and_not_members():
    @dataclass(frozen=True)
    class Shared(fl.Flow):
        r: float = 0.5
        states = STATES

        def rhs(self, t, x, u):
            crowding = 1 - np.sum(x) / 100
            return [(self.r * crowding - 0.1 * (i + 1)) * x[i] + 1 for i in range(3)]

    runs = fl.scan(Shared(), [10, 20, 30], [0, 10], over={"r": [0.4, 0.5, 0.6]})
    assert_allclose(runs.a[1::2], [31.1064, 34.3618, 36.6746], atol=5e-5)


@pytest.mark.parametrize(
    "rhs",
    [
        lambda t, x, u: 0.5 * x * (1 - x / 100) - u[0] * x,
        lambda t, x, u: [0.5 * size * (1 - size / 100) - u * size for size in x],
        lambda t, x, u: pd.Series({"y": 80 - x[1], "x": 800 * u[0] - x[0]}),
        lambda t, x, u: [ca.fmin(80 - x[0], 5), np.interp(x[1], [0, 160], [50, -50])],
    ],
)
def test_other_ways_to_return_the_rates(rhs):
    model = flow(rhs, ("x", "y"), ("u",))
    assert_allclose(fl.simulate(model, [50, 60], 99, 0.1).iloc[-1], 80)
    assert_allclose(fl.equilibria(model, 0.1)[["x", "y"]].iloc[-1], 80)


def test_an_rhs_that_changes_its_arguments_disturbs_nothing_else():
    def rhs(t, x, u):
        u *= 2
        x -= u
        return x

    model = flow(rhs, controls=("u",), kind=fl.Map)
    totals = {"before": lambda t, x, u: x[0]}
    assert fl.simulate(model, [9], 2, 1, totals=totals).loc[2].tolist() == [5, 16]
    assert fl.scan(model, [9], 2, 1, over={"x": [9]}, totals=totals).before[2] == 16


def zeros(t, x, u):
    out = np.zeros(1)
    out[0] = -x[0]
    return out


@pytest.mark.parametrize(
    ("rhs", "advice"),
    [
        (zeros, "np.zeros_like"),
        (lambda t, x, u: -np.asarray(x, dtype=float), "dtype=float"),
        (lambda t, x, u: -np.maximum(np.array([x[0]]), 0), "np.stack"),
        (lambda t, x, u: [-x[x > 0].sum()], "np.where"),
        (lambda t, x, u: -x * (expit(x) + expit(-x)), "np.exp"),
        (lambda t, x, u: -x * math.exp(0 * u[0]), "np.exp"),
        (lambda t, x, u: -x * (1 if isinstance(x[0], float) else 2), "isinstance"),
    ],
)
def test_code_for_floats_alone_is_simulated_and_scanned_but_else_explained(rhs, advice):
    model = flow(rhs, controls=("u",))
    assert fl.simulate(model, [1], [0, 1]).x[1] == pytest.approx(1 / np.e)
    runs = fl.scan(model, [1], [0, 1], over={"x": [1, 2]})
    assert_allclose(runs.x[1::2], [1 / np.e, 2 / np.e])
    with pytest.raises(ValueError, match=advice):
        fl.equilibria(model)


def test_a_function_with_a_memory_is_refused_on_symbols():
    calls = count(1)
    model = flow(lambda t, x, u: -next(calls) * x)
    for tool in (fl.equilibria, book.Symbolic):
        with pytest.raises(ValueError, match="one answer on symbols and another"):
            tool(model)
    model = steered(lambda x, u: u, fl.Map)
    with pytest.raises(ValueError, match="payoff gives one answer"):
        fl.optimize(fl.Problem(model, [1], 2, lambda t, x, u: -next(calls) * u @ u))
