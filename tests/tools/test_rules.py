"""Controls that depend on the state, carry labels, or are scanned."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from examples import flow, mapping
from numpy.testing import assert_allclose

import fishlib as fl
from fishlib.models.schaefer import Schaefer

pytestmark = pytest.mark.slow

FISHERY = Schaefer(q=1)
PAIR = flow(lambda t, x, u: [-u[0] * x[0], -u[1] * x[1]], ("a", "b"), ("e", "f"))


def growth(stock):
    return 0.5 * stock * (1 - stock / 100)


def test_a_smooth_rule_in_simulate_scan_and_evaluate():
    rule = fl.Rule(lambda t, x: 0.002 * x[0])
    assert fl.simulate(FISHERY, [10], 80, rule).stock[80] == pytest.approx(500 / 7)
    runs = fl.scan(FISHERY, [10], [0, 80], rule, over={"r": [0.5, 0.8]})
    assert_allclose(runs.stock[1::2], [500 / 7, 80], rtol=1e-6)
    problem = fl.Problem(FISHERY, [500 / 7], 10, FISHERY.catch)
    assert fl.evaluate(problem, rule) == pytest.approx(10 * growth(500 / 7))


@pytest.mark.parametrize(
    "rule",
    [
        lambda t, x: 1 if x[0] > 40 else 0,
        lambda t, x: np.where(x >= 40, 1, 0),
        lambda t, x: {"effort": (x[0] > 40) * 1.0},
    ],
)
def test_a_stock_slides_along_a_threshold(rule):
    path = fl.simulate(FISHERY, [10], [0, 20], fl.Rule(rule), totals=["catch"])
    arrival = 2 * np.log(6)
    assert_allclose(path.loc[20], [40, growth(40) * (20 - arrival)], rtol=1e-6)


def test_a_slide_follows_a_moving_threshold_and_ends_when_growth_lags():
    rule = fl.Rule(lambda t, x: 2 if x[0] > 40 + 8 * t else 0)
    path = fl.simulate(FISHERY, [40], [0, 3, 9], rule)
    # Growth falls to 8 at a stock of 80, which the threshold passes at t = 5.
    assert_allclose(path.stock, [40, 64, 100 / (1 + np.exp(-2) / 4)], rtol=1e-6)


def test_a_slide_along_the_sum_of_two_stocks():
    model = flow(lambda t, x, u: x * ([0.5, 0.2] - u), ("a", "b"), ("e",))
    rule = fl.Rule(lambda t, x: 1.0 * (np.sum(x) > 100))
    path = fl.simulate(model, [20, 80], [0, 10], rule)
    ratio = np.exp(3) / 4  # fishing takes the same share of both
    assert_allclose(path.loc[10], np.array([ratio, 1]) * 100 / (1 + ratio), rtol=1e-6)


def test_a_scan_of_a_threshold_rule_that_is_a_method():
    @dataclass(frozen=True)
    class Managed(Schaefer):
        floor: float = 40.0

        def policy(self, t, x):
            return np.where(x[0] > self.floor, 100, 0)

    model = Managed()
    over = {"floor": [30, 60]}
    runs = fl.scan(model, [100], [0, 20], fl.Rule(model.policy), over=over)
    assert_allclose(runs.stock[1::2], [30, 60], rtol=1e-6)


def test_two_slides_at_once_are_refused_and_the_advice_works():
    model = flow(lambda t, x, u: growth(x) - u * x, ("a", "b"), ("e", "f"))
    limits = np.array([40, 60])
    with pytest.raises(fl.ConvergenceError, match=r"np\.clip"):
        fl.simulate(model, [80, 80], 20, fl.Rule(lambda t, x: 1.0 * (x > limits)))
    ramp = fl.Rule(lambda t, x: np.clip((x - limits) / 0.01, 0, 1))
    assert_allclose(fl.simulate(model, [80, 80], 20, ramp).loc[20], limits, rtol=1e-4)


def test_constant_escapement_in_a_map():
    model = mapping(lambda t, x, u: [2 * (x[0] - u[0])], controls=("h",))
    rule = fl.Rule(lambda t, x: max(x[0] - 5, 0))
    assert fl.simulate(model, [2], 4, rule).x.tolist() == [2, 4, 8, 10, 10]
    runs = fl.scan(model, [2], [0, 2], rule, over={"x": [1, 50]})
    assert runs.x.tolist() == [1, 4, 50, 10]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.simulate(FISHERY, [1], 1, lambda t, x: x[0]), r"fl\.Rule"),
        (lambda: fl.Rule(lambda x: x[0]), r"\(t, x\)"),
        (lambda: fl.simulate(PAIR, [1, 1], 1, fl.Rule(lambda t, x: 1)), "e, f"),
        (lambda: fl.simulate(FISHERY, [1], 1, fl.Rule(lambda t, x: None)), "rule"),
        (lambda: fl.equilibria(FISHERY, fl.Rule(lambda t, x: 1)), "write it into rhs"),
    ],
)
def test_a_misused_rule_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


BACKWARDS = {"f": 1, "e": 0}


@pytest.mark.parametrize(
    "control",
    [
        BACKWARDS,
        pd.Series(BACKWARDS),
        pd.DataFrame([BACKWARDS] * 2),
        fl.Steps([0], pd.DataFrame([BACKWARDS])),
        replace(fl.Steps([-1], pd.DataFrame([BACKWARDS])), times=[0]),
        fl.Steps([0], {"f": [1], "e": [0]}),
        fl.Steps([0, 0.5], [BACKWARDS, {"e": 0, "f": 1}]),
        fl.Steps([0], [pd.Series(BACKWARDS)]),
        fl.Season(0, 1, value=BACKWARDS),
        fl.Season(0, 1, value=pd.Series(BACKWARDS)),
        lambda t: pd.Series(BACKWARDS),
        lambda t: BACKWARDS,
        fl.Rule(lambda t, x: pd.Series(BACKWARDS)),
    ],
)
def test_labelled_controls_are_matched_by_name(control):
    path = fl.simulate(PAIR, [1, 1], [0, 1], control)
    assert_allclose(path.loc[1], [1, np.exp(-1)], rtol=1e-7)


def test_a_scan_matches_a_labelled_function_too():
    runs = fl.scan(PAIR, [1, 1], [0, 1], lambda t: BACKWARDS, over={"b": [2]})
    assert_allclose(runs.loc[1, ["a", "b"]], [1, 2 / np.e], rtol=1e-7)


def test_a_missing_label_is_named():
    with pytest.raises(ValueError, match="no value for e"):
        fl.simulate(PAIR, [1, 1], 1, fl.Steps([0], {"f": [1], "g": [0]}))


DAYS = pd.date_range("2020-01-01", periods=3)


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.to_numpy(),
        DAYS.to_series(),
        DAYS.tz_localize("UTC"),
        DAYS.to_period(),
        list(DAYS.date),
        DAYS - DAYS[0],
        pd.Timedelta(days=3),
        np.timedelta64(3, "D"),
    ],
)
def test_dates_are_refused_as_times(times):
    with pytest.raises(ValueError, match=r"times.*not dates"):
        fl.simulate(FISHERY, [1], times)


def test_dates_are_refused_in_a_control():
    with pytest.raises(ValueError, match=r"control.*not dates"):
        fl.simulate(FISHERY, [1], 2, pd.Series([1, 2, 3], DAYS))
    with pytest.raises(ValueError, match="not dates"):
        fl.Steps(DAYS, [1, 2, 3])


@pytest.mark.parametrize("r", [0.5, 1e6], ids=["in the batch", "alone"])
def test_a_scan_over_a_control_a_start_and_a_parameter(r):
    over = {"effort": [0, 0.3], "stock": [0, 20], "r": [r]}
    season = fl.Season(0.2, 2, year=3)
    runs = fl.scan(FISHERY, [50], [0, 5], season, over=over, totals=["catch"])
    assert runs.columns.tolist()[:5] == ["effort", "start_stock", "r", "time", "stock"]
    for (effort, start), rows in runs.groupby(["effort", "start_stock"]):
        run = replace(FISHERY, r=r), [start], [0, 5], replace(season, value=effort)
        alone = fl.simulate(*run, totals=["catch"])
        assert_allclose(rows[alone.columns], alone, rtol=1e-6)


@pytest.mark.parametrize("control", [{"f": 2}, [9, 2]])
def test_controls_that_are_not_scanned_keep_their_values(control):
    runs = fl.scan(PAIR, {"a": 1}, [0, 1], control, over={"e": [1], "b": [3]})
    assert_allclose(runs.loc[1, ["a", "b"]], np.exp([-1, -2]) * [1, 3], rtol=1e-7)


@pytest.mark.parametrize(
    ("control", "over", "message"),
    [
        (fl.Steps([0], [1]), {"effort": [1]}, "constant or a Season"),
        (fl.Rule(lambda t, x: 1), {"effort": [1]}, "constant or a Season"),
        (None, {"effort": [np.inf]}, "over.*finite"),
        (None, {"stock": [-1]}, "over.*negative"),
    ],
)
def test_bad_scans_of_controls_and_starts(control, over, message):
    with pytest.raises(ValueError, match=message):
        fl.scan(FISHERY, [1], 1, control, over=over)


def in_season(t):
    return (t % 1 > 0.4) & (t % 1 < 0.45)


@pytest.mark.parametrize(
    "control",
    [
        fl.Rule(lambda t, x: 0.5 if in_season(t) else 0),
        fl.Rule(lambda t, x: np.where(in_season(t), 0.5, 0)),
        lambda t: 0.5 * in_season(t),
    ],
)
def test_an_undeclared_season_shorter_than_a_step_is_not_missed(control):
    model = flow(lambda t, x, u: -u * x, ("x",), ("u",))
    path = fl.simulate(model, [100], [0, 100], control)
    assert path.x[100] == pytest.approx(100 * np.exp(-2.5), rel=1e-6)


def test_a_season_that_opens_only_for_a_large_stock_is_not_missed():
    model = flow(lambda t, x, u: 1 - u, ("x",), ("u",))
    rule = fl.Rule(lambda t, x: np.where(in_season(t) & (x > 71), 2, 0))
    runs = fl.scan(model, [1], [0, 100], rule, over={"x": [1]}, progress=False)
    for path in runs, fl.simulate(model, [1], [0, 100], rule):
        assert path.x.iloc[-1] == pytest.approx(101 - 30 * 0.1, rel=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        {"totals": {"landed": lambda t, x, u: FISHERY.q * u[0] * x[0]}},
        {"control": fl.Rule(lambda t, x: 0.1 / FISHERY.q)},
    ],
)
def test_a_scan_warns_of_a_function_that_reads_the_old_model(arguments):
    with pytest.warns(UserWarning, match="reads the old value of q"):
        fl.scan(FISHERY, [50], [0, 1], over={"q": [2]}, **arguments)
    fl.scan(FISHERY, [50], [0, 1], over={"r": [2]}, **arguments)  # and only then


@pytest.mark.parametrize("kind", [flow, mapping])
def test_a_total_that_counts_catch_from_an_empty_sea_draws_a_warning(kind):
    kept = 1 if kind is mapping else 0
    model = kind(
        lambda t, x, u: kept * x + growth(x) - u, states=("x",), controls=("u",)
    )
    totals = {"catch": lambda t, x, u: u[0]}
    with pytest.warns(UserWarning, match="x has run out by t=50.*'catch'") as caught:
        fl.simulate(model, [50], [0, 50], 30, totals=totals)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="at {'u': 30.0}, x has run out"):
        fl.scan(model, [50], [0, 50], over={"u": [5, 30]}, totals=totals)
    fl.simulate(model, [50], [0, 50], 30, totals={"years": lambda t, x, u: 1})


@pytest.mark.parametrize("rate", [0.5, 0.52, 0.54, 0.58, 0.6, 0.72, 0.99])
def test_a_threshold_that_is_crossed_once(rate):
    """LSODA, left alone, can keep its tiny step long after the jump."""
    low, high = (100 * (1 - effort / rate) for effort in (0.05, 0.3))
    crossing = np.log((low / 10 - 1) / (low / 30 - 1)) / (rate - 0.05)
    exact = high / (1 + (high / 30 - 1) * np.exp(-(rate - 0.3) * (30 - crossing)))
    model = flow(lambda t, x, u: rate * x * (1 - x / 100) - u * x, controls=("u",))
    rule = fl.Rule(lambda t, x: np.where(x[0] > 30, 0.3, 0.05))
    assert fl.simulate(model, [10], [0, 30], rule).x[30] == pytest.approx(exact)
