"""Which estimates the data leave open, and the likely reasons."""

import numpy as np
import pandas as pd

from fishlib.fishery.assessment.record import EMPTIEST, RATES, SHARES, Record

WIDEST = 10  # the ratio of an interval's ends beyond which it says too little
NEAR = 1.001  # within this factor an estimate is on a limit
RISE = 1.25  # of the index above its start: more than noise, in a running mean
SMOOTHING = 3  # years in that mean


def diagnose(
    estimates: pd.DataFrame, path: pd.DataFrame, record: Record, share: float | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the unidentified estimates, and the likely causes."""
    limits = pd.DataFrame({"r": RATES, "K": record.capacities, "first_share": SHARES})
    limits["depletion"] = EMPTIEST, np.inf
    least, most = limits.reindex(columns=estimates.index).to_numpy()
    floor, ceiling = estimates.low < least * NEAR, estimates.high > most / NEAR
    flat = floor | ceiling | (estimates.high > WIDEST * estimates.low)
    if floor.K or ceiling.K:
        flat |= flat.index.str.match("q|msy")  # these scale with K
    if not flat.any():
        return (), ()

    # Each index over its q is a measure of the stock, so they can be averaged.
    residual = path.filter(like="residual").mean(axis=1)
    level = (
        (np.log(path.stock) + residual)
        .dropna()
        .rolling(SMOOTHING, min_periods=1)
        .mean()
    )
    rises = level.max() - level.iloc[:SMOOTHING].iloc[-1] > np.log(RISE)
    began_lower = share is not None and rises and share * RISE > 1
    signs = {
        "The index rises well above its start, which a stock that began near K cannot "
        "do: if it was fished before the first year, pass a lower first_share, or None "
        "to estimate it.": began_lower,
        "K reaches its upper limit, as the index does not fall when the catch is "
        "large: check that the columns are the right ones, and cover the same "
        "stock.": ceiling.K,
        "K reaches its lower limit, so the stock would be smaller than its catch: "
        "check the catches and first_share.": floor.K,
        "r reaches its upper limit, as the index follows the catch at once or not at "
        "all: good and bad years may drive it, which a larger process_error allows "
        "for.": ceiling.r and not floor.r,
        "A large, slow stock explains the index as well as a small, fast one, as "
        "happens when it only falls: years in which the stock recovers tell "
        "most.": (floor.r or (flat.r and not ceiling.r)) and not ceiling.K,
        "The first stock trades off against K: fix first_share from what is known of "
        "earlier fishing.": flat.get("first_share", False),
        "The last catches may have all but emptied the stock: a later index would "
        "tell.": flat.depletion and not flat.K,
    }
    causes = tuple(cause for cause, seen in signs.items() if seen)
    otherwise = "The index is too short or too noisy to fix the size of the stock."
    return tuple(flat.index[flat]), causes or (otherwise,)
