"""Many runs of a flow at once, each at its own pace.

The method is ``dop853``, and it moves the variables ``z`` of a ``stack``. Two things
are added to it. A step must end where a state meets or leaves a limit, and the caller
hears which members are stiff, since they would hold up the others.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fishlib.core.arguments import Array, Mask
from fishlib.core.calls import reached, stop_if_interrupted
from fishlib.core.schedules import Piece
from fishlib.numerics.stepping import dop853
from fishlib.numerics.stepping.dop853 import Point
from fishlib.numerics.stepping.limits import FREE, Held
from fishlib.numerics.stepping.stack import Stack
from fishlib.numerics.stepping.system import TINY

TOLERANCE = 2e-9  # for each member, in one step, at first
TIGHTENING = 70  # it is divided by 1 + steps / this, since errors pile up in a cycle
NEAR_ZERO = 1e-3  # of its peak: what passes through zero counts as at least this
FIRST_STEP = 1e-3  # of the whole run
INSTANT = 1e-12  # of the whole run: how closely a switch is located
CLOCK_ROUNDING = 1e-14  # of the clock's reading, which limits that in turn
STEP_END = 1e-3  # of a step: a turn this close to either end is at that end
NONE_HELD: Held = np.array([FREE])

ROUND = 200  # steps between two looks at each member's pace
NUDGE = 1e-6  # relative, for the slope of a rate
STIFF = 2  # step times slope, at which stability and not accuracy sets the step
BUSY = ROUND / 2  # steps in a round, without which a member is only waiting for others


class Batch:
    """The integration of all members.

    After each round, ``give_up`` is told each member's steps to go, and which members
    are stiff. Those that it picks are ``dropped``: they move no further, and their rows
    are not valid.

    Arrays have a row for each variable and a column for each member. ``bounds`` are the
    limits on ``z``. ``stops`` are the output times, and more to enforce ``max_step``.
    ``h`` is each member's next step, and ``tries`` counts its steps in this round.
    ``least`` is the smallest size against which an entry's error is measured.
    """

    def __init__(
        self,
        stack: Stack,
        times: Array,
        max_step: float,
        give_up: Callable[[Array, Mask], Mask],
    ) -> None:
        self.give_up = give_up
        self.stack, self.bounds, self.times = stack, stack.bounds, times
        self.stops = np.union1d(times, np.arange(times[0], times[-1], max_step))
        span = times[-1] - times[0]
        self.instant = max(INSTANT * span, CLOCK_ROUNDING * np.abs(times).max())
        self.h = np.full(self.bounds.floor.shape[1], FIRST_STEP * span)
        self.dropped = np.zeros(len(self.h), dtype=bool)
        self.least = np.full_like(self.bounds.floor, TINY)
        self.peak_share = np.where(self.bounds.floor < 0, NEAR_ZERO, 0)
        self.limited = self.bounds.capped or (self.bounds.floor == 0).any()
        self.steps, self.tries, self.round_began = 0, np.zeros_like(self.h), times[:1]

    def solve(self, y: Array, pieces: Sequence[Piece]) -> Array:
        """An array by output time, variable and member."""
        stack, rows = self.stack, np.empty((len(self.times), *y.shape))
        for piece in pieces:
            self.piece = piece
            stack.steer(piece.at(piece.start))
            z = stack.begin(stack.limits.admissible(y, piece.reset))
            now = self._point(np.full_like(self.h, piece.start), z)
            first, last = self.stops.searchsorted((piece.start, piece.stop))
            for stop in [*self.stops[first:last], piece.stop]:
                now = self._advance(now, stop)
                y = stack.states(now.z)
                # An extra stop writes to the next output's row, until that replaces it.
                rows[self.times.searchsorted(stop)] = y
        return rows

    def _advance(self, now: Point, stop: float) -> Point:
        """Step every member to ``stop``: try, keep what passes, and resize the step."""
        while (running := (now.t < stop) & ~self.dropped).any():
            stop_if_interrupted()
            h = np.where(running, np.minimum(self.h, stop - now.t), 0)
            held = self.bounds.holds(now.z, now.rates) if self.limited else NONE_HELD
            trial, estimates = dop853.step(self._rates, now, h, held == FREE)
            error = self._error(now, trial, estimates)
            accepted = running & (error <= 1)
            next_h = dop853.next_step(h, error)

            if self.limited:  # a step must end just past a switch, or be taken again
                clear = h * self._share_before_switch(now, trial, h, held)
                overshot = accepted & (clear < h - self.instant)
                next_h[overshot] = clear[overshot] + self.instant / 2
                accepted &= ~overshot

            # A step that was cut short to land on the stop says nothing of the next.
            arrived = accepted & (h == stop - now.t)
            trial.t[arrived] = stop
            self.h = np.where(running & ~arrived, next_h, self.h)
            now = self._moved(now, trial, accepted)
            self._keep_count(now, running)
            reached["time {0[0]:g}"] = [now.t[running].min()]
        return now

    def _point(self, t: Array, z: Array) -> Point:
        return Point(t, z, self._rates(t, z).copy())

    def _rates(self, t: Array, z: Array) -> Array:
        """The stack's rates under the piece's control. The next call overwrites it."""
        t = self.piece.inside(t)
        if not self.piece.fixed:
            clocks, members = np.unique(t, return_inverse=True)
            self.stack.steer(self.piece.at(clocks)[:, members])
        return self.stack.rates(t, z)

    def _error(self, now: Point, trial: Point, estimates: Array) -> Array:
        """Each member's error, as a share of what is allowed."""
        size = np.maximum(np.maximum(np.abs(now.z), np.abs(trial.z)), self.least)
        size[self.stack.logged] = 1  # the error of a logarithm is relative already
        error = dop853.error_norm(estimates / size)
        allowed = TOLERANCE / (1 + self.steps / TIGHTENING)
        usable = np.isfinite(error + trial.rates.sum(axis=0))
        return np.where(usable, error / allowed, np.inf)

    def _moved(self, now: Point, trial: Point, accepted: Mask) -> Point:
        """The accepted members at their new points, moved back onto any limit."""
        pairs = zip(trial, now, strict=True)
        new = Point(*(np.where(accepted, *pair) for pair in pairs))
        if self.limited and (self.bounds.room(new.z) < 0).any():
            return self._point(new.t, self.bounds.admissible(new.z))
        return new

    def _share_before_switch(
        self, now: Point, trial: Point, h: Array, held: Held
    ) -> Array:
        """The share of each member's step that is clear of a switch, by the secant."""
        before = self.bounds.margins(now.z, now.rates, held)
        after = self.bounds.margins(trial.z, trial.rates, held)
        share = np.where(after < 0, before / (before - after), 1)
        # A state that turns round close to a limit may cross it and come back.
        bend = now.rates - trial.rates
        turn = now.rates / bend  # the share of the step at which the rate is zero
        turns = (held == FREE) & (turn > STEP_END) & (turn < 1 - STEP_END)
        grazing = turns & (np.abs(bend) * h > before)
        return np.where(grazing, np.minimum(share, turn), share).min(axis=0)

    def _keep_count(self, now: Point, running: Mask) -> None:
        self.least = np.maximum(self.least, self.peak_share * np.abs(now.z))
        self.steps += 1
        self.tries += running
        if self.steps % ROUND == 0:
            self.dropped |= self.give_up(*self._outlook(now))
            self.tries, self.round_began = np.zeros_like(now.t), now.t

    def _outlook(self, now: Point) -> tuple[Array, Mask]:
        """Each member's steps to go at its pace in this round, and which are stiff."""
        step = (now.t - self.round_began) / self.tries
        busy = self.tries > BUSY
        stiff = busy & (np.abs(self._jacobian_diagonal(now)) * step > STIFF).any(axis=0)
        return np.where(busy, (self.times[-1] - now.t) / step, 0), stiff

    def _jacobian_diagonal(self, now: Point) -> Array:
        """The slope of each state's rate in that state."""
        nudges, slopes = NUDGE * now.z, np.zeros_like(now.z)
        nudges[self.stack.logged] = NUDGE
        for i in range(self.stack.n):
            nudged = self.bounds.admissible(now.z, {i: now.z[i] - nudges[i]})
            slopes[i] = (now.rates - self._rates(now.t, nudged))[i] / nudges[i]
        return slopes
