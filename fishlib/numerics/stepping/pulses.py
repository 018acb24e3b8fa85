"""Short pulses that nobody declared, such as a season written with ``t % 1``.

A solver cannot see what falls between its steps. So a run is cut at each moment that
the equations name. Some pulses name none, as in ``np.sin(t) > 0.99``. For those the
equations are sampled through time with the state held still, and the steps are
shortened until no pulse is as narrow as one of them.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fishlib.core.arguments import Array, nonzero_or
from fishlib.core.calls import ConvergenceError
from fishlib.core.schedules import Piece, is_opaque
from fishlib.numerics.clock import hair, moments
from fishlib.numerics.formulas import Formula, evaluate_columns
from fishlib.numerics.stepping.sliding import JUMP, ROUNDING
from fishlib.numerics.stepping.system import RANDOM, System

SAMPLES = 1000  # steps in a run that depends on time, at the least
SPACING = np.pi / 3  # steps between samples: irrational, so that no year keeps in step
SIDE, WINDOW = 2, 5  # samples: on each side of a lone one, and with it in all
SHORTER, TRIES = 4, 5  # the factor between one step that is tried and the next
BORROWED = -1  # in place of the number of the piece that a sample belongs to
PLENTY = 1e3  # times the start: a rule may fish only when the stock is large


class Timing(NamedTuple):
    """The moments that a run's equations name, and the longest step that is safe."""

    moments: Array = np.zeros(0)
    step: float = np.inf


@dataclass(frozen=True)
class Pulses:
    """The search for them in one run.

    ``schedule`` is the system's control in pieces. ``formula`` is the system's, if it
    has one, and ``p`` holds the values of the parameters that it leaves as symbols.
    """

    system: System
    formula: Formula | None
    start: Array
    schedule: Sequence[Piece]
    p: Any = ()

    @property
    def span(self) -> tuple[float, float]:
        return self.schedule[0].start, self.schedule[-1].stop

    def timing(self) -> Timing:
        """What a solver must know to miss no pulse."""
        if not self.are_possible():
            return Timing()
        return Timing(self.moments_named(), self.safe_step())

    def are_possible(self) -> bool:
        """Whether time itself may bring a surprise."""
        uses_time = self.formula is None or self.formula.uses_time
        return (uses_time or is_opaque(self.system.control)) and np.ptp(self.span) > 0

    def moments_named(self) -> Array:
        """The moments that the equations name, or a function as the control."""
        pieces = self.schedule
        # Unless the control may say when a pulse comes, one piece can stand for all.
        if self.formula is not None and not self.formula.is_timed_by("u"):
            pieces = [pieces[0]._replace(stop=pieces[-1].stop)]
        stretches = [(p.start, p.stop, self._functions(p)) for p in pieces]
        return moments(stretches, *self.span)

    def _functions(self, piece: Piece) -> list[Any]:
        """What may name a moment in a piece: the equations at three states, and the
        control if it is a function.
        """
        ones = np.ones(len(self.system.model.controls))
        u = piece.at(piece.start) if piece.fixed else ones
        states = np.outer([1 / PLENTY, 1, PLENTY], nonzero_or(self.start, 1))
        written = [partial(self.system.entries, x=x, u=u) for x in states]
        control = self.system.control
        return [*written, control] if is_opaque(control) else written

    def safe_step(self) -> float:
        """A step that misses no pulse, but for those between named moments."""
        step = np.ptp(self.span) / SAMPLES
        for _ in range(TRIES):
            missed = self._missed_pulse(step)
            if missed is None:
                return step
            if missed != self._missed_pulse(step):  # a real pulse does not move
                raise ConvergenceError(RANDOM)
            step /= SHORTER
        raise ConvergenceError(
            "rhs or the control has pulses too short to follow over so long a time: "
            "declare them with fl.Season or fl.Steps, or shorten times"
        )

    def _missed_pulse(self, step: float) -> float | None:
        """The first time at which samples a ``step`` apart show a pulse by a lone one.

        A jump in the control would hide that. So each piece borrows the samples next to
        its own, and all are taken under its control.
        """
        first, last = self.span
        grid = np.arange(first + SPACING * step, last, SPACING * step)
        times, controls, owners = [], [], []
        for number, piece in enumerate(self.schedule):
            i, j = grid.searchsorted((piece.start, piece.stop))
            if i < j:
                t = grid[max(i - SIDE, 0) : j + SIDE]
                inside = t.clip(piece.start, piece.stop)
                u = piece.at(inside)
                times.append(t)
                controls.append(np.outer(u, np.ones_like(t)) if piece.fixed else u)
                owners.append(np.where(t == inside, number, BORROWED))
        t, u, owner = map(np.hstack, (times, controls, owners))
        states = self.start, PLENTY * nonzero_or(self.start, 1)
        lone = np.any([_lone(self._rates(t, x, u)) for x in states], axis=0)
        for k in SIDE + np.flatnonzero(lone & (owner[SIDE:-SIDE] != BORROWED)):
            around = t[k - 1], t[k + 1], self._functions(self.schedule[owner[k]])
            named = moments([around], first, last)
            if not ((named < t[k]).any() and (named > t[k]).any()):
                return t[k]
        return None

    def _rates(self, t: Array, x: Array, u: Array) -> Array:
        """The rates at the state ``x``, with a column for each time."""
        if formula := self.formula:
            return evaluate_columns(formula.function(), t[None], x, u, self.p)[0]
        with suppress(Exception):  # the run itself may never come to this state
            return np.transpose([*map(self.system.rates, t, repeat(x), u.T)])
        return np.zeros((1, len(t)))


def cut_at(schedule: Sequence[Piece], times: Array) -> Sequence[Piece]:
    """The pieces, cut at each time, and kept clear of any jump there."""
    if not times.size:
        return schedule
    margin, parts = hair(schedule[0].start, schedule[-1].stop), []
    for piece in schedule:
        inside = times[(times > piece.start + margin) & (times < piece.stop - margin)]
        for a, b in pairwise([piece.start, *inside.tolist(), piece.stop]):
            reset = piece.reset if a == piece.start else {}
            clear = min(margin, (b - a) / 2)
            parts.append(piece._replace(start=a, stop=b, reset=reset, margin=clear))
    return parts


def _lone(rates: Array) -> Any:
    """The samples at which some row jumps away, and back at the next. Those at either
    end are left out.
    """
    windows = sliding_window_view(rates, WINDOW, axis=1)
    before, away, back, after = np.diff(windows).transpose(2, 0, 1)
    noise = ROUNDING * abs(windows[..., SIDE])
    calm = np.maximum(abs(before), abs(after)) + noise
    leaps = np.minimum(abs(away), abs(back)) > JUMP * calm
    return (leaps & (away * back < 0)).any(axis=0)
