"""Signs that a solver is getting nowhere, read from the lengths of its steps."""

import numpy as np

from fishlib.core.calls import ConvergenceError

MAX_STEPS = 20_000_000  # still to go, at the present pace
PACE_ROUND = 30_000  # steps between two looks at the pace
CHATTER_ROUND = 200  # steps between two looks for chatter
CHATTER_REACH = 30  # mean steps, within which a chattering run meets its threshold
MAX_HOPS = 100  # in a row
LONGEST_HOP = 1e4  # instants
HOP_MEMORY = 1e6  # instants: hops nearer than this to each other are in a row


class Pace:
    """Counts the steps and the hops of a run from ``start`` to ``stop``."""

    def __init__(self, start: float, stop: float) -> None:
        self.stop, self.steps, self.hops = stop, 0, 0
        self.paced_at, self.chatter_checked_at, self.hopped_at = start, start, -np.inf

    def count_step(self, t: float) -> None:
        """Look now and then at the pace, and give up on a run that would take hours."""
        self.steps += 1
        if self.steps % PACE_ROUND != 0:
            return
        step = (t - self.paced_at) / PACE_ROUND
        self.paced_at = t
        if self.stop - t > MAX_STEPS * step:
            raise ConvergenceError(
                f"at t={t:g} the run needs more than {MAX_STEPS:,} further steps: "
                "shorten times, or smooth any jump in rhs"
            )

    def chatter_reach(self, t: float) -> float:
        """The time within which a threshold must lie, if the recent steps have been
        chatter across one. Between two looks it is infinite.
        """
        if self.steps % CHATTER_ROUND != 0:
            return np.inf
        step = (t - self.chatter_checked_at) / CHATTER_ROUND
        self.chatter_checked_at = t
        return CHATTER_REACH * step

    def hop(self, t: float, instant: float) -> float:
        """The length of a hop from ``t``, which doubles with each one in a row."""
        in_a_row = t - self.hopped_at < HOP_MEMORY * instant
        self.hops = self.hops + 1 if in_a_row else 0
        self.hopped_at = t
        if self.hops > MAX_HOPS:
            raise stuck(t)
        return instant * min(2**self.hops, LONGEST_HOP)


def stuck(t: float) -> ConvergenceError:
    """The error for a run that nothing can move on."""
    return ConvergenceError(
        f"the integration cannot get past t={t:g}: the solution grows without bound "
        "there, or rhs or a rule jumps back and forth. Turn each jump into a short "
        "ramp, as in np.clip((x[0] - threshold) / width, 0, 1)"
    )
