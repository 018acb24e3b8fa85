"""The Schaefer fit to catch and index."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import sampled
from scipy import optimize, stats

import fishlib as fl
from fishlib.fishery.assessment import likelihood

sys.path.insert(0, str(Path(__file__).parents[2]))

from benchmarks import coverage

TABLE = fl.load_data("simulated_fishery").set_axis(["year", "catch", "effort"], axis=1)


def real(shared, stock):
    return shared / f"reference-data/fishery_{stock}.csv"


def stocks(r, capacity, start=1):
    path = [start * capacity]
    for catch in TABLE.catch[:-1]:
        path.append(path[-1] * (1 + r * (1 - path[-1] / capacity)) - catch)
    return np.array(path)


def test_the_simulated_table_is_what_its_script_makes():
    path = fl.data_path("simulated_fishery.csv")
    script = runpy.run_path(str(path.with_name("simulate_fishery.py")))
    assert path.read_text() == script["table"]()
    bands = fl.fit_fishery(fl.read_table(path)).estimates
    for name in ("r", "K", "q"):
        assert bands.low[name] < script[name.upper()] < bands.high[name]


@pytest.mark.parametrize(("unit", "start"), [(1, 1), (1e-6, 1), (1e6, 0.6)])
def test_an_exact_index_gives_the_truth(unit, start):
    index = pd.Series(3 * stocks(0.45, 48_000, start)).mask(TABLE.year % 4 == 0)
    table = TABLE.assign(catch=TABLE.catch * unit, cpue=index)
    found = fl.fit_fishery(table, first_share=start).estimates.estimate
    truth = [0.45, 48_000 * unit, 3 / unit, 5400 * unit]
    np.testing.assert_allclose(found[:4], truth, rtol=1e-5)


def test_the_interval_ends_where_the_profile_meets_the_f_test():
    fitted, index = fl.fit_fishery(TABLE), TABLE.catch / TABLE.effort
    limit = fitted.sigma**2 * (1 + stats.f.ppf(0.95, 1, 32) / 32)

    def variance(r, msy):
        path = stocks(r, 4 * msy / r)
        return np.var(np.log(index / path)) if (path > 0).all() else 9

    for msy in fitted.estimates.loc["msy", ["low", "high"]]:
        near = fitted.region.r[(fitted.region.msy - msy).abs().idxmin()]
        least = optimize.minimize_scalar(variance, (near, 1.001 * near), args=(msy,))
        assert least.fun == pytest.approx(limit, rel=1e-3)


def test_an_index_that_ignores_the_catch_sets_no_limit_on_the_stock():
    with pytest.warns(fl.IdentifiabilityWarning, match="K, q, msy"):
        fl.fit_fishery(TABLE.assign(cpue=1 + 0.1 * (TABLE.year % 2)))


@pytest.mark.parametrize(
    ("stock", "expected"),
    [
        ("namibian_hake", [0.370, 2823, 261.2, 0.1245]),
        ("south_atlantic_albacore", [0.320, 243.4, 19.45, 0.1104]),
    ],
)
def test_real_stocks(shared, stock, expected):
    fitted = fl.fit_fishery(fl.read_table(real(shared, stock)))
    found = [*fitted.estimates.estimate[["r", "K", "msy"]], fitted.sigma]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert not fitted.unidentified


def test_the_lobster_likelihood_is_nearly_flat_in_r(shared):
    with pytest.warns(fl.IdentifiabilityWarning, match="identify r.*nearly flat"):
        fitted = fl.fit_fishery(fl.read_table(real(shared, "nz_rock_lobster")))
    found = fitted.estimates.estimate[["r", "K"]]
    np.testing.assert_allclose(found, [0.0494, 142_400], rtol=1e-3)
    assert "K" not in fitted.unidentified


def published(shared, name, **options):
    return fl.read_table(shared / "reference-data/as-published" / name, **options)


@pytest.mark.parametrize(("r", "years_low"), [(0.3, 25), (0.6, 18), (1.2, 12)])
def test_a_collapse_and_recovery_gives_the_truth(r, years_low):
    """The longer the stock stays low, the thinner the valley of good fits."""
    rates = [r] * 3 + [0.5 + r / 3] * 5 + [0.97 * r] * years_low + [0] * 14
    stock, rows = 1e4, []
    for year, rate in enumerate(rates):
        grown = stock + r * stock * (1 - stock / 1e4)
        rows.append((year, grown * rate / (1 + rate), stock / 7))
        stock = grown / (1 + rate)
    table = pd.DataFrame(rows, columns=["year", "catch", "cpue"])
    assert table.cpue.min() < 0.11 * table.cpue.max()
    found = fl.fit_fishery(table).estimates
    np.testing.assert_allclose(found.loc["msy"], r * 1e4 / 4, rtol=1e-4)


def test_the_profile_and_the_region_agree_with_the_best_fit():
    fitted = fl.fit_fishery(TABLE)
    assert fitted.misfit == fitted.sigma < fitted.profile.min() < 1.01 * fitted.sigma
    lower, upper = np.split(fitted.region[["r", "K"]].to_numpy(), 2)
    assert (lower[:, 0] == upper[:, 0]).all() and (lower[:, 1] <= upper[:, 1]).all()


@pytest.mark.parametrize("every", sampled([1, 25], slow=[25]))
@pytest.mark.filterwarnings("ignore::fishlib.IdentifiabilityWarning")
def test_no_recorded_fit_of_a_european_stock_is_better(shared, every):
    stocks = published(shared, "cmsy_eu.csv", year=False).dropna(subset="ct")
    recorded = published(shared, "cmsy_eu_fits.csv").set_index("stock").sigma
    assert len(recorded) == 238
    recorded = recorded[::every]
    found = [fl.fit_fishery(stocks[stocks.stock == s]).sigma for s in recorded.index]
    assert recorded.index[found > recorded * (1 + 1e-6)].tolist() == []


def test_the_first_stock_is_estimated():
    table = TABLE.assign(cpue=3 * stocks(0.45, 48_000, 0.6))
    found = fl.fit_fishery(table, first_share=None).estimates.estimate
    np.testing.assert_allclose(
        found[["r", "K", "first_share"]], [0.45, 48e3, 0.6], 1e-4
    )


def test_the_abalone_needs_its_first_stock_estimated(shared):
    table = published(shared, "mqmf_abdat.csv")
    with pytest.warns(fl.IdentifiabilityWarning, match="lower first_share, or None"):
        fl.fit_fishery(table)
    fitted = fl.fit_fishery(table, first_share=None)
    assert fitted.estimates.estimate.msy == pytest.approx(888.8, abs=0.2)
    assert fitted.sigma == pytest.approx(fitted.path.residual.std(ddof=0), rel=1e-4)


def test_each_index_has_its_own_q_and_the_noisy_one_counts_for_less():
    truth, random = stocks(0.45, 48_000), np.random.default_rng(0)
    good = pd.Series(3 * truth * random.lognormal(0, 0.02, 35)).mask(TABLE.year < 2000)
    table = TABLE.assign(a=good, b=0.01 * truth * random.lognormal(0, 0.5, 35))
    fitted = fl.fit_fishery(table, index=["a", "B"])
    found = fitted.estimates.estimate
    np.testing.assert_allclose(found[["r", "q", "q_2"]], [0.45, 3, 0.01], rtol=0.25)
    assert fitted.path.residual.std() < 0.025 < 0.3 < fitted.path.residual_2.std()
    assert np.ptp(fitted.estimates.loc["msy"]) < 0.03 * found.msy
    assert fitted.columns["index"] == ["a", "b"]


def test_a_last_index_without_a_catch_measures_the_latest_stock():
    table = TABLE.assign(cpue=stocks(0.45, 48_000), catch=TABLE.catch[:-1])
    found = fl.fit_fishery(table).estimates.estimate
    assert found.depletion == pytest.approx(table.cpue.iloc[-1] / 48_000, rel=1e-5)


def test_tiny_shocks_give_the_intervals_of_none():
    """The two solvers share only a start, and find their intervals differently."""
    exact, shocked = (fl.fit_fishery(TABLE, process_error=s) for s in (0, 1e-5))
    found, expected = (fit.estimates.drop("q") for fit in (shocked, exact))
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert shocked.misfit == pytest.approx(exact.sigma, rel=1e-5)


def filtered_deviance(table, fit, sigma, shock=0.1):
    """-2 log likelihood with no approximation but a fine grid of log stocks."""
    log_x = np.linspace(-4.5, 0.7, 300)
    x, deviance = np.exp(log_x), 0
    belief = stats.norm.pdf(log_x, 0, shock) * (log_x[1] - log_x[0])
    for catch, index in zip(table.catch, table["index"], strict=True):
        errors = np.log(index / (fit.q * fit.K * x)) / sigma
        belief = belief * np.exp(-(errors**2) / 2) / sigma
        deviance -= 2 * np.log(belief.sum())
        left = (x + fit.r * x * (1 - x) - catch / fit.K).clip(1e-30)
        moves = np.exp(-(((log_x[:, None] - np.log(left)) / shock) ** 2) / 2)
        belief = moves @ belief / belief.sum() * np.ptp(log_x[:2]) / shock
        belief /= np.sqrt(2 * np.pi)
    return deviance


def test_the_state_space_likelihood_matches_a_filter_on_a_grid():
    table = coverage.simulate("Deep collapse", 0.1, seed=0)
    fitted = fl.fit_fishery(table, process_error=0.1)
    least = filtered_deviance(table, fitted.estimates.estimate, fitted.sigma)
    assert least == pytest.approx(35 * (1 + 2 * np.log(fitted.misfit)), abs=0.3)
    allowed = 35 * np.log(1 + stats.f.ppf(0.95, 1, 32) / 32)
    for row in fitted.region.msy.idxmin(), fitted.region.msy.idxmax():
        end = min(
            filtered_deviance(table, fitted.region.loc[row], sigma)
            for sigma in fitted.sigma * np.array([0.9, 1, 1.1, 1.2])
        )
        assert end - least == pytest.approx(allowed, abs=0.5)
    assert np.log(fitted.path.stock / table.stock).std() < 0.1


@pytest.mark.slow
def test_allowing_for_shocks_restores_the_coverage():
    tables = [coverage.simulate("Deep collapse", 0.1, seed) for seed in range(20)]
    assert coverage.measure(tables, 0)[0] < 0.7
    assert coverage.measure(tables, 0.1)[0] >= coverage.TARGET


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE.assign(cpue=stocks(0.45, 90_000, 0.15)), "lower first_share"),
        (TABLE.assign(cpue=1 + 0.1 * (TABLE.year % 2)), "columns are the right ones"),
        (TABLE[:11], "only falls"),
    ],
)
def test_a_warning_names_the_likely_cause(table, cause):
    with pytest.warns(fl.IdentifiabilityWarning, match=cause):
        fitted = fl.fit_fishery(table)
    assert fitted.unidentified and cause in fitted.causes[0]


@pytest.mark.parametrize(
    "option",
    [
        {"first_share": 0},
        {"first_share": 5_000},
        {"first_share": np.nan},
        {"process_error": -0.1},
        {"process_error": 10},
        {"process_error": None},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fl.fit_fishery(TABLE, **option)


def test_a_solver_that_fails_raises(monkeypatch):
    monkeypatch.setitem(likelihood.IPOPT, "ipopt.max_iter", 1)
    with pytest.raises(fl.ConvergenceError, match="process_error"):
        fl.fit_fishery(TABLE, process_error=0.1)


@pytest.mark.parametrize("delay", [0.15, 0.3, 0.45])
def test_ctrl_c_stops_a_fit(delay, ctrl_c_after):
    with pytest.raises(KeyboardInterrupt):
        ctrl_c_after(delay)
        for _ in range(20):
            fl.fit_fishery(TABLE, process_error=0.1)
