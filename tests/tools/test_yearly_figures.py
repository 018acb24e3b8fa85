"""Figures by year or by period: a table as the control, and a list read by time."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from control_problems import clark, ladino
from examples import flow, mapping
from pytest import approx
from scipy.integrate import solve_ivp

import fishlib as fl
from fishlib.models.gonzalez import QuotaFishery

pytestmark = pytest.mark.filterwarnings("error")

DECAY = flow(lambda t, x, u: -u * x, controls=("u",))
RATES = [0.1, 0.5, 0, 0.9, 0.9]
YEARLY = pd.Series(RATES, range(2000, 2005))
warns = partial(pytest.warns, UserWarning, match=r"straight lines.*fl\.Steps")


def test_yearly_figures_draw_a_warning_and_both_of_its_remedies_work():
    with warns():
        joined = fl.simulate(DECAY, [100], [2000, 2004], YEARLY)
    held = fl.simulate(DECAY, [100], [2000, 2004], fl.Steps(YEARLY.index, YEARLY))
    lines = fl.simulate(
        DECAY, [100], [2000, 2004], lambda t: np.interp(t, YEARLY.index, YEARLY)
    )
    assert held.x[2004] == approx(22.313016)
    assert [joined.x[2004], lines.x[2004]] == approx([14.956862] * 2)
    with pytest.raises(ValueError, match=r"must cover.*fl\.Steps"):
        fl.simulate(DECAY, [100], [2000, 2005], YEARLY)


@pytest.mark.parametrize(
    "times",
    [
        range(5),
        range(2),
        range(1095),
        np.arange(2000.0, 2005),
        np.arange(2000.5, 2005),
        np.arange(1990, 2020, 5),
        [2000, 2001, 2003, 2004],
        [1990, 1995, 2000, 2005, 2008],
        2000 + np.arange(480) / 12,
        2000 + np.arange(8) / 4,
        np.round(2000 + np.arange(24) / 12, 2),
        [0, 31, 59, 90, 120],
    ],
)
@pytest.mark.parametrize("name", [None, "time"])
def test_any_figures_by_period_draw_it_once_at_the_users_line(times, name):
    index = pd.Index(times, name=name)
    table = pd.DataFrame({"u": np.resize(RATES, len(index)) / 99, "note": "a"}, index)
    for control in (table, table.u):
        with warns() as caught:
            fl.simulate(DECAY, [1], index[[0, -1]], control)
        assert [w.filename for w in caught] == [__file__]


def test_every_tool_that_takes_a_table_warns():
    table = pd.Series(RATES)
    problem = fl.Problem(DECAY, [1], 4, lambda t, x, u: u[0] * x[0])
    with warns() as caught:
        fl.evaluate(problem, table)
        fl.scan(DECAY, [1], 4, table, over={"x": [1, 2, 3]})
    assert [w.filename for w in caught] == [__file__] * 2


def test_a_fit_to_yearly_catches():
    catch = [4, 8, 12, 15, 17, 17, 16, 13, 7, 4, 3, 3, 4, 5, 6]
    catches, stocks = 100 * pd.Series(catch, range(2000, 2015)), [9000]
    for taken in catches[:-1]:
        year = solve_ivp(
            lambda t, x, taken: 0.45 * x * (1 - x / 9200) - taken,
            *((0, 1), stocks[-1:]),
            args=(taken,),
            rtol=1e-10,
        )
        stocks.append(year.y[0, -1])
    counts = pd.DataFrame({"stock": stocks}, catches.index)
    fit = partial(fl.fit, QuotaFishery(0.3, 1e4), counts, ["k", "N_inf"])
    with warns() as caught:
        fit(catches)
    assert [w.filename for w in caught] == [__file__]
    found = fit(fl.Steps(catches.index, catches)).model
    assert [found.k, found.N_inf] == approx([0.45, 9200], rel=1e-5)


@pytest.mark.parametrize(
    ("times", "values", "area"),
    [
        (range(5), [2] * 5, 8),
        ([0, 4], [0, 1], 2),
        ([0, 1, 4], [0, 1, 1], 3.5),
        (np.linspace(0, 4, 41), np.linspace(0, 1, 41), 2),
        ([0, 2 - 1e-9, 2, 4], [0, 0, 1, 1], 2),
    ],
)
def test_a_table_that_is_meant_as_lines_draws_none(times, values, area):
    path = fl.simulate(DECAY, [1], [0, 4], pd.Series(values, times))
    assert path.x[4] == approx(np.exp(-area))


def test_a_map_holds_each_figure_for_its_period_and_draws_none():
    model = mapping(lambda t, x, u: x + u, controls=("u",))
    assert fl.simulate(model, [0], [2000, 2005], YEARLY).x[2005] == approx(sum(RATES))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [20, 100])
@pytest.mark.parametrize(("make", "method"), [(clark, "direct"), (ladino, "sweep")])
def test_replaying_a_plan_draws_none(make, method, horizon, tmp_path):
    problem = replace(make(), horizon=horizon)
    best = fl.optimize(problem, method, tolerance=1e-3)
    best.path.to_csv(tmp_path / "plan.csv")
    saved = pd.read_csv(tmp_path / "plan.csv", index_col="time")
    for plan in (best.path, best.path.effort, saved):
        assert fl.evaluate(problem, plan) == approx(best.value, rel=1e-4)
    part = best.path.loc[10:15]
    states = list(problem.model.states)
    path = fl.simulate(problem.model, part.iloc[0], [10, 15], part.effort)
    assert path.loc[15].tolist() == approx(part.loc[15, states].tolist(), rel=1e-3)


def test_nor_does_a_plan_whose_rows_are_whole_years():
    problem = fl.Problem(DECAY, [1], 400, lambda t, x, u: u[0] * t / 400 - u[0] ** 2)
    best = fl.optimize(problem, "sweep", tolerance=0.1)
    assert (best.path.index % 1 == 0).all()
    assert fl.evaluate(problem, best.path) == approx(400 / 12)


PRICES = [1, 4, 2, 3]
POND = mapping(lambda t, x, u: x - u, controls=("u",))
containers = pytest.mark.parametrize(
    "price", [PRICES, np.array(PRICES), dict(enumerate(PRICES)), pd.Series(PRICES)]
)


@containers
def test_a_maps_payoff_may_look_its_price_up_by_period(price):
    def revenue(t, x, u):
        return price[t] * u[0]

    problem = fl.Problem(POND, [50], 4.0, revenue, discount=1)
    assert fl.evaluate(problem, [8, 6, 4, 8]) == approx(8 + 12 + 2 + 3)
    with pytest.warns(UserWarning, match="runs out at t=1"):
        assert fl.evaluate(problem, 30) == approx(30 + 20 * 4 / 2)
    totals = {"revenue": revenue}
    assert fl.simulate(POND, [50], 4, 5, totals=totals).revenue[4] == 50
    runs = fl.scan(POND, [50], [0, 4], over={"u": [5, 6]}, totals=totals)
    assert runs.revenue[1::2].tolist() == [50, 60]
    with pytest.warns(UserWarning, match="goes on counting"):
        fl.simulate(POND, [50], 4, 30, totals=totals)


@pytest.mark.parametrize(
    ("price", "period"), [(PRICES[:3], 3), (pd.Series(PRICES, range(2000, 2004)), 0)]
)
def test_a_missing_entry_is_named_by_its_period(price, period):
    problem = fl.Problem(POND, [50], 4, lambda t, x, u: price[t] * u[0])
    with pytest.raises(ValueError, match=f"not there in period {period}.*from 0"):
        fl.evaluate(problem, 1)


@containers
def test_tools_that_need_a_formula_say_how_to_write_the_lookup(price):
    @dataclass(frozen=True)
    class Stocked(fl.Map):
        survival: float = 0.5
        states = ("x",)

        def rhs(self, t, x, u):
            return self.survival * x + price[t]

    with pytest.raises(ValueError, match=r"price\[t\], write np\.interp"):
        fl.optimize(fl.Problem(POND, [9], 4, lambda t, x, u: price[t] * u[0], (0, 5)))
    with pytest.raises(ValueError, match=r"price\[t\], write np\.interp"):
        fl.fit(Stocked(), fl.simulate(Stocked(), [3], 4), ["survival"])


@pytest.mark.parametrize("price", [PRICES, np.array(PRICES), pd.Series(PRICES)])
def test_the_lookup_that_they_advise_finds_the_best_periods(price):
    def revenue(t, x, u):
        return np.interp(t, range(len(price)), price) * u[0]

    best = fl.optimize(fl.Problem(POND, [9], 4, revenue, (0, 5)))
    assert best.value == approx(4 * 5 + 3 * 4)


def test_the_lookup_that_they_advise_works_for_calendar_years():
    added = pd.Series(PRICES, range(2000, 2004))

    @dataclass(frozen=True)
    class Stocked(fl.Map):
        survival: float = 0.3
        states = ("x",)

        def rhs(self, t, x, u):
            return self.survival * x + np.interp(t, added.index, added)

    counts = pd.DataFrame({"x": [8, 5, 6.5, 5.25, 5.625]}, range(2000, 2005))
    assert fl.fit(Stocked(), counts, ["survival"]).model.survival == approx(0.5)
