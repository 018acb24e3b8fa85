import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from examples import FLEET_START, Fleet, Quota, flow
from numpy.testing import assert_allclose

import fishlib as fl
from fishlib.models.schaefer import Schaefer
from fishlib.numerics.stepping import members
from fishlib.numerics.stepping.stack import Stack


def assert_same_as_alone(model, start, times, control, over, totals=(), every=1):
    runs = fl.scan(model, start, times, control, over=over, totals=totals)
    for values, rows in list(runs.groupby(list(over)))[::every]:
        member = replace(model, **dict(zip(over, values, strict=True)))
        alone = fl.simulate(member, start, times, control, totals=totals)
        assert_allclose(rows[alone.columns], alone, rtol=1e-6, err_msg=str(values))
    return runs


def test_501_taxes_meet_the_accuracy():
    over = {"tau": np.linspace(0, 50, 501)}
    runs = assert_same_as_alone(Fleet(), FLEET_START, [0, 9], 1, over, ["revenue"], 10)
    assert runs.columns.tolist() == ["tau", "time", "x", "y", "E", "revenue"]
    assert len(runs) == 2 * 501


def test_one_hard_member_is_not_averaged_away():
    over = {"tau": [0, *np.linspace(60, 70, 1500)]}
    runs = fl.scan(Fleet(), FLEET_START, [0, 9], 1, over=over, totals=["revenue"])
    assert runs.revenue[1] == pytest.approx(-617.1024, rel=1e-6)


@pytest.mark.slow
def test_each_member_has_its_own_caps_and_seasons():
    season = fl.Season(opens=3, length=9, year=12, reset={"E": 75})
    over = {"tau": [0, 20, 40, 55], "cap": [0, 30, 150, 3743, np.inf]}
    times = [0, 3, 7.5, 15, 24]
    assert_same_as_alone(Fleet(), FLEET_START, times, season, over, ["revenue"])


def test_each_member_goes_extinct_in_its_own_time():
    over = {"m": [0, 20, 30, 50, 500]}
    runs = assert_same_as_alone(Quota(), [100], [0, 3, 4, 40], None, over)
    assert (runs.query("time == 40").x == 0).tolist() == [
        False,
        False,
        True,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("take", "left"),
    [(lambda x: np.where(x > 0, 1, 0), [12, 0]), (np.sqrt, [4, 0])],
    ids=["quota", "root"],
)
def test_a_rate_that_is_zero_at_zero_can_still_empty_a_stock(take, left):
    model = flow(lambda t, x, u: -u * take(x), controls=("u",))
    runs = fl.scan(model, [16], [0, 4], over={"u": [1, 5]})
    assert_allclose(runs.x[1::2], left, rtol=1e-7)


@pytest.mark.parametrize("way", [-1, 1])
def test_a_population_may_change_by_more_than_a_float_can_hold(way):
    model = flow(lambda t, x, u: u * x, controls=("u",))
    runs = fl.scan(model, [10.0 ** (-200 * way)], [0, 1], over={"u": [800 * way]})
    assert_allclose(runs.x[1], np.exp(way * (800 - 200 * np.log(10))), rtol=1e-7)


def test_logarithms_leave_no_rounding_on_a_cap_or_in_a_closed_season():
    season, over = fl.Season(opens=3, length=9, year=12), {"cap": [80.3, 117.7]}
    runs = fl.scan(Fleet(), FLEET_START, [0, 3, 3.1], season, over=over)
    assert runs.E.tolist() == [75, 75, 80.3, 75, 75, 117.7]


def test_tiny_and_stiff_members_and_a_varying_control():
    over = {"q": [0.01, 0.3], "r": [0.5, 1e6]}
    assert_same_as_alone(Schaefer(), [50], [0, 30], lambda t: 10 + math.sin(t), over)


def test_a_table_of_controls():
    ramp = pd.Series([0.0, 40.0, 10.0], index=[0, 1, 3])
    assert_same_as_alone(Schaefer(), [50], [0, 2, 3], ramp, {"r": [0.5, 5]})


@dataclass(frozen=True)
class Orbit(fl.Flow):
    """Lotka and Volterra's cycles, which never forget an error."""

    a: float = 1.0
    states = ("x", "y")

    def rhs(self, t, x, u):
        return [x[0] * (self.a - x[1]), x[1] * (x[0] - 1)]


@pytest.mark.slow
def test_errors_do_not_pile_up_over_many_cycles():
    assert_same_as_alone(Orbit(), [3, 1], [0, 350, 700], None, {"a": [1, 1.5]})


@pytest.mark.parametrize("r", [1e3, 1e6, 1e12])
def test_a_stiff_member_is_handed_over_early(r, monkeypatch):
    calls, rates = [], Stack.rates
    monkeypatch.setattr(Stack, "rates", lambda *given: calls.append(1) or rates(*given))
    runs = fl.scan(Schaefer(), [50], [0, 100], 10, over={"r": [0.5, r]})
    assert_allclose(runs.stock[1::2], [80, 100 - 10 / r], rtol=1e-8)
    assert sum(calls) < 10_000


def test_a_long_run_that_is_not_stiff_stays_in_the_batch(monkeypatch):
    monkeypatch.setattr(members, "trajectory", None)  # running alone would now fail
    season, over = fl.Season(opens=3, length=9, year=12), {"tau": [5, 35, 41]}
    runs = fl.scan(Fleet(), FLEET_START, [0, 120], season, over=over)
    assert runs.E[3] == pytest.approx(70.20875, rel=1e-6)


@dataclass(frozen=True)
class Power(fl.Flow):
    k: float = 1.0
    states = ("x",)

    def rhs(self, t, x, u):
        return [self.k * x[0] ** 2]


def test_a_member_that_breaks_down_is_named():
    with pytest.raises(fl.ConvergenceError, match=r"'k': 2.0.*t=0.5"):
        fl.scan(Power(), [1], [0, 1], over={"k": [-1, 2]})


def test_a_late_quota_still_drives_a_stock_extinct():
    class Late(Quota):
        def rhs(self, t, x, u):
            return [-0.1 * x[0] - self.m * np.maximum(t - 1, 0)]

    runs = assert_same_as_alone(Late(), [10], [0, 2, 5], None, {"m": [0, 5]})
    assert runs.x.iloc[-1] == 0


def test_a_single_time_gives_the_start():
    assert fl.scan(Quota(), [7], [3], over={"m": [1, 2]}).x.tolist() == [7, 7]


@dataclass(frozen=True)
class Ricker(fl.Map):
    r: float = 1.0
    states = ("x",)

    def __post_init__(self):
        if self.r > 5:
            raise ValueError("r is too large")

    def rhs(self, t, x, u):
        return [x[0] * np.exp(self.r * (1 - x[0]))]


def test_a_map_with_checks_of_its_own():
    assert_same_as_alone(Ricker(), [0.1], 20, None, {"r": [0.5, 2.2]})
    with pytest.raises(ValueError, match="r is too large"):
        fl.scan(Ricker(), [0.1], 20, over={"r": [1, 6]})


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"size": [1]}, "over.*size"),
        ({"K": [100, -5]}, "K must be positive"),
        ({"K": [np.nan]}, "over"),
        ({"K": []}, "over"),
        ({"K": 5}, "over"),
        ({}, "over"),
        ({"K": range(1, 10**9)}, "over.*limit"),
    ],
)
def test_bad_scans_are_refused(over, message):
    with pytest.raises(ValueError, match=message):
        fl.scan(Schaefer(), [50], 1, over=over)


@pytest.mark.parametrize(
    ("rate", "end"),
    [(math.exp, -math.log(0.1 + 1 / math.e)), (lambda x: max(x, 0), math.exp(-0.1))],
)
def test_code_for_plain_numbers_is_run_member_by_member(rate, end):
    class Scalar(Quota):
        def rhs(self, t, x, u):
            return [-rate(x[0])]

    runs = fl.scan(Scalar(), [1], [0, 0.1], over={"m": [1, 2]})
    assert runs.x[1::2].tolist() == pytest.approx([end, end])
