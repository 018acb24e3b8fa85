"""The fit with shocks to the stock, an unknown first stock or several indices."""

from operator import attrgetter

import numpy as np
import pandas as pd

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.fishery.assessment import exact_growth
from fishlib.fishery.assessment.likelihood import (
    FINEST_SIGMA,
    Likelihood,
    Point,
    R,
)
from fishlib.fishery.assessment.record import RATES, Assessment, Record

#: The profile's values of log r, closer together where real stocks are.
PROFILE = np.log([RATES[0], 0.01, 0.03, *np.geomspace(0.06, RATES[1], 13)])
#: Slow, middling and fast growth. The search starts once or twice in each.
COARSE_GRID = exact_growth.RATE_GRID[::4]
BANDS = np.split(COARSE_GRID, COARSE_GRID.searchsorted(np.log([0.16, 0.8])))
FIRST_SHARES = [0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.3]  # tried if it is unknown
STEADY_SIGMA = 0.3  # a typical error of an index
SLACK = 0.01  # of deviance, by which a point of the profile may beat the best fit
FAILURE = (
    "the fit of the fishery did not converge: try another process_error, or a fixed "
    "first_share"
)


def solve(record: Record, share: float | None, error: float) -> Assessment:
    """The best fit, and the acceptable fits that go furthest in each quantity."""
    likelihood = Likelihood(record, share, error)
    deviance = attrgetter("deviance")

    # Climb from several starts, and again from the best point of the profile in r.
    starts = [_without_shocks(record, band, share) for band in BANDS]
    if error > 0:  # each takes an r near the top of its band
        starts += [_steady(record, band[-2]) for band in BANDS]
    peaks = [likelihood.best(start) for start in starts]
    profile = _profile(likelihood, min(peaks, key=deviance))
    peaks.append(likelihood.best(min(profile, key=deviance).unknowns))
    best = min(peaks, key=deviance)
    if not best.deviance < min(map(deviance, profile)) + SLACK:
        raise ConvergenceError(FAILURE)

    # An interval runs as far as a quantity can go with the deviance under a ceiling.
    tolerance = record.tolerance(share_is_free=share is None)
    ceiling = best.deviance + 2 * record.count * np.log(tolerance)
    accepted = [best] + [each for each in peaks + profile if each.deviance <= ceiling]
    log_r, log_k, log_share, *others = np.eye(likelihood.width)
    quantities = [log_r, log_k, log_r + log_k, *others]  # the third is the MSY
    if share is None:
        quantities.append(log_share)
    for quantity in quantities:
        accepted += [
            _end(likelihood, accepted, sign * quantity, ceiling) for sign in (-1, 1)
        ]

    log_x = best.unknowns[likelihood.sigmas.stop :]
    deviances = np.array([each.deviance for each in profile])
    return Assessment(
        np.array([each.unknowns[: likelihood.width] for each in accepted]),
        np.exp(log_x[: len(record.catch) + 1]),
        np.exp(best.unknowns[likelihood.sigmas].mean()),
        float(_misfit(best.deviance, record)),
        pd.Series(_misfit(deviances, record), np.exp(PROFILE)),
    )


def _misfit(deviance: Array | float, record: Record) -> Array:
    """The sigma of a fit without shocks that is just as likely."""
    return np.exp((deviance / record.count - 1) / 2)


def _profile(likelihood: Likelihood, peak: Point) -> list[Point]:
    """The best fit for each r, walking down both sides of a peak."""
    found = {}
    below = PROFILE < peak.unknowns[R]
    for side in PROFILE[below][::-1], PROFILE[~below]:
        last = peak
        for log_r in side:
            last = likelihood.best(last.unknowns, log_r)
            found[log_r] = last
    return [found[log_r] for log_r in PROFILE]


def _end(
    likelihood: Likelihood, accepted: list[Point], push: Array, ceiling: float
) -> Point:
    """The end of an interval, from the furthest fit so far, or else from others."""
    ranked = sorted(accepted, key=lambda each: -push @ each.unknowns[: len(push)])
    for start in ranked[0], accepted[0], *ranked[1:]:
        end = likelihood.furthest(start.unknowns, push, ceiling)
        if np.isfinite(end.deviance):
            return end
    raise ConvergenceError(FAILURE)


def _without_shocks(record: Record, log_r: Array, share: float | None) -> Array:
    """A start: the best history on a grid of r and the first share."""
    pairs = np.meshgrid(log_r, FIRST_SHARES if share is None else share)
    histories = exact_growth.Histories(record, *(each.ravel() for each in pairs))
    margin = histories.best_margin()
    misfit = histories.misfit(margin)[:, 0]
    best = misfit.argmin()
    log_x = np.log(histories.stocks(histories.log_k(margin))[:, best, 0])
    log_sigma = [np.log(misfit[best] + FINEST_SIGMA)] * len(record.series)
    start = np.r_[histories.fits(margin)[best], log_sigma, log_x]
    return np.nan_to_num(start, posinf=0)  # no stock may survive in this band


def _steady(record: Record, log_r: float) -> Array:
    """A start: a stock at K / 2 that could give the mean catch for ever."""
    years, log_x = len(record.catch) + 1, np.log(0.5)
    log_k = np.log(4 * max(record.catch.mean() / np.exp(log_r), record.catch.max()))
    log_q = [logs.mean() - log_k - log_x for _, logs in record.series]
    fit = [log_r, log_k, log_x, log_x, *log_q]
    return np.r_[fit, np.log([STEADY_SIGMA] * len(log_q)), np.full(years, log_x)]
