"""Motion along a threshold, when the rates jump there and push back from both sides.

No step is short enough to follow the chatter. Filippov's answer is the mixture of the
two sides' rates that keeps the state on the threshold. Here the mixture is found by
bisection, so the equations may hide their threshold in any Python code.
"""

from collections.abc import Callable

import numpy as np

from fishlib.core.arguments import Array
from fishlib.numerics.stepping.system import TINY

Field = Callable[[float, Array], Array]

JUMP = 100  # a change this many times that over the next equal stretch is a jump
ROUNDING = 1e-9  # relative; a smaller change in a rate is no jump
HALVINGS = 60  # which find a time to its last digit
SHARE_HALVINGS = 36  # which find the mixture to 1e-11


def first_true(
    test: Callable[[float], bool], early: float, late: float, halvings: int = HALVINGS
) -> float:
    """Bisect for a change from false to true. Unlike a root finder, end past it."""
    for _ in range(halvings):
        middle = (early + late) / 2
        early, late = (early, middle) if test(middle) else (middle, late)
    return late


def mixture(
    rates: Field, t: float, y: Array, reach: float, floor: Array
) -> Array | None:
    """The rates that land ``y`` on a threshold within the time ``reach``.

    None if there is no threshold so near, or if the path passes straight through it.
    Nor does the ``floor`` count as one: a population that runs out is held there.
    """

    def ahead(velocity: Array, time: float = reach) -> Array:
        return rates(t + time, y + time * velocity)

    here = rates(t, y)
    if ((y > floor) & (y + 2 * reach * here <= floor)).any():
        return None
    # Look ahead twice. The rate that jumps most, next to its smooth change afterwards,
    # tells on which side of the threshold a point lies.
    near, far = ahead(here), ahead(here, 2 * reach)
    jumps = np.abs(near - here) / (np.abs(far - near) + ROUNDING * np.abs(here) + TINY)
    i = jumps.argmax()
    beyond = 2 * near - far  # the other side's rates, drawn back to y

    def stays(share: float) -> bool:
        """Whether this share of the other side's rates keeps y on this side."""
        found = ahead(here + share * (beyond - here))[i]
        return abs(found - here[i]) < abs(found - beyond[i])

    if jumps[i] < JUMP or not stays(1):  # no jump, or the other side does not push back
        return None
    return here + first_true(stays, 0, 1, SHARE_HALVINGS) * (beyond - here)
