"""One run of any model: cut time into pieces, and hand them to the right stepper."""

from contextlib import suppress

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.model import Map, caps_of
from fishlib.numerics.interrupts import stop_if_interrupted
from fishlib.numerics.stepping.limits import Limits
from fishlib.numerics.stepping.periods import iterate
from fishlib.numerics.stepping.pulses import Pulses, cut_at
from fishlib.numerics.stepping.single import Run
from fishlib.numerics.stepping.system import System


def trajectory(system: System, start: Array, times: Array) -> Array:
    """The rows of :func:`simulate`, for arguments that have been checked."""
    limits = Limits(system, caps_of(system.model))
    y = np.concatenate([start, np.zeros(len(system.totals))])
    schedule = system.schedule(times[0], times[-1])
    with np.errstate(all="ignore"):
        if isinstance(system.model, Map):
            return iterate(system, system.rates, limits, y, times, schedule)
        formula = None
        with suppress(Exception):  # floats are all that a simulation needs
            formula = system.formula()
        stop_if_interrupted()
        moments, step = Pulses(system, formula, start, schedule).timing()
        run = Run(system, formula, limits, times, step)
        return run.solve(y, cut_at(schedule, moments))
