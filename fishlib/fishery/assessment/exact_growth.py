"""The fit when growth has no error, so that r, K and the catches fix the history.

For each r there is a least K that survives the catches. A stock that collapsed and
recovered lies just above it, in a valley that may be a millionth of K wide, with
extinction on one side. So K is searched by its *margin*, the logarithm of its relative
excess over that least value.
"""

import numpy as np
import pandas as pd

from fishlib.core.arguments import Array
from fishlib.fishery.assessment import zooming
from fishlib.fishery.assessment.record import RATES, Assessment, Record

RATE_GRID = np.linspace(np.log(RATES[0]), np.log(RATES[1]), 153)  # steps of 5%
SURVIVAL_ZOOMS = 12  # these find the least K to about its last digit
THINNEST = 1e-13  # a smaller excess over it is lost in rounding
MARGINS = 100  # steps of about 50% in the excess
VALLEYS = 3  # near r = 2 the misfit is rugged, and the grid may rank them wrongly
OUTLINE = 100  # values of r at which the edge of the acceptable region is found
FINEST_MISFIT = 1e-7  # so that exact data still show where the fit is flat


class Histories:
    """The histories of a stock, with a row for each pair of log r and first share.

    Its methods take a row of margins for each, and give an answer for every margin.
    """

    def __init__(self, record: Record, log_r: Array, share: Array | float) -> None:
        self.record = record
        self.log_r, self.share = np.c_[log_r], np.c_[share]
        smallest, largest = np.log(record.capacities)
        self.least_log_k = zooming.furthest(
            lambda log_k: self.stocks(log_k)[-1] > 0,
            np.full(self.log_r.shape, largest),
            np.array(smallest - largest),
            SURVIVAL_ZOOMS,
        )
        widest = np.expm1(largest - self.least_log_k[:, 0]) + THINNEST
        self.margins = np.linspace(np.log(THINNEST), np.log(widest), MARGINS, axis=-1)

    def log_k(self, margin: Array) -> Array:
        return self.least_log_k + np.log1p(np.exp(margin))

    def stocks(self, log_k: Array) -> Array:
        """The stock as a share of K, with years first. Once negative it stays so."""
        full = np.ones(log_k.shape)  # NumPy is several times faster on equal shapes
        r, x = np.exp(self.log_r) * full, self.share * full
        fastest, path = 1 + r, [x]
        for catch in np.multiply.outer(self.record.catch, np.exp(-log_k)):
            x = x * (fastest - r * x) - catch
            path.append(x)
        return np.array(path)

    def ratios(self, stocks: Array) -> list[Array]:
        """For each index, log(index / stock) by year. Its mean is the best log(q K)."""
        return [
            logs[:, None, None] - np.log(stocks[years])
            for years, logs in self.record.series
        ]

    def misfit(self, margin: Array) -> Array:
        """The root mean square residual, or infinity if the stock dies out."""
        stocks = self.stocks(self.log_k(margin))
        squares = sum(len(each) * each.var(0) for each in self.ratios(stocks))
        return np.where(stocks[-1] > 0, np.sqrt(squares / self.record.count), np.inf)

    def best_margin(self) -> Array:
        return zooming.least(self.misfit, self.margins, self.misfit(self.margins))

    def fits(self, margin: Array) -> Array:
        """Rows for :attr:`Assessment.fits`: every first margin, then every second."""
        log_k = self.log_k(margin)
        stocks = self.stocks(log_k)
        log_q = [each.mean(0) - log_k for each in self.ratios(stocks)]
        columns = np.broadcast_arrays(
            self.log_r, log_k, *np.log(stocks[[0, -1]]), *log_q
        )
        return np.transpose(columns).reshape(-1, len(columns))


def solve(record: Record, share: float) -> Assessment:
    """The best fit, and the outline of the region of acceptable fits."""

    def profile(log_r: Array) -> Array:
        histories = Histories(record, log_r, share)
        return histories.misfit(histories.best_margin())[:, 0]

    curve = profile(RATE_GRID)
    if np.isinf(curve).all():
        raise ValueError(
            f"first_share: no stock that begins at {share:g} K gives this catch"
        )
    log_r = zooming.least(profile, RATE_GRID, curve, VALLEYS)
    best = Histories(record, log_r, share)
    margin = best.best_margin()
    sigma = best.misfit(margin).item()
    worst = max(sigma, FINEST_MISFIT) * record.tolerance(share_is_free=False)

    # The outline: the range of acceptable r, then the range of K at each r within it.
    span = zooming.ends(lambda r: profile(r) <= worst, RATE_GRID, curve <= worst, log_r)
    crowded_at_ends = np.cos(np.linspace(0, np.pi, OUTLINE))
    edge = Histories(record, np.interp(crowded_at_ends, [-1, 1], span), share)

    def accept(margin: Array) -> np.ndarray:
        return edge.misfit(margin) <= worst

    margins = zooming.ends(
        accept, edge.margins, accept(edge.margins), edge.best_margin()
    )
    outline = edge.fits(margins)[accept(margins).T.ravel()]  # it may be in parts
    return Assessment(
        fits=np.r_[best.fits(margin), outline],
        stocks=best.stocks(best.log_k(margin)).ravel(),
        sigma=sigma,
        misfit=sigma,  # without shocks, the index's error is the whole error
        profile=pd.Series(curve, np.exp(RATE_GRID)),
    )
