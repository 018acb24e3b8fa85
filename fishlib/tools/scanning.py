"""Simulate a model at many parameter values, controls or starts."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishlib.core.arguments import (
    Array,
    amounts,
    is_labelled,
    known,
    nonzero_or,
    numbers,
    within_limit,
)
from fishlib.core.calls import reached, running, warn
from fishlib.core.model import Model, check_model, check_state, parameters
from fishlib.core.schedules import output_times
from fishlib.core.staleness import warn_if_stale
from fishlib.numerics.stepping.members import Job, among, by_name
from fishlib.numerics.stepping.system import System, Totals, named_totals
from fishlib.tools.simulation import empty_catch, ran_out

MAX_ROWS = 10_000_000
CHUNK = 1024  # members solved together; their arrays then stay in the processor's cache


def scan(
    model: Model,
    start: Any,
    times: Any,
    control: Any = None,
    *,
    over: Mapping[str, Any],
    totals: Totals = (),
    progress: bool = True,
) -> pd.DataFrame:
    """Run :func:`simulate` for many parameter values, controls or starts in one solve.

    Every member has its own error control and its own switches, so each is as accurate
    as if it ran alone. Members too stiff for the batch do run alone, and so do all if
    a scanned parameter sets when a season or a pulse comes, or if the equations cannot
    be turned into a formula. That is about a hundred times slower, so write
    ``np.where`` for a Python ``if`` on a state, and ``np.exp`` for ``math.exp``.

    Parameters
    ----------
    model, start, times, control, totals
        As for :func:`simulate`. A total or a rule sees the scanned parameters only if
        it is a method of the model; one that reads an old value draws a warning. Each
        output time costs a step, so ask for ``[0, T]`` if only the end matters.
    over
        The values to try, by name. Several names give every combination. A name may be
        a parameter; a control, which is then constant, or is the value during a
        :class:`Season`; or a state, whose start is then varied.
    progress
        Whether a scan that lasts over three seconds shows its progress.

    Returns
    -------
    pandas.DataFrame
        A row for each member and time, with columns for the scanned names, ``time``,
        the states and the totals. The start of ``stock`` is called ``start_stock``.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> runs = fl.scan(Schaefer(), [50], [0, 100], control=10, over={"r": [0.2, 0.4]})
    >>> runs.round(1)
         r   time  stock
    0  0.2    0.0   50.0
    1  0.2  100.0   50.0
    2  0.4    0.0   50.0
    3  0.4  100.0   75.0
    >>> runs = fl.scan(Schaefer(), [50], [0, 100], over={"effort": [10, 20]})
    >>> runs.stock.round(1).tolist()
    [50.0, 80.0, 50.0, 60.0]
    """
    check_model(model)
    times = output_times(model, times)
    system = System(model, named_totals(model, totals), control)
    members = _members(model, over, len(times))
    labels = [f"start_{name}" if name in model.states else name for name in over]
    if clash := set(labels) & {"time", *system.names}:
        raise ValueError(f"over: {clash.pop()!r} is also the name of an output column")
    if is_labelled(start):
        start = {**dict.fromkeys(set(over) & set(model.states), 0), **start}
    job = Job(system, check_state(model, start, "start"), times)

    with running("scan", progress):
        _warn_if_stale(job, over)

        blocks, count, remark = [], len(members), ""
        for first in range(0, count, CHUNK):
            reached[f"{{:,}} of {count:,} runs done"] = first
            chunk = members[first : first + CHUNK]
            rows = job.solve(chunk)
            remark = remark or _empty_catch(job, chunk, rows)
            blocks.append(rows.transpose(2, 0, 1).reshape(-1, len(system.names)))
        if remark:
            warn(remark)

    columns = [members[name].repeat(len(times)) for name in over]
    columns += [np.tile(times, count), *np.concatenate(blocks).T]
    return pd.DataFrame(
        dict(zip([*labels, "time", *system.names], columns, strict=True))
    )


def _members(model: Model, over: Mapping[str, Any], rows_each: int) -> np.ndarray:
    """A record for each combination of scanned values, checked for the model."""
    if not isinstance(over, Mapping) or not over:
        raise ValueError('over must name what to vary, as in over={"r": [0.1, 0.2]}')
    fields = parameters(model)
    known(over, [*fields, *model.controls, *model.states], "over")
    sizes = [len(v) if hasattr(v, "__len__") else 0 for v in over.values()]
    within_limit(np.prod(sizes, dtype=float) * rows_each, MAX_ROWS, "over", "rows")
    axes = []
    for name, values in over.items():
        if name in model.states and name in fields:
            raise ValueError(f"over: {name!r} is both a parameter and a state")
        if name in model.states and name not in model.signed:
            amounts(values, f"over[{name!r}]")
        axes.append(numbers(values, f"over[{name!r}]", infinite=name in fields))
    if 0 in sizes or any(axis.ndim != 1 for axis in axes):
        raise ValueError("over needs a list of one or more numbers for each name")
    grid = np.meshgrid(*axes, indexing="ij")
    members = np.rec.fromarrays(grid, [(name, float) for name in over]).ravel()
    # Checks that a model adds for itself may not take arrays.
    at_once = type(model).__post_init__ is Model.__post_init__
    for some in [members] if at_once else members:
        if values := among(some, fields):
            replace(model, **values)  # type: ignore[type-var]
    return members


def _empty_catch(job: Job, members: np.ndarray, rows: Array) -> str:
    """The remark of :func:`simulate` on the first member that runs out, if any."""
    for i in np.flatnonzero(ran_out(job.system.model, rows).any(axis=(0, 1)))[:1]:
        if remark := empty_catch(job.alone(members[i]), job.times, rows[:, :, i]):
            return f"at {by_name(members[i])}, {remark}"
    return ""


def _warn_if_stale(job: Job, scanned: Iterable[str]) -> None:
    """Warn if a total or the rule reads the old value of a scanned name."""
    model, rule = job.system.model, job.system.rule
    point = job.times[0], nonzero_or(job.start, 1), np.ones(len(model.controls))
    varied = [name for name in parameters(model) if name in scanned]
    for name, total in job.system.totals.items():
        warn_if_stale(f"over: the total {name!r}", total, point, model, varied)
    if rule:
        warn_if_stale("over: the rule", rule.function, point[:2], model, varied)
