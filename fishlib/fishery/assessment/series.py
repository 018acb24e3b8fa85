"""The checked series of a fishery, from the chosen columns of its table."""

import numpy as np
import pandas as pd

from fishlib.core.calls import warn
from fishlib.fishery.tables.headings import FLAGS
from fishlib.fishery.tables.numbers import opening_years
from fishlib.fishery.tables.reader import how_to_pick

LISTED = 10  # years that a message names
SPARE_YEARS = 4  # of index beyond one for each q: for r, K, the first stock and sigma


def by_year(table: pd.DataFrame, columns: dict[str, list]) -> pd.DataFrame:
    """The catch, and then each index, with a row for each year in order."""
    year, catch, measures = columns.values()
    table = table.dropna(how="all", subset=year + catch + measures)
    years = opening_years(table[year[0]])
    if years.isna().any():
        cell = table[year[0]][years.isna()].iloc[0]
        raise ValueError(f"table: column {year[0]!r} holds {cell!r}, which is no year")
    if years.duplicated().any():
        raise ValueError(
            f"table: years repeat, such as {years[years.duplicated()].iloc[0]:g}. "
            f"{how_to_pick(table, years)}"
        )
    years = years if (years % 1).any() else years.astype(int)
    table = table.set_axis(pd.Index(years, name="year")).sort_index()
    data = pd.concat([_amounts(table[name]) for name in catch + measures], axis=1)
    data = data.loc[data.first_valid_index() : data.last_valid_index()]
    catches, indices = data.iloc[:, 0], data.iloc[:, 1:]
    if "effort" in columns:
        indices = indices.rdiv(catches, axis=0)  # a closed year, 0 / 0, is a gap

    gaps = data.index.to_series().diff(-1).fillna(-1) != -1
    _refuse(gaps, "needs one row for every year, but the sequence breaks after")
    _refuse(catches.isna().iloc[:-1], "needs every catch, but has none for")
    _refuse(
        indices.isin([0, np.inf]).any(axis=1),
        "leave the index or effort empty where it is zero, in",
    )
    counts = indices.count()
    if counts.sum() < len(counts) + SPARE_YEARS or not catches.any():
        raise ValueError(
            "table needs some catch, and an index in five or more years, but the "
            f"columns {catch + measures} do not give that: name others with catch=, "
            "index= or effort="
        )
    if counts.min() < 2:
        raise ValueError(f"table: index {counts.idxmin()!r} needs two or more years")
    _warn_of_flagged_zeros(table.loc[catches.index[catches == 0]], catch[0])
    return pd.concat([catches, indices], axis=1)


def _warn_of_flagged_zeros(zeros: pd.DataFrame, catch: str) -> None:
    """Warn if the rows with no catch bear a flag, unless it is another column's."""
    for name in zeros.select_dtypes(exclude=["number", "bool"]):
        match = FLAGS.fullmatch(str(name))
        flags = zeros[name][zeros[name].notna() & (zeros[name] != "")]
        if match and len(flags) and (match[1] == catch or match[1] not in zeros):
            warn(
                f"table: the catch is 0 with the flag {flags.iloc[0]!r} in "
                f"{_listing(flags.index)}. That may mean 'not known', but it is fitted "
                "as no catch. Enter an estimate, or begin after those years; if the "
                f"zeros are real, drop the column {name!r}"
            )


def _amounts(column: pd.Series) -> pd.Series:
    """A column as floats, none of them negative."""
    values = pd.to_numeric(column, errors="coerce").astype("Float64").astype(float)
    bad = column.notna() & ~values.between(0, np.inf, "left")
    if bad.any():
        _refuse(
            bad,
            f"column {column.name!r} must be numeric and never negative. If "
            f"{column[bad].tolist()[0]!r} stands for a gap, pass it to read_table as "
            "missing=. See",
        )
    return values


def _refuse(where: pd.Series, fault: str) -> None:
    if where.any():
        raise ValueError(f"table: {fault} {_listing(where.index[where])}")


def _listing(years: pd.Index) -> str:
    return ", ".join(f"{year:g}" for year in years[:LISTED])
