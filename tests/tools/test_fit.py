"""Fitting models to observations."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fit_problems import (
    CYCLES,
    TIMES,
    epidemic,
    gompertz,
    linear,
    logistic,
    noisy,
    ricker,
    spring,
    student,
)
from scipy.optimize import curve_fit, least_squares

import fishlib as fl
from fishlib.core.schedules import pieces
from fishlib.models.schaefer import Schaefer
from fishlib.numerics.estimation.defects import Mesh, Task, Trial


def curve(t, r, capacity, first):
    return capacity / (1 + (capacity / first - 1) * np.exp(-r * t))


LOGISTIC = student(logistic, r=0.5, K=100)
POOR = {"a": 0.5, "b": 0.05, "c": 0.75, "d": 0.04}
YEARS = np.arange(2000, 2021)
GROWTH = pd.DataFrame({"x": curve(np.arange(21), 0.4, 500, 20)}, np.arange(21))


@pytest.mark.parametrize("capacity", [5e-9, 50_000, 5e12])
@pytest.mark.parametrize("year", [1, 3e7, 1e-3])
def test_a_logistic_curve_in_any_units(capacity, year):
    stock = capacity / (1 + np.exp(-0.4 * (YEARS - 2010)))
    fitted = fl.fit(LOGISTIC, pd.DataFrame({"x": stock}, YEARS * year), ["r", "K"])
    found = [fitted.model.r * year, fitted.model.K, fitted.start[0]]
    np.testing.assert_allclose(found, [0.4, capacity, stock[0]], rtol=1e-6)


CASES = {  # the truth, its start, the times, the hint, and the states observed
    "cycles": (CYCLES, [10, 5], TIMES, POOR, "xy"),
    "deep cycles": (CYCLES, [1, 1], TIMES, POOR, "xy"),
    "prey only": (CYCLES, [10, 5], TIMES, {"a": 0.3, "c": 4, "d": 0.02}, "x"),
    "large units": (replace(CYCLES, b=1e-7, d=7.5e-10), [1e9, 5e6], TIMES, POOR, "xy"),
    "logarithm": (student(gompertz, r=0.3, K=8e5), [100], YEARS, {"r": 1, "K": 9}, "x"),
    "wrong sign": (student(linear, r=-0.3, b=0), [400], YEARS, {"r": 0.5}, "x"),
    "zero hint": (student(linear, r=-0.3, b=4e4), [0], YEARS, {"r": 0, "b": 0}, "x"),
    "explosion": (student(linear, r=0.7, b=0), [1], YEARS, {"r": 0.1}, "x"),
    "extinction": (student(linear, r=0.1, b=-9), [50], YEARS, {"r": 1, "b": -1}, "x"),
    "epidemic": (
        student(epidemic, "SIR", b=1e-6, g=0.3),
        *([1e6, 10, 0], TIMES, {"b": 0.01, "g": 1}, "SIR"),
    ),
    "signed": (
        student(spring, "xv", declared={"signed": ("x", "v")}, k=4, c=0.2),
        *([1, -1], TIMES, {"k": 1, "c": 1}, "x"),
    ),
    "map": (
        student(ricker, kind=fl.Map, r=0.8, K=4e7),
        *([1e5], YEARS[::2], {"r": 2, "K": 100}, "x"),
    ),
    "saturating map": (
        student(
            lambda m, t, x, u: [m.a * x[0] / (1 + m.b * x[0])],
            kind=fl.Map,
            a=1.8,
            b=1e-6,
        ),
        *([5e4], YEARS[::2], {"a": 1.1, "b": 0.01}, "x"),
    ),
    "chaotic map": (
        student(ricker, kind=fl.Map, r=3, K=400),
        *([50], np.arange(60), {"r": 0.5, "K": 100}, "x"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_exact_data_give_the_truth_from_a_poor_hint(case):
    truth, start, times, hint, seen = CASES[case]
    path = fl.simulate(truth, start, times)
    fitted = fl.fit(replace(truth, **hint), path[list(seen)], list(hint))
    assert vars(fitted.model) == pytest.approx(vars(truth), rel=1e-5)
    assert ((fitted.path - path).abs() <= 1e-5 * path.abs().max()).all(axis=None)
    assert not fitted.unidentified


@pytest.mark.parametrize(
    "effort",
    [
        fl.Steps([2000, 2005.3, 2009.5, 2009.6], [5, 25, 300, 0]),
        fl.Season(0.4, 0.05, value=200),
        lambda t: 30 if t > 2009.3 else 5 + np.sin(t),
    ],
)
def test_a_changing_effort(effort):
    truth = Schaefer(r=0.6, K=3000, q=0.02)
    path = fl.simulate(truth, [200], np.linspace(2000, 2020, 30), effort)
    fitted = fl.fit(Schaefer(), path, ["r", "K", "q"], effort)
    assert vars(fitted.model) == pytest.approx(vars(truth), rel=1e-5)


def test_gaps_and_disorder_and_the_start_is_at_the_first_time():
    path = fl.simulate(CYCLES, [10, 5], TIMES)
    holes = np.random.default_rng(0).random(path.shape) < 0.4
    holes[0], holes[20:30] = True, True
    fitted = fl.fit(replace(CYCLES, **POOR), path.mask(holes)[::-1], list(POOR))
    np.testing.assert_allclose(fitted.start, [10, 5], rtol=1e-5)
    np.testing.assert_allclose(fitted.path, path, rtol=1e-5)


@pytest.mark.parametrize("errors", ["scaled", "log"])
def test_estimates_and_errors_match_a_fit_of_the_closed_form(errors):
    counts = noisy(pd.concat([GROWTH, GROWTH]), 0.1)  # two replicates
    view = np.log if errors == "log" else np.asarray
    best, spread = curve_fit(
        lambda *a: view(curve(*a)), counts.index, view(counts.x), [0.4, 500, 20]
    )
    fitted = fl.fit(LOGISTIC, counts, ["r", "K"], errors=errors)
    np.testing.assert_allclose(fitted.estimates.estimate, best, rtol=1e-4)
    np.testing.assert_allclose(fitted.covariance, spread, rtol=1e-3)
    reach = fitted.estimates.high - fitted.estimates.estimate
    np.testing.assert_allclose(reach, 2.0227 * np.sqrt(np.diag(spread)), rtol=1e-3)
    squares = np.sum((view(counts.x) - view(curve(counts.index, *best))) ** 2)
    assert (fitted.residuals.x**2).sum() == pytest.approx(squares, rel=1e-6)


def test_aic_differences_follow_the_formula():
    counts = noisy(GROWTH, 0.1)
    fits = [fl.fit(LOGISTIC, counts, free) for free in (["K"], ["r", "K"])]
    small, large = ((f.residuals.x**2).sum() for f in fits)
    expected = 21 * np.log(small / large) + 6 * 21 / 17 - 8 * 21 / 16
    assert fits[0].aic - fits[1].aic == pytest.approx(expected)


def test_hare_and_lynx_are_at_the_least_squares_minimum():
    pelts = fl.load_data("hare_lynx").set_index("year").set_axis(["x", "y"], axis=1)
    fitted = fl.fit(CYCLES, pelts, list("abcd"), errors="absolute")

    def misses(v):
        return (fl.simulate(type(CYCLES)(*v[:4]), v[4:], pelts.index) - pelts).stack()

    found = fitted.estimates.estimate
    polished = least_squares(misses, found, x_scale=found, diff_step=1e-6, max_nfev=2)
    np.testing.assert_allclose(found, polished.x, rtol=1e-4)
    np.testing.assert_allclose(found[:4], [0.481, 0.0248, 0.927, 0.0276], rtol=2e-3)


def test_the_unit_of_one_state_changes_nothing_else():
    counts = noisy(fl.simulate(CYCLES, [10, 5], TIMES[:25]), 0.1)
    one, other = (fl.fit(CYCLES, counts * [1, k], list("abcd")) for k in (1, 1e6))
    ratio = other.estimates / one.estimates
    np.testing.assert_allclose(ratio.T, [[1, 1e-6, 1, 1, 1, 1e6]] * 4, rtol=1e-4)


@pytest.mark.parametrize("spread", [0, 0.05])
def test_confounded_and_idle_parameters_are_named(spread):
    path = noisy(fl.simulate(Schaefer(), [5], YEARS, control=10), spread)
    with pytest.warns(fl.IdentifiabilityWarning, match="identify r, K, q, price:"):
        fitted = fl.fit(Schaefer(), path, ["r", "K", "q", "price"], control=10)
    assert fitted.estimates.error["price"] == np.inf
    assert fitted.start[0] == pytest.approx(5, rel=0.3)


@pytest.mark.parametrize("spread", [0, 0.05])
def test_early_growth_gives_the_rate_but_not_the_capacity(spread):
    counts = noisy(pd.DataFrame({"x": np.exp(0.2 * np.arange(12))}), spread, seed=1)
    with pytest.warns(fl.IdentifiabilityWarning, match="identify K:"):
        fitted = fl.fit(LOGISTIC, counts, ["r", "K"])
    assert fitted.model.r == pytest.approx(0.2, rel=0.15)


def test_an_unseen_predator_has_no_scale_until_its_start_is_known():
    prey = fl.simulate(CYCLES, [10, 5], TIMES[:25])[["x"]]
    with pytest.warns(fl.IdentifiabilityWarning, match="identify b, start of y:"):
        fl.fit(CYCLES, prey, list("abcd"))
    fitted = fl.fit(replace(CYCLES, **POOR), prey, list("abcd"), start={"y": 5})
    assert fitted.model.b == pytest.approx(0.1, rel=1e-5)
    assert fitted.start[1] == 5


@pytest.mark.parametrize("sign", ["positive", "nonnegative"])
def test_a_declared_sign_is_kept(sign):
    model = student(linear, declared={sign: ("b",)}, r=-0.3, b=1)
    falling = fl.simulate(student(linear, r=-0.1, b=-1), [100], YEARS)
    with warnings.catch_warnings(action="ignore"):
        fitted = fl.fit(model, falling, ["r", "b"])
    assert 0 <= fitted.model.b < 1e-9
    assert fitted.model.r == pytest.approx(
        fl.fit(replace(model, b=1e-30), falling, "r").model.r, rel=1e-4
    )


def test_three_counts_give_a_curve_but_no_measure_of_noise():
    with pytest.warns(fl.IdentifiabilityWarning, match="no measure of noise"):
        fitted = fl.fit(LOGISTIC, pd.DataFrame({"x": [10, 30, 60]}), ["r", "K"])
    np.testing.assert_allclose(
        fitted.estimates.estimate, [np.log(4), 90, 10], rtol=1e-6
    )
    assert np.isinf(fitted.estimates.error).all()
    assert np.isinf(fitted.covariance).all(axis=None)
    assert fitted.unidentified == ("r", "K", "start of x")


def test_equations_that_give_no_number():
    model = student(lambda m, t, x, u: [m.r * np.log(-x[0])], r=1)
    with pytest.raises(fl.ConvergenceError, match="no number"):
        fl.fit(model, GROWTH, ["r"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": ["s"]}, "free: unknown name 's'"),
        ({"free": ["r", "r"]}, "twice"),
        ({"free": None}, "free must list"),
        ({"observations": GROWTH.to_numpy()}, "DataFrame"),
        ({"observations": GROWTH.reset_index()}, "set_index"),
        ({"observations": GROWTH[:2]}, "2 observations cannot give 3 unknowns"),
        ({"observations": GROWTH * np.nan}, "two or more times"),
        ({"observations": -GROWTH}, "column 'x' cannot be negative"),
        ({"observations": GROWTH * np.inf}, "finite"),
        ({"observations": GROWTH.assign(x="many")}, "column 'x' must be numeric"),
        ({"observations": GROWTH.set_axis(pd.date_range("2000", periods=21))}, "dates"),
        ({"observations": GROWTH * 0, "errors": "log"}, "above zero"),
        ({"observations": GROWTH.reindex(range(10**6))}, "the limit is"),
        ({"errors": "poisson"}, "errors: unknown name"),
        ({"start": [20]}, "by name"),
        ({"start": {"z": 1}}, "start: unknown name 'z'"),
        ({"control": 3}, "has none"),
        (
            {"model": CASES["map"][0], "observations": GROWTH.set_axis(TIMES[:21])},
            "whole",
        ),
    ],
)
def test_bad_arguments(changes, message):
    arguments = {"model": LOGISTIC, "observations": GROWTH, "free": ["r", "K"]}
    with pytest.raises(ValueError, match=message):
        fl.fit(**arguments | changes)


@pytest.mark.parametrize(
    ("species", "capacity", "rate"),
    [("aurelia", 543.5, 0.763), ("caudatum", 200.3, 0.932)],
)
def test_gause(shared, species, capacity, rate):
    table = fl.read_table(shared / "reference-data/gause_paramecium_monoculture.csv")
    counts = table.set_index("time_days")[f"paramecium_{species}_individuals"]
    fitted = fl.fit(LOGISTIC, counts.rename("x"), ["r", "K"])
    assert (round(fitted.model.K, 1), round(fitted.model.r, 3)) == (capacity, rate)


@pytest.mark.slow
def test_a_model_that_suits_the_data_badly_still_gets_its_best_fit(shared):
    table = pd.read_csv(shared / "reference-data/huffaker_mites.csv", index_col=[0, 1])
    mites = table.loc[60].set_axis(["x", "y"], axis=1)
    fitted = fl.fit(CYCLES, mites, list("abcd"))
    # The least that single shooting in logarithms finds from random starts.
    squares = ((fitted.residuals**2).sum() / (mites**2).mean()).sum()
    assert squares == pytest.approx(33.83511, rel=1e-5)


@pytest.mark.parametrize(("rough", "order"), [(True, 2), (False, 4)])
def test_the_order_of_the_steps(rough, order):
    """The exact solution's defects, added up, measure the error of a mesh."""
    model, errors = student(logistic, r=1.0, K=1.0), []
    for count in (16, 32):
        t = np.linspace(0, 4, count + 1)
        x = 1 / (1 + 9 * np.exp(-t[:, None]))
        task = Task(model, [], t, x, pieces(model, None, 0, 4), x[0], np.ones(1))
        trial = Trial(t, x, x[0], *np.ones((3, 1)), penalty=1.0, rough=rough)
        errors.append(np.abs(Mesh(task, trial).call(task.defect, x, x[0])).sum())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)
