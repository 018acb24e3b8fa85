"""Which sets of populations could be the only ones present at an equilibrium.

There are 2**n sets, but most fail for a plain reason: an age class cannot be empty
while the one before it is not, nor full while nothing feeds it.
"""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array, Mask
from fishlib.numerics.formulas import compiled, evaluate_columns
from fishlib.numerics.roots import SIZES, scattered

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
    # In each probe a random set of the populations is scarce. In the first, all are.
    scarce = rng.random((n, PROBES)) < rng.random(PROBES)
    scarce[:, 0] = True
    scarce_size = np.r_[RARE, np.full(PROBES - 1, SIZES[0])]  # 1 - exp(-RARE) is zero

    def is_possible(present: Mask, absent: Mask) -> bool:
        """False if an absent population is always fed, or a present one starved."""
        # A scarce population that is still undecided may be absent, so it is zero.
        small = np.outer(present & counted, scarce_size)
        points = np.where(scarce, small, sizes) * ~absent[:, None]
        (found,) = evaluate_columns(rates, points)
        fed, starved = _is_fed(found), _is_starved(found / points)
        return not ((absent & fed) | (present & counted & starved)).any()

    def decide(present: Mask, absent: Mask) -> Iterator[Mask]:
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


def _is_fed(rates: Array) -> Mask:
    """Which empty populations have an inflow at every probe.

    Ricker's recruits, x exp(-x), underflow to zero from a large stock x. So an inflow
    also counts if it is there when all are rare, and is seen to fade towards that zero.
    """
    flows = rates > 0
    fades = (flows & (rates < FADING)).any(axis=1) & (rates >= 0).all(axis=1)
    return flows.all(axis=1) | (flows[:, 0] & fades)


def _is_starved(per_head: Array) -> Any:
    """Which populations shrink when all are rare, and are helped by no company."""
    when_rare = per_head[:, :1]
    no_better = per_head <= when_rare * (1 - ROUNDING)
    return (no_better & (when_rare < 0)).all(axis=1)
