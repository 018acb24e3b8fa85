"""``fit``: its arguments and its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fishlib.core.arguments import Array, amounts, known, number, numbers, within_limit
from fishlib.core.calls import ConvergenceError, running
from fishlib.core.model import (
    Map,
    Model,
    check_model,
    check_state,
    parameters,
    with_parameters,
)
from fishlib.core.schedules import check_periods, pieces
from fishlib.numerics.estimation.defects import Mesh, Task, Trial
from fishlib.numerics.estimation.descent import sensitivities
from fishlib.numerics.estimation.search import best_fit
from fishlib.numerics.estimation.starts import magnitude
from fishlib.numerics.estimation.uncertainty import (
    FINEST,
    covariance,
    warn_if_flat,
)
from fishlib.numerics.stepping.pulses import Pulses
from fishlib.numerics.stepping.system import System
from fishlib.tools.simulation import simulate

MAX_ROWS = 200_000
VAGUE = 0.5  # an estimate is unidentified if its error is over this share of its size
BLIND = 1e3  # and beyond this share its error is called infinite
PRESENT = 1e-3  # of its size: a population above this has left zero
BARELY_POSITIVE = 1e-300


@dataclass(frozen=True)
class Fit:
    """The result of :func:`fit`.

    Attributes
    ----------
    model
        The model with the estimated parameters.
    start
        The state at the first time in the observations, in the order of its states.
    estimates
        A row for each free parameter and each estimated ``start of <state>``, with the
        columns ``estimate``, ``error`` (the standard error), and ``low`` and ``high``
        (a 95% interval). These take the model as linear near the estimate and the
        errors as independent. The error is infinite where the data say nothing.
    covariance
        The covariance of those estimates.
    unidentified
        The rows whose standard error is over half their size.
    path, residuals
        Every fitted state at the observed times, and the observations less the fit
        (in logarithms, if the fit was).
    aic
        Akaike's criterion with the small-sample correction. Among fits to the same
        observations with the same ``errors``, lower is better.
    """

    model: Any
    start: Array
    estimates: pd.DataFrame
    covariance: pd.DataFrame
    unidentified: tuple[str, ...]
    path: pd.DataFrame
    residuals: pd.DataFrame
    aic: float


@running("fit")
def fit(
    model: Model,
    observations: pd.DataFrame,
    free: Sequence[str],
    control: Any = None,
    *,
    start: Mapping[str, float] | None = None,
    errors: str = "scaled",
) -> Fit:
    """Find the parameters and first state that bring a model closest to observations.

    It minimises the sum of squared errors by multiple shooting from several seeded
    starts, with exact derivatives. The model's own values are only a hint. No search
    can promise the global minimum, so look at the residuals.

    Parameters
    ----------
    model
        A :class:`Flow` or a :class:`Map`. A parameter may change sign unless the model
        lists it in ``positive`` or ``nonnegative``.
    observations
        Indexed by time, with columns named after states. Cells may be empty and states
        may be left out.
    free
        The names of the parameters to estimate. Each must be a single number.
    control
        The control under which the observations were made, as for :func:`simulate`.
        It cannot be a :class:`Rule`: write that into ``rhs``.
    start
        Those first states that are known exactly, by name. The rest are estimated.
    errors : {"scaled", "absolute", "log"}
        ``"scaled"`` divides each column's errors by the column's root mean square, so
        that its unit does not matter. ``"absolute"`` takes them as they are; with one
        column the two agree. ``"log"`` suits errors proportional to the state.

    Warns
    -----
    IdentifiabilityWarning
        Naming each estimate that the data cannot determine.

    Raises
    ------
    ConvergenceError
        If the search does not settle on a solution of the model. That can happen with
        noisy data if some rate is thousands of times faster than the sampling, or if
        a population's spikes fall between the observations. Also if the best curve
        grows from a start of zero, at which the model would stay.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> years = np.arange(2000, 2021)
    >>> stock = 50_000 / (1 + np.exp(-0.4 * (years - 2010)))
    >>> fitted = fl.fit(Schaefer(), pd.DataFrame({"stock": stock}, years), ["r", "K"])
    >>> round(fitted.model.r, 4), round(fitted.model.K), round(fitted.start[0])
    (0.4, 50000, 899)
    """
    check_model(model)
    known([errors], ("scaled", "absolute", "log"), "errors")
    free, table = _free(model, free), _checked(model, observations, errors)
    times = table.index.to_numpy(float)
    y = table.reindex(columns=model.states).to_numpy()
    if not isinstance(start, Mapping | pd.Series | None):
        raise ValueError("start must give the known states by name, in a dictionary")
    given = {} if start is None else dict(start)
    first = check_state(model, dict.fromkeys(model.states, 0) | given, "start")
    first[[name not in given for name in model.states]] = np.nan
    names = free + [f"start of {name}" for name in model.states if name not in given]
    if not 0 < len(names) <= (count := np.isfinite(y).sum()):
        raise ValueError(
            f"free: {count} observations cannot give {len(names)} unknowns "
            f"({', '.join(names)})"
        )
    schedule = pieces(model, control, times[0], times[-1])
    if any(piece.reset for piece in schedule):
        raise ValueError("control: fit cannot follow a Season that resets a state")
    size = magnitude(y)
    largest = np.full_like(size, magnitude(table.to_numpy()).max())
    scale = {"scaled": size, "absolute": largest, "log": None}[errors]
    task = Task(model, free, times, y, schedule, first, scale)
    if not task.discrete:
        system = System(model, {}, control)
        task.timing = Pulses(system, task.formula, size, schedule, task.hint).timing()
    fitted = _result(task, best_fit(task), table, names)
    _refuse_growth_from_nothing(fitted, control, size)
    advice = "Free fewer parameters, or observe more states or a wider range."
    if count == len(names):
        advice = (
            f"{count} observations for as many unknowns leave no measure of noise. "
            f"{advice}"
        )
    warn_if_flat(fitted.unidentified, advice)
    return fitted


def _result(task: Task, best: Trial, table: pd.DataFrame, names: list[str]) -> Fit:
    model, mesh, p = task.model, Mesh(task, best), len(task.free)
    misfit, value = mesh.residuals(best.x, best.v).misfit, best.v[task.moves]
    # A first state is judged against its series. A parameter is judged against itself,
    # or near zero against its knee, which is the least value that the fit would notice.
    unit = np.maximum(abs(best.v), np.r_[best.knee[:p], best.size])[task.moves]
    jacobian = sensitivities(mesh, best)[:, task.moves] * unit
    relative = covariance(jacobian, misfit, mesh.seen[1])
    n, k = len(misfit), len(names) + 1  # the errors' variance is estimated too
    if n < k:  # with no observation to spare, nothing measures the noise
        relative = np.full_like(relative, np.inf)
    vagueness = np.sqrt(np.diag(relative))
    error = np.where(vagueness > BLIND, np.inf, vagueness * unit)
    aic_penalty = 2 * k * n / (n - k - 1) if n > k + 1 else np.inf
    reach = stdtrit(max(n - len(names), 1), 0.975) * error
    low, high = (value - reach).clip(task.lower[task.moves]), value + reach
    estimates = {"estimate": value, "error": error, "low": low, "high": high}
    x = best.x[np.searchsorted(best.t, task.times)].clip(task.lower[p:])
    path = pd.DataFrame(x, table.index, model.states)
    seen = path[table.columns]
    found = dict(zip(task.free, value[:p].tolist(), strict=True))
    # A positive parameter may end on its bound, where the model would refuse it.
    for name in set(found) & set(model.positive):
        found[name] = max(found[name], BARELY_POSITIVE)
    return Fit(
        model=with_parameters(model, found),
        start=best.v[p:],
        estimates=pd.DataFrame(estimates, names),
        covariance=pd.DataFrame(relative * np.outer(unit, unit), names, names),
        unidentified=tuple(compress(names, vagueness > VAGUE)),
        path=path,
        residuals=np.log(table / seen) if task.scale is None else table - seen,
        aic=float(n * np.log(np.mean(misfit**2).clip(FINEST**2)) + aic_penalty),
    )


def _refuse_growth_from_nothing(fitted: Fit, control: Any, size: Array) -> None:
    """A steep curve can rise from a start of zero, at which the model would stay."""
    path = fitted.path
    risen = path.columns[(fitted.start == 0) & (path.max() > PRESENT * size)]
    if len(risen):
        true = simulate(fitted.model, fitted.start, np.unique(path.index), control)
        for name in risen:
            if not true[name].any():
                raise ConvergenceError(
                    f"the best fit makes {name} grow from nothing, which the model "
                    'cannot do: give a start above zero, or pass errors="log"'
                )


def _free(model: Model, free: Any) -> list[str]:
    if not isinstance(free, Iterable):
        raise ValueError(f"free must list the parameters to estimate, not {free!r}")
    names = [free] if isinstance(free, str) else list(free)
    known(names, parameters(model), "free")
    if len(set(names)) < len(names):
        raise ValueError("free names a parameter twice")
    for name in names:
        number(getattr(model, name), f"model: the hint for {name}")
    return names


def _checked(model: Model, observations: Any, errors: str) -> pd.DataFrame:
    """The observations as floats in order of time. A time may come more than once."""
    if isinstance(observations, pd.Series):
        observations = observations.to_frame()
    if not isinstance(observations, pd.DataFrame):
        raise ValueError("observations must be a DataFrame indexed by time")
    within_limit(len(observations), MAX_ROWS, "observations", "rows")
    try:
        known(observations.columns, model.states, "observations")
    except ValueError as error:
        raise ValueError(
            f"{error}. Name each column after a state, and put the times in the index "
            "with set_index"
        ) from None
    times: Array = numbers(observations.index, "observations: the index of times")
    if observations.columns.has_duplicates:
        raise ValueError("observations: two columns have the same name")
    for name, column in observations.items():
        check = numbers if name in model.signed else amounts
        values = check(column.dropna(), f"observations: column {name!r}")
        if errors == "log" and (values <= 0).any():
            raise ValueError(f'observations: errors="log" needs {name} above zero')
    if len(np.unique(times[observations.notna().any(axis=1)])) < 2:
        raise ValueError("observations must hold values at two or more times")
    if isinstance(model, Map):
        check_periods(times, MAX_ROWS, "observations")
    in_order = observations.iloc[np.argsort(times, kind="stable")]
    return in_order.astype("Float64").astype(float)
