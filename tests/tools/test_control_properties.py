"""What holds for every optimal control problem, on seeded random fisheries, and the
order of convergence of each discretisation.
"""

from dataclasses import replace

import numpy as np
import pytest
from control_problems import fishery
from examples import steered
from pytest import approx

import fishlib as fl
from fishlib.numerics.control.collocation import Collocation, Settings
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Scales, first_guess
from fishlib.numerics.control.plans import whole_leg
from fishlib.numerics.control.refinement import interval_errors
from fishlib.numerics.control.sweep import Sweep

pytestmark = pytest.mark.slow

seeds = pytest.mark.parametrize("seed", range(8))
both = pytest.mark.parametrize("method", ["direct", "sweep"])


@seeds
def test_the_two_methods_agree(seed):
    direct, sweep = (fl.optimize(fishery(seed), m) for m in ("direct", "sweep"))
    assert direct.value == approx(sweep.value, rel=1e-6)
    times = direct.path.index.intersection(sweep.path.index)
    for table, allowed in ("path", 2e-3), ("shadow_prices", 1e-4):
        difference = (
            getattr(direct, table).loc[times] - getattr(sweep, table).loc[times]
        )
        assert difference.abs().max().max() < allowed


@seeds
def test_no_admissible_control_beats_the_optimum(seed):
    problem, rng = fishery(seed), np.random.default_rng(seed)
    best = fl.optimize(problem)
    assert fl.evaluate(problem, best.path) == approx(best.value, rel=1e-7)
    assert best.path.effort.dropna().between(*problem.bounds).all()
    times = np.arange(problem.horizon + 1)
    effort = np.interp(times, best.path.index, best.path.effort.ffill())
    for size in (0, 0.01, 1):
        values = np.clip(effort + size * rng.normal(size=len(times)), *problem.bounds)
        rival = best.path.iloc[:0].reindex(times).assign(effort=values)
        assert fl.evaluate(problem, rival) <= best.value * (1 + 1e-7)


@seeds
@both
def test_shadow_prices_are_slopes_of_the_value(seed, method):
    problem = fishery(seed)
    nudges = 1e-3 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    changes = [{"start": problem.start + nudge} for nudge in nudges]
    best, *nudged = fl.scenarios(problem, changes, method, tolerance=1e-8)
    up, down = np.reshape([solution.value for solution in nudged], (2, 2))
    assert best.shadow_prices.iloc[0].tolist() == approx((up - down) / 2e-3, abs=2e-5)


@pytest.mark.parametrize("seed", range(4))
@both
def test_a_change_of_units_changes_nothing_else(seed, method):
    fish, boats, money, clock = 10 ** np.random.default_rng(seed).uniform(-8, 8, 4)
    old = fl.optimize(fishery(seed), method)
    new = fl.optimize(fishery(seed, fish, boats, money, clock), method)
    assert new.value / money == approx(old.value, rel=1e-6)
    first = new.path.iloc[0] / [fish, 1, boats]
    assert first.tolist() == approx(old.path.iloc[0].tolist(), abs=1e-3)
    last = new.path.iloc[-1, :2] / [fish, 1]
    assert last.tolist() == approx(old.path.iloc[-1, :2].tolist(), rel=1e-4)
    prices = new.shadow_prices.iloc[0] * [fish, 1] / money
    assert prices.tolist() == approx(old.shadow_prices.iloc[0].tolist(), rel=1e-4)


# Minimise (3 x^2 + u^2) / 2 on [0, 1], where x' = x + u and x(0) = 1.
REGULATOR = fl.Problem(
    steered(lambda x, u: x + u),
    [1],
    1,
    lambda t, x, u: -(3 * x[0] ** 2 + u[0] ** 2) / 2,
)
OPTIMUM = -1.5 * (1 - np.exp(-4)) / (1 + 3 * np.exp(-4))
# With u held at zero only the integration errs.
UNSTEERED, UNSTEERED_VALUE = replace(REGULATOR, bounds=(0, 0)), -0.75 * np.expm1(2)


def on_even_mesh(problem, scheme, count):
    equations, leg = Equations(problem), whole_leg(problem)
    times, scales = (
        np.linspace(0, 1, count + 1),
        Scales(*np.ones((2, 1)), 1.0, np.ones(0)),
    )
    guess = replace(first_guess(equations, leg), scales=scales)
    plan = Sweep(equations, leg, guess, 1e-9).on_mesh(times, guess.plan)
    if scheme == "sweep":
        return plan
    programme = Collocation(equations, (scheme == "stepped",))
    return programme.solve(
        leg, times, plan, Settings(scales, np.full(1, -np.inf), 1e-9)
    )


def orders(errors):
    return -np.diff(np.log2(np.abs(errors)))


@pytest.mark.parametrize(
    ("problem", "exact", "scheme", "order"),
    [
        (UNSTEERED, UNSTEERED_VALUE, "sloped", 5),
        (UNSTEERED, UNSTEERED_VALUE, "sweep", 4),
        (REGULATOR, OPTIMUM, "sloped", 4),
        (REGULATOR, OPTIMUM, "stepped", 2),
        (REGULATOR, OPTIMUM, "sweep", 4),
    ],
)
def test_order_of_the_value(problem, exact, scheme, order):
    values = [on_even_mesh(problem, scheme, n).payoffs.sum() for n in (8, 16, 32)]
    measured = orders(np.subtract(values, exact))
    assert measured == approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("scheme", "order"), [("sloped", 2), ("stepped", 1), ("sweep", 2)]
)
def test_order_of_the_control(scheme, order):
    first = [on_even_mesh(REGULATOR, scheme, n).u[0, 0, 0] for n in (16, 32, 64)]
    assert orders(np.subtract(first, 2 * OPTIMUM)) == approx(order, abs=0.2)


@pytest.mark.parametrize("count", [4, 8, 16])
def test_the_error_estimate_matches_the_error(count):
    plan = on_even_mesh(REGULATOR, "sloped", count)
    where = Equations(REGULATOR), whole_leg(REGULATOR), plan, np.array([False])
    ratio = interval_errors(*where).sum() / abs(plan.payoffs.sum() - OPTIMUM)
    assert 0.9 < ratio < 1.5
