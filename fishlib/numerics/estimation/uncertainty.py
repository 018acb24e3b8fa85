"""What the data can and cannot say about the estimates."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fishlib.core.arguments import Array
from fishlib.core.calls import warn

#: No observation counts as more accurate than this share of its state's size, so exact
#: data cannot hide a direction in which the fit is flat.
FINEST = 1e-7
FLAT = 1e-12  # of the largest singular value: the least, so that errors stay finite


class IdentifiabilityWarning(UserWarning):
    """The data leave some estimate of a fit undetermined, or nearly so."""


def covariance(jacobian: Array, misfit: Array, series: NDArray[np.intp]) -> Array:
    """The linearised covariance of a least-squares estimate.

    ``series`` says to which series each residual belongs; each has its own variance.
    """
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    # Each residual has one degree of freedom, less its leverage on the fit.
    freedom = np.bincount(series, 1 - np.sum(left**2, axis=1))
    pooled = misfit @ misfit / max(freedom.sum(), 1)
    variance = np.where(freedom > 1, np.bincount(series, misfit**2) / freedom, pooled)
    noise = np.sqrt(variance[series]).clip(FINEST)
    spread = right.T / singular.clip(FLAT * max(singular[0], 1)) @ (left.T * noise)
    return spread @ spread.T


def warn_if_flat(names: Sequence[str], advice: str) -> None:
    """Tell the caller of a fit which estimates not to trust."""
    if names:
        warn(
            f"the data cannot identify {', '.join(names)}: the likelihood is nearly "
            f"flat in {'it' if len(names) == 1 else 'them'}, so quite different values "
            f"fit about as well. {advice}",
            IdentifiabilityWarning,
        )
