"""Meshes in time, cut wherever the equations jump."""

from typing import Any

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.schedules import clear_of
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.plans import Leg
from fishlib.numerics.formulas import evaluate_columns
from fishlib.numerics.stepping.pulses import Pulses
from fishlib.numerics.stepping.system import System

INSTANT = 1e-9  # of the leg: the time that a continuous control is given to jump in
APART = 10  # instants: jumps nearer than this to each other, or to an end, are one
CLEARANCE = 3  # instants: an even time this near to a jump gives way to it
SAMPLES = 4001  # of the equations, in the search for jumps, at the least
BISECTIONS = 42  # from the gap between samples down to rounding error
PERSISTS = 0.3  # of the change between two samples: what a jump keeps, however narrowed
SMALLEST_JUMP = 1e-9  # of the size of an equation
HALVINGS = (2, 24)  # the fewest and the most, of the intervals at a graded mesh's ends


def jumps(e: Equations, leg: Leg, x: Array, u: Array) -> Array:
    """The times at which the equations or the payoff jump, as at a season's opening.

    They are sampled at the state ``x`` and the control ``u``. The moments that they
    name count as well, since a short pulse may fall between the samples.
    """
    if e.discrete or not e.uses_time:
        return np.zeros(0)

    def sample(times: Array) -> Array:
        return np.vstack(evaluate_columns(e.rates, times[None], x, u))

    written: Any = {"payoff": e.problem.payoff, "constraints": e.problem.constraints}
    system = System(e.problem.model, {k: f for k, f in written.items() if f}, u)
    schedule = system.schedule(leg.first, leg.last)
    named, step = Pulses(system, e.formula, x, schedule).timing()
    times = np.linspace(leg.first, leg.last, max(SAMPLES, int(2 * leg.span / step)))
    times = np.union1d(times, named)  # the middle of a pulse leads to its edges
    size = np.abs(sample(times)).max(axis=1, keepdims=True)

    def change(a: Array, b: Array) -> Array:
        return np.nansum(np.abs(sample(b) - sample(a)) / size, axis=0)

    # Bisect towards the larger change. A smooth one fades, and a jump does not.
    early, late = times[:-1], times[1:]
    least = np.maximum(PERSISTS * change(early, late), SMALLEST_JUMP)
    for _ in range(BISECTIONS):
        middle = (early + late) / 2
        first, second = change(early, middle), change(middle, late)
        early, late = np.where(first > second, [early, middle], [middle, late])
        alive = np.fmax(first, second) > least
        early, late, least = early[alive], late[alive], least[alive]
        if not late.size:
            break
    late, margin = np.union1d(late, named), APART * INSTANT * leg.span
    apart = np.diff(late, prepend=leg.first) > margin
    return late[apart & (late < leg.last - margin)]


def even_mesh(leg: Leg, count: int, breaks: Array) -> Array:
    """About ``count`` even intervals, cut at the breaks and an instant before each."""
    times, instant = np.linspace(leg.first, leg.last, count + 1), INSTANT * leg.span
    clear = clear_of(breaks, times, CLEARANCE * instant)
    return np.unique(np.r_[times[clear], breaks - instant, breaks])


def graded_mesh(leg: Leg, count: int, breaks: Array, speed: float) -> Array:
    """An even mesh whose ends are halved down to about a quarter of ``1 / speed``."""
    h = leg.span / count
    halvings = np.clip(np.log2(4 * h * speed), *HALVINGS)
    near = h / 2 ** np.arange(1, int(halvings) + 1)
    return np.unique(
        np.r_[even_mesh(leg, count, breaks), leg.first + near, leg.last - near]
    )
