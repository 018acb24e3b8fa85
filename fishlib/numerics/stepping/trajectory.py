"""One run of any model: cut time into pieces, and hand them to the right stepper."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import ceil

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import reached, stop_if_interrupted
from fishlib.core.model import Map, caps_of
from fishlib.core.schedules import Piece
from fishlib.numerics.stepping.limits import Limits
from fishlib.numerics.stepping.pulses import Pulses, cut_at
from fishlib.numerics.stepping.single import Run
from fishlib.numerics.stepping.system import System


def trajectory(system: System, start: Array, times: Array) -> Array:
    """The rows of :func:`simulate`, for arguments that have been checked."""
    limits = Limits(system, caps_of(system.model))
    y = np.concatenate([start, np.zeros(len(system.totals))])
    schedule = system.schedule(times[0], times[-1])
    if isinstance(system.model, Map):
        return iterate(system, system.rates, limits, y, times, schedule)
    formula = None
    with suppress(Exception):  # floats are all that a simulation needs
        formula = system.formula()
    stop_if_interrupted()
    moments, step = Pulses(system, formula, start, schedule).timing()
    run = Run(system, formula, limits, times, step)
    return run.solve(y, cut_at(schedule, moments))


def iterate(
    system: System,
    equations: Callable[[int, Array, Array], Array],
    limits: Limits,
    y: Array,
    times: Array,
    pieces: Sequence[Piece],
) -> Array:
    """A map, or a batch of maps, applied period by period: its rows at ``times``."""
    rows = np.empty((len(times), *y.shape))
    row, totals = 0, slice(len(system.model.states), None)
    for piece in pieces:
        y = limits.admissible(y, piece.reset)
        for t in range(ceil(piece.start), ceil(piece.stop)):
            stop_if_interrupted()
            if t == times[row]:
                rows[row] = y
                row += 1
            try:
                following = equations(t, y, piece.at(t))
            except LookupError as error:
                raise ValueError(
                    f"rhs, the control or the payoff looks up an entry that is not "
                    f"there in period {t} ({error!r}). A list by period needs an entry "
                    "for each, and a Problem counts its periods from 0"
                ) from error
            following[totals] += y[totals]
            y = np.maximum(following, limits.floor)
            if not np.isfinite(y).all():
                raise system.not_finite(t, y)
            reached["period {:,}"] = t
    rows[-1] = y
    return rows
