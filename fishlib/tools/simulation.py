"""Simulate one model."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishlib.core.arguments import Array
from fishlib.core.calls import running, warn
from fishlib.core.model import (
    Map,
    Model,
    check_model,
    check_state,
    populations,
)
from fishlib.core.schedules import output_times
from fishlib.numerics.stepping.system import System, Totals, named_totals
from fishlib.numerics.stepping.trajectory import trajectory


@running("simulate")
def simulate(
    model: Model, start: Any, times: Any, control: Any = None, *, totals: Totals = ()
) -> pd.DataFrame:
    """Follow a model through time from a given state.

    A population never goes negative: it stays at zero while its rate is negative.
    Small populations keep their relative accuracy, which is 1e-6 or better. The
    integration restarts at every declared jump of the control, and wherever a state
    reaches or leaves zero or a cap (see :meth:`Flow.caps`). Where the rates jump at a
    threshold and push back from both sides, the state slides along it.

    Parameters
    ----------
    model
        A :class:`Flow` or a :class:`Map`.
    start
        The first state, in the order of ``model.states`` or by name.
    times
        A horizon, counted from 0, or the output times, of which the first is the start.
        They are plain numbers, never dates.
    control
        A number (one for each control), :class:`Steps`, a :class:`Season`, a
        :class:`Rule`, a function of time, or a table indexed by time such as
        ``Solution.path``. Labelled values are matched by name. Default: zero.
        For a flow, a table's rows are joined by straight lines. So give one value for
        each year as ``Steps(table.index, table)``.
        Short pulses, here or in ``rhs``, are found from the arithmetic done on ``t``.
        A spline or ``float(t)`` hides that, and time is then only sampled, 1,000 times
        or more: declare a rare pulse as steps, or write it with ``np.interp``.
    totals
        Rates to add up along the way, such as revenue: a dictionary of functions of
        ``(t, x, u)``, or the names of such methods of the model.

    Returns
    -------
    pandas.DataFrame
        Indexed by time, with a column for each state and each total.

    Warns
    -----
    UserWarning
        If a total counts a quota that an empty population can no longer give, or if
        a table that is joined by lines looks like one value for each year or period.
    RuntimeWarning
        If the use of time is hidden, so that a short pulse could be missed.

    Raises
    ------
    ConvergenceError
        If the solution grows without bound or the equations give no number, or if
        it would have to slide along two thresholds at once. Also if a flow's equations
        or control draw random numbers.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> path = fl.simulate(Schaefer(), [50], [0, 1, 20], control=10, totals=["catch"])
    >>> path.round(1)
          stock  catch
    time
    0.0    50.0    0.0
    1.0    57.1    5.4
    20.0   80.0  150.6
    """
    check_model(model)
    times = output_times(model, times)
    system = System(model, named_totals(model, totals), control)
    rows = trajectory(system, check_state(model, start, "start"), times)
    if remark := empty_catch(system, times, rows):
        warn(remark)
    return pd.DataFrame(rows, pd.Index(times, name="time"), system.names)


def ran_out(model: Model, rows: Array) -> Any:
    """Where a population is empty after being present, by time, state and member."""
    x = rows[:, np.flatnonzero(populations(model))]
    return (x == 0) & (np.maximum.accumulate(x) > 0)


def empty_catch(system: System, times: Array, rows: Array) -> str:
    """A remark if a total goes on counting a control that overdraws a population.

    It looks at the first row at which each is empty, if the control is steady there.
    """
    model, n = system.model, len(system.model.states)
    if not system.totals or not (empty := ran_out(model, rows)).any():
        return ""
    schedule = system.schedule(times[0], times[-1])
    for i, gone in zip(np.flatnonzero(populations(model)), empty.T, strict=True):
        t, y = times[gone.argmax()], rows[gone.argmax()]
        piece = next(piece for piece in reversed(schedule) if piece.start <= t)
        # A map's last period may have taken just what was there.
        is_finale = isinstance(model, Map) and t == times[-1] == piece.start + 1
        if not gone.any() or not piece.fixed or is_finale:
            continue
        with suppress(Exception):  # it is only a remark
            fished = system.rates(t, y, u := piece.at(t))
            idle = replace(system, control=None).rates(t, y, 0 * u)
            counting = np.flatnonzero(fished[n:] > idle[n:])
            if fished[i] < min(idle[i], 0) and counting.size:
                return (
                    f"{model.states[i]} has run out by t={t:g}, but the total "
                    f"{system.names[n + counting[0]]!r} goes on counting the control. "
                    "fl.evaluate counts only what was there to take"
                )
    return ""
