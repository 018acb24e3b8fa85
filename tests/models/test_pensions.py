"""The two-sex pension model, and the Italian tables that the book runs it on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fishlib.core.datasets import load_data
from fishlib.models.italy import graduate, italy_2006, italy_observed
from fishlib.models.pensions import Demography, sustainability_index
from fishlib.tools.matrices import stable_structure

SMALL = Demography(
    women=[100, 80, 60],
    men=[110, 70, 40],
    fertility=[0, 1, 0.5],
    survival_women=[0.9, 0.8, 0.7],
    survival_men=[0.8, 0.5, 0.4],
    immigrant_women=[0, 3, 0],
    immigrant_men=[0, 1, 0],
    phi=0.4,
    year=2000,
)


@pytest.fixture(scope="module")
def italy():
    return italy_2006()


@pytest.fixture(scope="module")
def reference(shared):
    folder = shared / "reference-data"
    return lambda name: pd.read_csv(folder / f"italy_{name}.csv", index_col=0)


@pytest.fixture(scope="module")
def single_years(reference):
    """The same model on the official single-year tables, with nothing graduated."""

    def by_age(table):
        return table.reindex(range(110), fill_value=0).to_numpy(float).T

    women, men = by_age(reference("population_2006_register"))
    (fertility,) = by_age(reference("fertility_2006")) / 1000
    arrivals = reference("migration_by_age_2006_2016").loc[2006]
    arrivals = by_age(arrivals.set_index("age_reached_years"))
    girls, boys = reference("births_deaths_2006").iloc[0, :2]
    # From one 1 January to the next, half a year is spent at each of two ages.
    rates = reference("mortality_2006").iloc[:, :2].ffill().to_numpy().T
    survival = np.exp(-(rates[:, :-1] + rates[:, 1:]) / 2)
    return Demography(
        women, men, fertility, *survival, *arrivals[:2], girls / (girls + boys), 2006
    )


def test_one_year_by_hand():
    path = SMALL.project(1, immigration=20)
    assert path.index.tolist() == [2000, 2001]
    # 110 births, 40% of them girls; 15 women and 5 men arrive at age 1.
    assert_allclose(path.loc[2001, "women"], [44, 90 + 15, 64])
    assert_allclose(path.loc[2001, "men"], [66, 88 + 5, 35])
    index = sustainability_index(path, work=1, retire=2)
    assert_allclose(index, [150 / 100, 198 / 99])


def test_a_policy_sees_the_year_and_the_population():
    by_total = SMALL.project(3, lambda t, x: 20)
    pd.testing.assert_frame_equal(by_total, SMALL.project(3, 20))
    matrix = SMALL.matrix()
    topped_up = SMALL.project(3, lambda t, x: 500 * (t + 1) - matrix @ x)
    assert_allclose(topped_up.iloc[-1], 1500)


def test_tables_from_a_data_frame():
    shuffled = SMALL.table().reset_index().iloc[::-1]
    for table in (SMALL.table(), shuffled):
        model = Demography.from_table(table, phi=0.4, year=2000)
        pd.testing.assert_frame_equal(model.project(3, 20), SMALL.project(3, 20))
    with pytest.raises(ValueError, match=r"^table:.*fertility"):
        Demography.from_table(shuffled.drop(columns="fertility"), phi=0.4)
    with pytest.raises(ValueError, match=r"^table:.*each age"):
        Demography.from_table(shuffled.assign(age=[0, 5, 10]), phi=0.4)


def test_the_model_keeps_its_own_tables():
    women = np.array([1.0, 2.0, 3.0])
    model = replace(SMALL, women=women)
    women[0] = 99
    assert_array_equal(model.women, [1, 2, 3])
    with pytest.raises(ValueError, match="read-only"):
        model.women[0] = -1


@pytest.mark.parametrize(
    "change",
    [
        {"women": [1, -1, 1]},
        {"men": [1, 1]},
        {"fertility": [0, np.nan, 1]},
        {"survival_women": [0.5, 1.01, 0.5]},
        {"survival_men": [0.5, -0.1, 0.5]},
        {"immigrant_men": [1, 1, 1, 1]},
        {"immigrant_women": [0, 0, 0], "immigrant_men": [0, 0, 0]},
        {"phi": 1.06},
        {"phi": np.nan},
        {"year": 2000.5},
    ],
)
def test_bad_tables_are_named(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))}"):
        replace(SMALL, **change)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: SMALL.project(-1), "years"),
        (lambda: SMALL.project(2.5), "years"),
        (lambda: SMALL.project(2, -5), "immigration"),
        (lambda: SMALL.project(2, np.nan), "immigration"),
        (lambda: SMALL.project(6, [1] * 6), "immigration"),
        (lambda: SMALL.project(2, lambda t, x: [1, 2]), "immigration"),
        (lambda: SMALL.project(2, lambda t, x: -x), "immigration"),
        (lambda: sustainability_index(SMALL.project(1), 2, 1), "retire"),
        (lambda: sustainability_index(italy_observed(), retire=67), "retire"),
        (lambda: sustainability_index(-italy_observed()), "population"),
        (lambda: sustainability_index(SMALL.table()), "population"),
        (lambda: graduate([0, 5], [1, 2]), "edges"),
        (lambda: graduate([0, 5, 10], [1, -2]), "totals"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        call()


def test_an_endless_projection_is_refused():
    with pytest.raises(ValueError, match=r"^years.*limit"):
        SMALL.project(10**9)


def test_graduation_keeps_each_group_total():
    single = graduate([5, 10, 15, 25], [100, 0, 7], ages=30)
    assert single.min() >= 0
    totals = np.add.reduceat(single, [0, 5, 10, 15, 25])
    assert_allclose(totals, [0, 100, 0, 7, 0], atol=1e-12)


def test_italy_meets_the_published_figures(italy):
    assert italy.matrix().shape == (220, 220)
    assert italy.start().sum() == pytest.approx(58_751_711, abs=1)
    assert italy.women.sum() == pytest.approx(30_224_823, abs=1)
    assert italy.fertility[15:51].sum() == pytest.approx(1.368)
    assert italy.immigrant_shares()[:110].sum() == pytest.approx(0.538)
    arrivals = italy.immigrant_women + italy.immigrant_men
    groups = np.add.reduceat(arrivals, [0, 15, 25, 35, 50])
    assert_allclose(groups, [0.168, 0.210, 0.303, 0.211, 0.108])
    for survival, years in [(italy.survival_women, 84.06), (italy.survival_men, 78.58)]:
        # A birth yields about 0.998 years of life at age 0, which the model omits.
        assert 0.998 * (1 + survival.cumprod().sum()) == pytest.approx(years, abs=0.03)


def test_closed_italy_shrinks_towards_its_stable_structure(italy):
    stable = stable_structure(italy.matrix())
    assert round(stable.growth, 3) == 0.987
    assert not stable.cycles
    assert stable.shares.min() > 0
    far = italy.project(800).iloc[-1]
    assert_allclose(far / far.sum(), stable.shares, rtol=1e-6)


def test_constant_immigration_leads_to_a_stationary_population(italy):
    arrivals = 180_000 * italy.immigrant_shares()
    stationary = np.linalg.solve(np.eye(220) - italy.matrix(), arrivals)
    assert_allclose(italy.project(1500, 180_000).iloc[-1], stationary, rtol=1e-6)


@pytest.mark.parametrize("immigration", [180_000, 500_000], ids=["A", "B"])
def test_index_is_within_3_percent_of_the_single_year_tables(
    italy, single_years, immigration
):
    book = sustainability_index(italy.project(94, immigration))
    official = sustainability_index(single_years.project(94, immigration))
    assert book.index[-1] == official.index[-1] == 2100
    assert_allclose(book, official, rtol=0.03)


def test_observed_index_follows_the_official_series(reference):
    counts = reference("population_2006_2025").set_index("age_years", append=True)
    official = sustainability_index(counts.sum(axis=1).unstack())
    observed = sustainability_index(italy_observed())
    assert observed.index.tolist() == list(range(2006, 2022))
    assert_allclose(observed, official.loc[:2021], rtol=0.01)


def test_the_other_extracts_are_whole():
    assert load_data("hare_lynx")["year"].tolist() == list(range(1900, 1921))
    rings = load_data("gulf_of_thailand").groupby("ring")
    pd.testing.assert_frame_equal(rings.first(), rings.last())
