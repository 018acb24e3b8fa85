"""Italy on 1 January 2006, as tables for the pension model.

Varga et al. do not print their tables. These are rebuilt from open data: age groups are
split into single years, and each table is then adjusted by one number so that it meets
a summary figure published for 2006.
"""

import tomllib

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from fishlib.core.arguments import Array, amounts
from fishlib.core.datasets import data_path, load_data
from fishlib.models.pensions import Demography

AGES = 110
IMMIGRANT_AGE_LIMIT = 80  # assumed: the published last group, 50 and over, has no end


def graduate(edges: ArrayLike, totals: ArrayLike, ages: int = AGES) -> Array:
    """Split totals by age group into the single ages ``0 .. ages-1``.

    A monotone cubic is drawn through the cumulated totals and differenced, so every
    group keeps its total and no age is negative. Group ``k`` covers the ages from
    ``edges[k]`` up to, but not including, ``edges[k+1]``.
    """
    x, y = amounts(edges, "edges", ndim=1), amounts(totals, "totals", ndim=1)
    if x.size != y.size + 1 or (np.diff(x) <= 0).any() or x[-1] > ages:
        raise ValueError(f"edges: expected {y.size + 1} rising ages, none above {ages}")
    cumulated = PchipInterpolator(x, np.append(0, y.cumsum()))
    return np.diff(cumulated(np.arange(ages + 1).clip(x[0], x[-1]))).clip(min=0)


def years_lived(survivors: ArrayLike, life_expectancy: float) -> Array:
    """Years lived at each age per birth, for a life table moved to a new expectancy.

    All death rates are multiplied by one factor ``k``, which raises the share
    surviving to each age to the power ``k``. Deaths fall at mid-year on average.
    """
    alive = amounts(survivors, "survivors", ndim=1)
    alive /= alive[0]

    def lived(k: float) -> Array:
        return (alive[:-1] ** k + alive[1:] ** k) / 2

    return lived(brentq(lambda k: lived(k).sum() - life_expectancy, 0.01, 100))


def italy_observed() -> pd.DataFrame:
    """Italy's population on 1 January, 2006 to 2021, as the United Nations estimate it.

    A row per year, and a column per five-year group, labelled by its first age. The
    estimates are for 1 July, so each row is the mean of two of them.
    """
    july = load_data("italy_population").pivot(
        index="year", columns="age", values="thousands"
    )
    return 1000 * july.rolling(2).mean().dropna()


def italy_2006() -> Demography:
    """The pension model's tables for Italy in 2006, with 110 ages."""
    published = tomllib.loads(data_path("italy_2006.toml").read_text("utf-8"))
    phi = published["share_of_girls"]

    life = load_data("italy_life_tables_2002")
    lived_women, lived_men = (
        years_lived(life[sex], published["life_expectancy"][sex])[: AGES + 1]
        for sex in ("women", "men")
    )

    groups = italy_observed().loc[2006]
    people = graduate([*groups.index, AGES], groups)
    people *= published["residents"] / people.sum()

    # The source does not separate the sexes. Men per woman start at the ratio at birth
    # and fall as in the life tables, to the power k that gives the published total.
    def women(k: float) -> Array:
        return people / (1 + (1 - phi) / phi * (lived_men / lived_women)[:AGES] ** k)

    k = brentq(lambda k: women(k).sum() - published["women"], 0, 10)

    # The paper's mothers are 15 to 50 years old, so the group from 50 is one age wide.
    rates = load_data("italy_fertility").query("year == 2006 and age >= 15")
    fertility = graduate([*rates["age"], 51], rates["births_per_1000"])
    fertility *= published["total_fertility"] / fertility.sum()

    arrivals = published["immigrants"]
    by_age = graduate(
        [*arrivals["first_ages"], IMMIGRANT_AGE_LIMIT], arrivals["shares"]
    )

    return Demography(
        women=women(k),
        men=people - women(k),
        fertility=fertility,
        survival_women=lived_women[1:] / lived_women[:-1],
        survival_men=lived_men[1:] / lived_men[:-1],
        immigrant_women=arrivals["share_of_women"] * by_age,
        immigrant_men=(1 - arrivals["share_of_women"]) * by_age,
        phi=phi,
        year=2006,
    )
