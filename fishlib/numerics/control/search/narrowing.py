"""A pattern search: improve a plan within a corridor, and narrow that when it fails.

It needs no derivatives, so it reaches a peak on a kink or at a threshold. Dynamic
programming finds the best plan in each corridor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishlib.numerics.control.plans import Plan

SETTLED = 1e-3  # of the value: with more still to gain, there may be no best plan


class Corridor(NamedTuple):
    """The first ``width``, as a share of each size, and the factor to ``shrink`` it by.

    It shrinks after a round that gains less than the share ``slight`` of the value. A
    larger gain may mean that the peak lies beyond the corridor. The search ends when it
    has shrunk so many ``times``, or has taken as many rounds again without shrinking.
    """

    width: float
    shrink: float
    times: int
    slight: float


def narrow(
    plan: Plan, improved: Callable[[Plan, float], Plan], corridor: Corridor
) -> tuple[Plan, float]:
    """The best plan found, and what may be left to gain, as a share of its value.

    Near a kink, a round's gain is in proportion to its width. So each gain, shrunk as
    the corridor has shrunk since, predicts what is left, and the largest counts. The
    last rounds alone would not do: after a lucky step close to a point of infinite
    payoff, several can gain nothing.
    """
    shrunk, left = 0, 0.0
    for _ in range(2 * corridor.times):
        before = plan
        plan = improved(before, corridor.width * corridor.shrink**shrunk)
        gain = plan.value - before.value if before.value > -np.inf else 0
        left = max(left, gain)
        if gain <= corridor.slight * plan.size:
            shrunk += 1
            left *= corridor.shrink
        if shrunk == corridor.times:
            break
    return plan, left / (plan.size or 1)
