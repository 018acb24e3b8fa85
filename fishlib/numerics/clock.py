"""The moments at which something happens in a function of time.

No number of samples is sure to find a short pulse. But the code that makes one names
its moment, as in ``50 < t < 50.02``, ``t % 1 < 0.1`` or ``exp(-(t - 50)**2 / w)``. So
the function is run on a time that remembers how fast it moves. Sums and multiples of it
are straight lines in time, and whatever else is done to such a line tells when it will
next switch, wrap round or pass through zero.
"""

import dis
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError, stop_if_interrupted, warn
from fishlib.core.schedules import bends
from fishlib.numerics.symbols import Term, rounded

HAIR = 1e-10  # of the whole time: moments nearer than this to each other are one
CLOCK_ROUNDING = 1e-13  # of the clock's reading, which limits that in turn
MAX_MOMENTS = 100_000
MAX_STAIRS = 30_000  # in a run: finer ones, as in round(t, 9), count as a slope

SUMS = {np.add, np.subtract, np.negative}
CHOICES = {np.minimum, np.maximum, np.fmin, np.fmax}
COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal}
REMAINDERS = {np.remainder, np.fmod}
STAIRS = {np.floor, np.ceil, np.trunc, np.rint, np.floor_divide}
WAVES = {np.sin, np.cos}  # whose zero is no special moment
#: These can make a pulse out of a plain number, unseen.
HIDING = {"float", "float64", "fmod", "modf", "remainder", "isclose", "scipy"}
UNREADABLE = (
    "rhs or the control uses time in a way that cannot be read: through float(t) or a "
    f"spline, or as over {MAX_STAIRS:,} whole numbers. So a rare short pulse could be "
    "missed. Declare any with fl.Steps or fl.Season, or use t itself with NumPy, as in "
    "t % 1 and np.interp(t, times, values)"
)

#: From when to when, and the functions of time to follow meanwhile.
Stretch = tuple[float, float, Sequence[Callable[[Any], object]]]


def moments(stretches: Sequence[Stretch], first: float, last: float) -> Array:
    """The times at which any function changes its form, in stretches of a run that
    goes from ``first`` to ``last``.

    It goes from each to the next, since one branch of an ``if`` may hide another.
    """
    found, gap = [], hair(first, last)
    for now, stop, functions in stretches:
        while True:
            stop_if_interrupted()
            watch = _Watch(shortest_stair=(last - first) / MAX_STAIRS)
            for function in functions:
                try:
                    function(_Time(_Line(now + gap, 1.0), watch))
                except Exception:  # what it did before it failed still counts
                    with suppress(Exception):  # the state may be to blame, not the time
                        function(now + gap)
                        warn(UNREADABLE, RuntimeWarning)
            now = now + gap + watch.wait
            if now + gap >= stop - gap:  # no room is left between the two
                break
            found.append(now)
            if len(found) > MAX_MOMENTS:
                raise ConvergenceError(
                    f"rhs or the control switches over {MAX_MOMENTS:,} times by "
                    f"t={now:g}: shorten the run, or use its average over time"
                )
    return np.array(found)


def hair(start: float, stop: float) -> float:
    """A time that is negligible in a run, yet enough to be clearly past a moment."""
    return max(HAIR * (stop - start), CLOCK_ROUNDING * max(abs(start), abs(stop)))


@dataclass(frozen=True)
class _Line:
    """A number that changes with time at a steady rate, for the present."""

    value: Any
    slope: Any

    @property
    def moves(self) -> bool:
        return self.slope != 0


@dataclass
class _Watch:
    """The algebra of lines. ``wait`` is the time until the next moment seen so far."""

    shortest_stair: float
    wait: float = np.inf

    def __call__(self, operation: Any, *operands: Any) -> Any:
        """The result as a line, or as a plain number if it is none."""
        lines = [a if isinstance(a, _Line) else _Line(a, 0.0) for a in operands]
        a = lines[0]
        b = lines[-1] if len(lines) > 1 else _Line(1, 0.0)  # floor(a) is a // 1
        value = operation(*(line.value for line in lines))

        # These make a line of lines, and name no moment.
        if operation in SUMS:
            return _Line(value, operation(*(line.slope for line in lines)))
        if operation is np.multiply and not (a.moves and b.moves):
            return _Line(value, a.slope * b.value + a.value * b.slope)
        if operation is np.divide and not b.moves:
            return _Line(value, a.slope / b.value)
        if operation is np.where:
            return lines[1] if a.value != 0 else b
        if operation in STAIRS and abs(b.value) < abs(a.slope) * self.shortest_stair:
            return _Line(a.value / b.value, a.slope / b.value)

        # The others may name one, and some of them make a line until then.
        self._note_moment(operation, a, b, value)
        if operation in CHOICES:
            return a if value == a.value else b
        if operation is np.absolute:
            return _Line(value, np.sign(a.value) * a.slope)
        return _Line(value, a.slope) if operation in REMAINDERS else value

    def _note_moment(self, operation: Any, a: _Line, b: _Line, value: Any) -> None:
        """Note when the operation, which now gives ``value``, will change its form."""
        if operation in COMPARISONS or operation in CHOICES:
            self.reaches(_Line(a.value - b.value, a.slope - b.slope), 0)
        elif operation in REMAINDERS or operation in STAIRS:
            lower = value - 0.5 if operation is np.rint else a.value // b.value
            self.reaches(a, b.value * np.array([lower, lower + 1]))
        elif getattr(operation, "func", None) is np.interp:
            self.reaches(a, _bends(a.value, **operation.keywords))
        elif operation not in WAVES:  # a kink, the middle of a ramp, a bump's top
            self.reaches(a, 0)
            self.reaches(b, 0)

    def reaches(self, line: _Line, levels: Any) -> None:
        """Note when a line will come to the first of some levels."""
        if line.moves:
            waits = np.asarray((levels - line.value) / line.slope)
            self.wait = waits.min(initial=self.wait, where=waits >= 0)


class _Time(Term):
    """A line, which unlike other terms can stand in for a plain number."""

    algebra: _Watch

    def of(self, value: Any) -> Any:
        if not isinstance(value, _Line):
            return value
        return _Time(value, self.algebra) if value.moves else value.value

    def __bool__(self) -> bool:
        return bool(self.value.value)

    def __float__(self) -> float:
        """The watch ends here. That loses nothing on the way to ``math.sin`` or into
        an array of rates, so the name of what is being called says whether to warn.
        """
        if HIDING & _called(sys._getframe(1)):
            warn(UNREADABLE, RuntimeWarning)
        self.algebra.reaches(self.value, 0)  # on its way to math.tanh, perhaps
        return float(self.value.value)

    def __int__(self) -> int:
        stair = np.trunc(self)
        if isinstance(stair, _Time):  # it is no more than a slope, but may be an index
            warn(UNREADABLE, RuntimeWarning)
            return int(stair.value.value)
        return int(stair)

    __index__ = __int__

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    def __round__(self, digits: int | None = None) -> Any:
        return int(np.rint(self)) if digits is None else rounded(self, digits)

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        if function is np.isclose:
            self.algebra(np.equal, *(getattr(a, "value", a) for a in arguments[:2]))
        return super().__array_function__(function, types, arguments, options)


def _called(frame: Any) -> set:
    """The package of some running code, and the names that open its present call."""
    opening = [*frame.f_code.co_positions()][frame.f_lasti // 2][::2]  # line, column
    steps = dis.get_instructions(frame.f_code)
    names = {step.argval for step in steps if step.positions[::2] == opening}  # type: ignore[index]
    return names | {frame.f_globals.get("__name__", "").partition(".")[0]}


def _bends(
    now: float, xp: Any, fp: Any, period: float | None = None, **_: Any
) -> Array:
    """The knots near ``now`` at which a table for ``np.interp`` may bend or jump."""
    knots = np.asarray(xp)
    if period is not None:
        nearest = now + (knots - now) % period
        return np.r_[nearest, nearest - period]
    return np.r_[knots[[0, -1]], bends(knots, np.c_[fp])]
