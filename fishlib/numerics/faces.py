"""Which sets of populations could be the only ones present at an equilibrium.

There are 2**n sets, but most fail for a plain reason: an age class cannot be empty
while the one before it is not, nor full while nothing feeds it.
"""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from fishlib.core.arguments import Mask
from fishlib.numerics.roots import SIZES, scattered
from fishlib.numerics.tracing import compiled, evaluate_columns

PROBES = 256
RARE = 1e-30  # a population too small to matter to any other
FADING = 1e-100  # an inflow this small will underflow at a slightly larger size
ROUNDING = 1e-9  # relative


def possible_faces(change: ca.SX, x: ca.SX, counted: Mask) -> Iterator[Mask]:
    """Masks of the states present. Only the ``counted`` ones can be absent.

    The populations are decided one by one. Each choice is tried at many sizes of the
    others, and given up if it fails at all of them.
    """
    rates, n = compiled([x], [change]), len(counted)
    rng = np.random.default_rng(0)
    sizes = scattered(rng, np.geomspace(*SIZES, PROBES), counted)
    # Each probe has random sizes, with a random set of the populations thinned out.
    thinned = rng.random((n, PROBES)) < rng.random(PROBES)
    thinned[:, 0] = True  # in the first probe, all are rare
    thin = np.r_[RARE, np.full(PROBES - 1, SIZES[0])]  # 1 - exp(-RARE) would be zero

    def is_possible(present: Mask, absent: Mask) -> bool:
        """False if an absent population is always fed, or a present one starved."""
        # Thinned, a population is small if it is present, and zero if still undecided.
        small = np.outer(present & counted, thin)
        points = np.where(thinned, small, sizes) * ~absent[:, None]
        (found,) = evaluate_columns(rates, points)
        # It is fed if something flows in at every probe, or would but for underflow.
        flows = found > 0
        fades = (flows & (found < FADING)).any(axis=1) & (found >= 0).all(axis=1)
        fed = flows.all(axis=1) | (flows[:, 0] & fades)
        # A starved population shrinks when all are rare, and no company helps it.
        per_head = found / points
        when_rare = per_head[:, :1]
        no_better = per_head <= when_rare * (1 - ROUNDING)
        starved = (no_better & (when_rare < 0)).all(axis=1)
        return not (absent & fed | present & counted & starved).any()

    def decide(present: Mask, absent: Mask) -> Iterator[Mask]:
        with np.errstate(all="ignore"):
            if not is_possible(present, absent):
                return
        undecided = np.flatnonzero(~present & ~absent)
        if not undecided.size:
            yield present
            return
        chosen = np.arange(n) == undecided[0]
        yield from decide(present, absent | chosen)
        yield from decide(present | chosen, absent)

    return decide(~counted, np.zeros(n, dtype=bool))
