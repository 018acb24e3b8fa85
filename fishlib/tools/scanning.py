"""Simulate a model at many parameter values, controls or starts."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from fishlib.core.arguments import (
    Array,
    amounts,
    is_labelled,
    known,
    nonzero_or,
    numbers,
    within_limit,
)
from fishlib.core.model import Map, Model, check_model, check_state, parameters
from fishlib.core.schedules import output_times
from fishlib.core.staleness import stale_parameter
from fishlib.numerics.interrupts import interruptible
from fishlib.numerics.stepping.members import Job, among, by_name
from fishlib.numerics.stepping.system import System, Totals, named_totals
from fishlib.tools.simulation import empty_catch, ran_out

MAX_ROWS = 10_000_000
CHUNK = 1024  # members solved together; their arrays then stay in the processor's cache
QUIET_SECONDS = 5  # before a progress bar appears
BAR = "scan: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


@interruptible()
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
    be turned into a formula. But a Python ``if`` or ``math`` function of a state in
    ``rhs`` is refused, with advice on what to write.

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
        Whether a scan that lasts over five seconds shows a progress bar.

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

    blocks, count, remark = [], len(members), _stale(job, over)
    style = {"bar_format": BAR, "delay": QUIET_SECONDS, "leave": False}
    with (
        tqdm(total=count, disable=not progress, **style) as bar,
        np.errstate(all="ignore"),
    ):
        for first in range(0, count, CHUNK):

            def report(done: float, first: int = first) -> None:
                bar.update(max(first + done - bar.n, 0))

            chunk = members[first : first + CHUNK]
            rows = job.solve(chunk, report)
            remark = remark or _empty_catch(job, chunk, rows)
            blocks.append(rows.transpose(2, 0, 1).reshape(-1, len(system.names)))
    if remark:
        warnings.warn(remark, stacklevel=3)

    columns = [members[name].repeat(len(times)) for name in over]
    columns.append(
        np.tile(times.astype(int) if isinstance(model, Map) else times, count)
    )
    columns.extend(np.concatenate(blocks).T)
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
    if type(model).__post_init__ is Model.__post_init__:
        _check_parameters(model, members)
    else:  # the model's own checks may not take arrays
        for member in members:
            _check_parameters(model, member)
    return members


def _check_parameters(model: Model, members: Any) -> None:
    if values := among(members, parameters(model)):
        replace(model, **values)  # type: ignore[type-var]


def _empty_catch(job: Job, members: np.ndarray, rows: Array) -> str:
    """The remark of :func:`simulate` on the first member that runs out, if any."""
    if not job.system.totals:
        return ""
    for i in np.flatnonzero(ran_out(job.system.model, rows).any(axis=(0, 1)))[:1]:
        if remark := empty_catch(job.alone(members[i]), job.times, rows[:, :, i]):
            return f"at {by_name(members[i])}, {remark}"
    return ""


def _stale(job: Job, scanned: Iterable[str]) -> str:
    """A remark if a total or the rule reads the old value of a scanned name."""
    model, totals, rule = job.system.model, job.system.totals, job.system.rule
    t, x = job.times[0], nonzero_or(job.start, 1)
    u = np.ones(len(model.controls))
    calls: list[Any] = [(f"the total {k!r}", f, (t, x, u)) for k, f in totals.items()]
    calls += [("the rule", rule.function, (t, x))] if rule else []
    varied = [name for name in parameters(model) if name in scanned]
    for name, function, point in calls:
        if parameter := stale_parameter(function, point, model, varied):
            return (
                f"over: {name} reads the old value of {parameter}. To see the "
                "scanned one, it must be a method of the model"
            )
    return ""
