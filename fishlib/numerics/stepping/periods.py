"""A map, or a batch of maps, applied period by period."""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.schedules import Piece
from fishlib.numerics.interrupts import stop_if_interrupted
from fishlib.numerics.stepping.limits import Limits
from fishlib.numerics.stepping.system import Report, System


def iterate(
    system: System,
    equations: Callable[[int, Array, Array], Array],
    limits: Limits,
    y: Array,
    times: Array,
    pieces: Sequence[Piece],
    report: Report = lambda t: None,
) -> Array:
    """The states and totals at every output time."""
    rows = np.empty((len(times), *y.shape))
    row, totals = 0, slice(len(system.model.states), None)
    for piece in pieces:
        y = limits.admissible(y, piece.reset)
        for t in range(ceil(piece.start), ceil(piece.stop)):
            stop_if_interrupted()
            if t == times[row]:
                rows[row] = y
                row += 1
            following = equations(t, y, piece.at(t))
            following[totals] += y[totals]
            y = np.maximum(following, limits.floor)
            if not np.isfinite(y).all():
                raise system.not_finite(t, y)
            report(t)
    rows[-1] = y
    return rows
