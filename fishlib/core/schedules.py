"""Controls over time, cut into pieces on which they are smooth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishlib.core.arguments import (
    Array,
    Mask,
    check_function,
    in_order,
    is_labelled,
    number,
    numbers,
    one_each,
    within_limit,
)
from fishlib.core.calls import warn
from fishlib.core.model import Map, Model, check_state, scalar

MAX_SEASONS = 100_000
MAX_PERIODS = 2_000_000
ROWS = 401  # of output, when only a horizon is given
STRAIGHT = 1e-6  # a table's slope changes by less than this share where it has no bend
ROUNDED = 0.1  # of a month: how far times such as 2001.08 and 2001.17 are from exact
UNEVEN = 1.2  # the longest month is less than this many times the shortest
CALENDAR = 1800  # a later time is taken for a year
PLAN = "plan"  # marks the path of a Solution, and any part of it, in ``attrs``
AS_STEPS = (
    "To hold each value from its own time to the next, write "
    "fl.Steps(table.index, table), with only the controls' columns in the table"
)


@dataclass(frozen=True)
class Steps:
    """A control that is ``values[i]`` from ``times[i]`` until the next time.

    The last value holds for ever. With several controls, each value is a list in
    the order of ``model.controls``. Labelled values (a DataFrame, a dictionary of
    lists or a list of dictionaries) are matched to the controls by name: ``names`` then
    holds the labels of the columns of ``values``.

    Examples
    --------
    >>> effort = fl.Steps(times=[0, 0.4, 0.45], values=[0, 30, 0])
    >>> float(effort(0.42))
    30.0
    """

    times: Any
    values: Any
    names: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        rows = self.values if isinstance(self.values, list | tuple) else []
        if isinstance(self.values, Mapping | pd.DataFrame) or any(
            map(is_labelled, rows)
        ):
            table = pd.DataFrame(self.values)
            object.__setattr__(self, "values", table)
            object.__setattr__(
                self, "names", tuple(table) if is_labelled(table) else ()
            )
        times, values = increasing(self.times, "times"), numbers(self.values, "values")
        if values.ndim not in (1, 2) or len(values) != len(times):
            raise ValueError(f"values needs one entry for each of {len(times)} times")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    def __call__(self, t: Any) -> Array:
        if np.any(t < self.times[0]):
            raise ValueError(f"control: the steps only begin at t={self.times[0]:g}")
        return self.values[np.searchsorted(self.times, t, side="right") - 1]


@dataclass(frozen=True)
class Season:
    """A control that is ``value`` during one season of every year, and zero outside.

    Parameters
    ----------
    opens, length, year
        The season runs from ``opens`` to ``opens + length``, and repeats every
        ``year`` time units. It may run over the year's end.
    value
        The control while the season is open. Several are given in order or by name.
    reset
        States, by name, that jump to a given value at each opening. A row of output
        at an opening shows the state after the jump, unless it is the last row.

    Examples
    --------
    >>> season = fl.Season(opens=3, length=9, year=12, value=30)
    >>> season([2.9, 3.0, 12.0]).tolist()
    [0.0, 30.0, 0.0]
    """

    opens: float
    length: float
    year: float = 1.0
    value: Any = 1.0
    reset: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if number(self.year, "year") <= 0:
            raise ValueError(f"year must be positive, not {self.year:g}")
        if not 0 <= number(self.length, "length") <= self.year:
            raise ValueError(
                f"length: a season of {self.length:g} does not fit in a year of "
                f"{self.year:g}"
            )
        if not 0 <= number(self.opens, "opens") < self.year:
            raise ValueError(f"opens must lie in the year, from 0 to {self.year:g}")
        self(0)  # checks the value

    def __call__(self, t: Any) -> Array:
        is_open = (np.asarray(t) - self.opens) % self.year < self.length
        value = pd.Series(self.value) if is_labelled(self.value) else self.value
        return np.multiply.outer(is_open, numbers(value, "value"))


@dataclass(frozen=True)
class Rule:
    """A control that depends on the state: ``function(t, x)`` gives its value.

    With several controls it returns a list, or a dictionary by name. A rule may jump,
    as when fishing stops below a threshold. If it pushes the stock back to the
    threshold from both sides, the stock stays there, and the fishery is open for just
    the share of the time that keeps it there.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> rule = fl.Rule(lambda t, x: np.where(x[0] > 60, 100, 0))
    >>> fl.simulate(Schaefer(), [100], [0, 20], rule).stock.round(3).tolist()
    [100.0, 60.0]
    """

    function: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        check_function(
            self.function, 2, "Rule needs a function of (t, x), as in lambda t, x: x[0]"
        )

    def controls(self, model: Model, t: Any, x: Any) -> Any:
        """An array like ``x`` with an entry for each of the model's controls."""
        given = in_order(self.function(t, x), model.controls, "control")
        entries = list(given) if np.iterable(given) else [given]
        if len(entries) != len(model.controls):
            raise ValueError(
                "control: the rule must return one number for each of the model's "
                f"controls ({', '.join(model.controls) or 'none'})"
            )
        u = np.empty_like(x, shape=len(entries))
        u[:] = [scalar(entry, "control: the rule's value") for entry in entries]
        return u


class Piece(NamedTuple):
    """A stretch of time with no jump in the control ``at(t)``.

    ``fixed`` says that the control is constant on it. If not, ``at`` also takes an
    array of times, and gives a column for each. ``reset`` maps a state's position to
    the value it takes at ``start``. If the equations themselves may jump at its ends,
    time is read no nearer to them than ``margin``.
    """

    start: float
    stop: float
    at: Callable[[Any], Array]
    fixed: bool = False
    reset: Mapping[int, float] = {}
    margin: float = 0.0

    def inside(self, t: Any) -> Any:
        """A time or an array of times, kept clear of the ends by the margin."""
        if self.margin == 0:
            return t
        early, late = self.start + self.margin, self.stop - self.margin
        if isinstance(t, np.ndarray):
            return t.clip(early, late)
        return min(max(t, early), late)  # far quicker for one number


def increasing(value: Any, argument: str) -> Array:
    """``value`` as a list of times in strictly increasing order."""
    times = numbers(value, argument)
    if times.ndim != 1 or not times.size or (np.diff(times) <= 0).any():
        raise ValueError(f"{argument} must be a list of strictly increasing times")
    return times


def output_times(model: Model, times: Any, argument: str = "times") -> Array:
    """The output times that a horizon or a list stands for."""
    if not hasattr(times, "__len__") or getattr(times, "ndim", 1) == 0:
        horizon = number(times, argument)
        if horizon <= 0:
            raise ValueError(f"{argument} must be positive, not {horizon:g}")
        if not isinstance(model, Map):
            return np.linspace(0, horizon, ROWS)
        return np.arange(output_times(model, [0, horizon], argument)[-1] + 1)
    within_limit(len(times), MAX_PERIODS, argument, "rows")
    times = increasing(times, argument)
    if isinstance(model, Map):
        check_periods(times, MAX_PERIODS, argument)
        return times.astype(int)  # so that a period can index a list
    return times


def check_periods(times: Array, most: int, argument: str) -> None:
    """Refuse times that a map cannot reach, or only in too many periods."""
    if (times % 1).any():
        raise ValueError(f"{argument}: a Map moves in whole periods")
    within_limit(np.ptp(times), most, argument, "periods")


def subdivided(times: Array, parts: Any) -> Array:
    """The mesh with each interval cut into its number of equal parts."""
    position = np.r_[0, np.cumsum(np.broadcast_to(parts, len(times) - 1))]
    return np.interp(np.arange(position[-1] + 1), position, times)


def clear_of(others: Array, times: Array, gap: float) -> Mask:
    """Which ``times`` have none of the sorted ``others`` within ``gap`` of them."""
    return others.searchsorted(times - gap) == others.searchsorted(times + gap)


def bends(times: Array, values: Array) -> Array:
    """The times at which straight lines through a table's rows change their slope."""
    slopes = np.diff(values, axis=0) / np.diff(times)[:, None]
    return times[1:-1][~np.isclose(slopes[1:], slopes[:-1], STRAIGHT, 0).all(axis=1)]


def is_opaque(control: Any) -> bool:
    """Whether the control is a function whose jumps we cannot know in advance."""
    return callable(control) and not isinstance(control, Steps | Season)


def is_table(control: Any) -> bool:
    """Whether the control is a table by time, and not one row with its names."""
    is_column = isinstance(control, pd.Series) and not is_labelled(control)
    return is_column or isinstance(control, pd.DataFrame)


def constant(model: Model, control: Any) -> Array:
    """One value for each control of the model; zeros if none is given."""
    if control is None:
        return np.zeros(len(model.controls))
    if isinstance(control, Rule):
        raise ValueError(
            "control: only simulate, scan and evaluate take a Rule; write it into rhs"
        )
    if not model.controls and np.size(control):
        raise ValueError(f"control was given, but {type(model).__name__} has none")
    return one_each(control, model.controls, "control")


def pieces(model: Model, control: Any, start: float, stop: float) -> list[Piece]:
    """Cut ``[start, stop]`` wherever the control jumps or bends."""
    if is_table(control):
        return _tabulated(model, control, start, stop)
    if is_opaque(control):
        check_function(
            control,
            1,
            "control: a function takes the time alone; for one that depends on the "
            "state, write fl.Rule(lambda t, x: ...)",
        )
        return [Piece(start, stop, partial(_sampled, model, control))]
    if isinstance(control, Season):
        return _seasonal(model, control, start, stop)
    if isinstance(control, Steps):
        if control.names:
            columns = pd.Series(range(len(control.names)), control.names)
            order = in_order(columns, model.controls, "control")
            control = Steps(control.times, control.values[:, order])
        edges = _edges(control.times, start, stop)
        return [_fixed(model, a, b, control(a)) for a, b in edges]
    return [_fixed(model, start, stop, control)]


def _sampled(model: Model, control: Callable[[float], Any], t: Any) -> Array:
    if np.ndim(t) == 0:
        return constant(
            model, [*np.ravel(in_order(control(t), model.controls, "control"))]
        )
    values = [in_order(control(one), model.controls, "control") for one in t.tolist()]
    return numbers(values, "control").reshape(len(t), -1).T


def _edges(cuts: Array, start: float, stop: float) -> list[tuple[float, float]]:
    return list(
        pairwise([start, *np.unique(cuts[(cuts > start) & (cuts < stop)]), stop])
    )


def _fixed(model: Model, start: float, stop: float, value: Any) -> Piece:
    u = constant(model, value)
    return Piece(start, stop, lambda t: u, fixed=True)


def _seasonal(model: Model, season: Season, start: float, stop: float) -> list[Piece]:
    check_state(model, {**dict.fromkeys(model.states, 0), **season.reset}, "reset")
    within_limit((stop - start) / season.year, MAX_SEASONS, "times", "seasons")
    season = replace(season, value=constant(model, season.value))
    years = np.arange(start // season.year - 1, stop // season.year + 1)
    openings = season.opens + season.year * years
    # An opening that rounding has moved off either end still belongs to that end.
    for end in (start, stop):
        openings[np.abs(openings - end) < 1e-12 * max(abs(end), season.year)] = end
    reset = {model.states.index(name): value for name, value in season.reset.items()}
    resets = dict.fromkeys(openings.tolist(), reset) if season.length else {}
    cuts = np.concatenate([openings, openings + season.length])
    return [
        _fixed(model, a, b, season((a + b) / 2))._replace(reset=resets.get(a, {}))
        for a, b in _edges(cuts, start, stop)
    ]


def _looks_periodic(times: pd.Index) -> bool:
    """Whether rows lie whole months or years apart, by the calendar or mostly evenly.

    So may the two ends of one straight line, and a plan that was read from a file.
    """
    is_plan = times[0] == 0 and times.dtype == float and len(times) >= ROWS
    months = 12 * np.diff(times.to_numpy(float))
    if is_plan or (len(times) == 2 and months[0] != 12):
        return False
    whole = np.allclose(months, months.round().clip(1), 0, ROUNDED)
    return whole and (times[0] > CALENDAR or np.median(months) < UNEVEN * months.min())


def _tabulated(model: Model, table: Any, start: float, stop: float) -> list[Piece]:
    """A table by time: straight lines between rows, or steps for a map."""
    if isinstance(table, pd.Series):
        if len(model.controls) != 1:
            raise ValueError("control: a Series suits a model with one control")
        table = table.to_frame(model.controls[0])
    missing = [name for name in model.controls if name not in table]
    if missing:
        raise ValueError(f"control has no column {', '.join(missing)}")
    table = table[list(model.controls)]
    if isinstance(model, Map):
        table = table[table.index < max(stop, start + 1)]
    times, values = increasing(table.index, "control"), numbers(table, "control")
    if times[0] > start or times[-1] < stop - isinstance(model, Map):
        raise ValueError(
            f"control must cover the times from {start:g} to {stop:g}. Are they "
            f"yearly values that only stop too soon? {AS_STEPS}"
        )
    if isinstance(model, Map):
        return pieces(model, Steps(times, values), start, stop)

    if (
        np.ptp(values, axis=0).any()
        and PLAN not in table.attrs
        and _looks_periodic(table.index)
    ):
        warn(
            "control: this table looks like one value for each year or period, but "
            f"its rows were joined by straight lines. {AS_STEPS}. If you want the "
            "lines, write lambda t: np.interp(t, column.index, column)"
        )

    def at(t: Any) -> Array:
        return np.array([np.interp(t, times, column) for column in values.T])

    return [Piece(a, b, at) for a, b in _edges(bends(times, values), start, stop)]
