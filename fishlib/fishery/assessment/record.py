"""What both ways of fitting a fishery start from, and what they hand back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fishlib.core.arguments import Array

RATES = 0.001, 2.0  # beyond r = 2 the yearly model cannot rest at K
SHARES = 0.01, 2.0  # the limits of an estimated first stock, as a share of K
EMPTIEST = 1e-4  # a last stock below this share of K is as good as extinct
UNMARKED = 1000  # times the total catch: fishing leaves no mark on so large a stock
CONFIDENCE = 0.95


class Record:
    """A fishery's catches, and the logarithms of its indices.

    ``logs`` has a row for each index and a column for each year, with NaN in the
    gaps. It may run one year past the last catch.
    """

    def __init__(self, catch: Array, logs: Array) -> None:
        self.catch = catch
        self.count = np.isfinite(logs).sum()
        #: For each index, the years in which it was seen, and its logarithms then.
        self.series = [
            (np.flatnonzero(np.isfinite(row)), row[np.isfinite(row)]) for row in logs
        ]
        #: The limits of K. No stock below the first could give the largest catch.
        self.capacities = catch.max() / 2, UNMARKED * catch.sum()

    def tolerance(self, share_is_free: bool) -> float:
        """The factor by which a misfit may exceed the least, and pass an F test."""
        estimated = len(self.series) + (3 if share_is_free else 2)  # each q, r and K
        freedom = self.count - estimated
        return np.sqrt(1 + stdtrit(freedom, (1 + CONFIDENCE) / 2) ** 2 / freedom)


@dataclass(frozen=True)
class Assessment:
    """The best fit, and others that are acceptable.

    ``fits`` has a row for each, the best first, and its columns are the logarithms of
    r, K, the first and last stocks as shares of K, and each q. ``stocks`` is the best
    history as shares of K, and ``profile`` the least misfit for each r. ``sigma`` is
    the error of the index, and ``misfit`` that of forecasting it from earlier years.
    """

    fits: Array
    stocks: Array
    sigma: float
    misfit: float
    profile: pd.Series
