"""Fit the Schaefer model to a fishery's yearly catch and its indices of abundance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fishlib.core.arguments import number, within_limit
from fishlib.core.calls import running
from fishlib.fishery.assessment import (
    diagnosis,
    exact_growth,
    headings,
    series,
    state_space,
)
from fishlib.fishery.assessment.record import Record
from fishlib.numerics.estimation.uncertainty import warn_if_flat

MAX_YEARS = 2_000
MAX_PROCESS_ERROR = 1.0  # a typical year would multiply or divide the stock by e


@dataclass(frozen=True)
class FisheryFit:
    """The result of :func:`fit_fishery`.

    With several indices, ``q``, ``index``, ``fitted`` and ``residual`` belong to the
    first; those of the second are ``q_2``, ``index_2`` and so on.

    Attributes
    ----------
    estimates
        The ``estimate`` and the 95% profile-likelihood interval, ``low`` to ``high``,
        of ``r``, ``K``, ``q``, ``msy`` and ``depletion``, which is the stock after the
        last catch as a share of ``K``; and of ``first_share``, if it was estimated.
    unidentified
        The rows whose interval spans more than a factor of ten, or reaches a limit of
        the search.
    sigma
        The standard deviation of the index's errors, or with several indices their
        geometric mean. For one index without process error it is the root mean square
        of the residuals.
    path
        By year: ``catch``, ``index``, the ``stock`` when the year opens, the ``fitted``
        index, and the ``residual``, which is the logarithm of index over fitted.
    region
        Acceptable fits, with a column for each estimate. They trace the edge of the
        region of such fits, so the range of any function of them is that function's
        interval. With process error, an estimated first stock or several indices they
        are only a few, among them the ends of every interval.
    profile
        For each ``r``, the least ``misfit`` that the other parameters give.
    misfit
        The typical error in forecasting the logarithm of an index from the years
        before. For one index without process error it equals ``sigma``. Of two fits to
        the same data, the one with the smaller misfit has the greater likelihood.
    columns
        The headings that were used, under ``year``, ``catch``, and ``index`` or
        ``effort``. Several indices come as a list.
    causes
        The likely reasons for ``unidentified``, a sentence or two each.
    """

    estimates: pd.DataFrame
    unidentified: tuple[str, ...]
    sigma: float
    path: pd.DataFrame
    region: pd.DataFrame
    profile: pd.Series
    misfit: float = np.nan
    columns: dict[str, Any] = field(default_factory=dict)
    causes: tuple[str, ...] = ()


@running("fit_fishery")
def fit_fishery(
    table: pd.DataFrame,
    *,
    first_share: float | None = 1.0,
    process_error: float = 0.0,
    **columns: str | Sequence[str] | None,
) -> FisheryFit:
    r"""Estimate a stock's growth rate and capacity from its catch and an index.

    .. math::

        B_{t+1} &= \bigl(B_t + r B_t (1 - B_t / K) - C_t\bigr) e^{\eta_t}, \\
        I_t &= q B_t e^{\varepsilon_t}

    The catch :math:`C` is exact. The shocks :math:`\eta` and errors :math:`\varepsilon`
    are independent and normal. Each index has its own :math:`q` and its own size of
    error, so a noisy one counts for less. The search covers ``r`` from 0.001 to 2, and
    ``K`` up to 1,000 times the total catch.

    Parameters
    ----------
    table
        A row for every year, with columns for the year, the catch, and an index or the
        effort. Without an index, catch over effort is used. Either may have gaps, and
        the last year may have an index but no catch yet. An empty column is ignored.
    first_share
        The stock in the first year as a share of ``K``. ``None`` estimates it, between
        0.01 and 2.
    process_error
        The standard deviation of :math:`\eta`, such as 0.1; the first stock takes a
        shock too. At 0 the catches fix the stock's history, and the intervals are too
        narrow for a stock that has good and bad years.
    **columns
        ``year=``, ``catch=``, ``index=`` or ``effort=`` names a column, in any letter
        case, and ``index=`` also takes a list. By default a column is recognised by a
        plain heading, such as catch, landings, index, CPUE or effort. In doubt, an
        error lists the candidates.

    Warns
    -----
    IdentifiabilityWarning
        Naming each estimate in which the likelihood is nearly flat, and the likely
        cause.
    UserWarning
        If a catch of 0 bears a flag, which may mean that it is not known; or if the
        only column that could be meant has a heading that is not plain. Also if
        a column of discards is left out of the catch, unless ``catch=`` is given.

    Raises
    ------
    ConvergenceError
        If a fit with process error, an estimated first stock or several indices cannot
        find its best point or the end of an interval.

    Examples
    --------
    >>> fitted = fl.fit_fishery(fl.load_data("simulated_fishery"))
    >>> fitted.estimates.loc["r"].round(2).tolist()
    [0.39, 0.33, 0.46]
    >>> fitted.columns["effort"]
    'effort_boat_days'
    """
    share = None if first_share is None else number(first_share, "first_share")
    if share is not None and share <= 0:
        raise ValueError(f"first_share must be positive, not {share:g}")
    error = number(process_error, "process_error")
    if not 0 <= error <= MAX_PROCESS_ERROR:
        raise ValueError(
            f"process_error must be from 0 to {MAX_PROCESS_ERROR:g}, not {error:g}: "
            "0.1 means about 10% a year"
        )
    if not isinstance(table, pd.DataFrame):
        raise ValueError("table must be a DataFrame; read a file with fl.read_table")
    if table.columns.has_duplicates:
        raise ValueError("table: two columns have the same name")
    table = table.reset_index(drop=table.index.name in (None, *table.columns))
    used = headings.choose(table, columns)
    data = series.by_year(table, used)
    within_limit(len(data), MAX_YEARS, "table", "years")

    catch, *indices = data.to_numpy().T
    record = Record(catch[~np.isnan(catch)], np.log(indices))
    if error or share is None or len(indices) > 1:
        solution = state_space.solve(record, share, error)
    else:
        solution = exact_growth.solve(record, share)

    r, capacity, first, last, *qs = np.exp(solution.fits.T)
    fits = pd.DataFrame(
        {"r": r, "K": capacity, "q": qs[0], "msy": r * capacity / 4, "depletion": last}
    )
    if share is None:
        fits["first_share"] = first
    stock = capacity[0] * solution.stocks[: len(data)]
    path = pd.DataFrame(
        {"catch": catch, "index": indices[0], "stock": stock}, data.index
    )
    for place, (q, index) in enumerate(zip(qs, indices, strict=True), 1):
        suffix = f"_{place}" if place > 1 else ""
        fits["q" + suffix] = q
        path["index" + suffix] = index
        path["fitted" + suffix] = q[0] * stock
        path["residual" + suffix] = np.log(index / (q[0] * stock))

    estimates = pd.DataFrame(
        {"estimate": fits.iloc[0], "low": fits.min(), "high": fits.max()}
    )
    flat, causes = diagnosis.diagnose(estimates, path, record, share)
    warn_if_flat(flat, " ".join(causes))
    return FisheryFit(
        estimates,
        flat,
        float(solution.sigma),
        path,
        fits.iloc[1:].reset_index(drop=True),
        solution.profile.rename("sigma").rename_axis("r"),
        float(solution.misfit),
        {role: names if len(names) > 1 else names[0] for role, names in used.items()},
        causes,
    )
