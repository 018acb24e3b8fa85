"""The argument checks that the whole library shares."""

import inspect
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
DATES = ("date", "time", "period")  # in pandas' words; NumPy would count nanoseconds


def numbers(value: Any, argument: str, *, infinite: bool = False) -> Array:
    """``value`` as a new array of floats, refusing NaN and anything not numeric."""
    kind = ""
    try:
        kind = pd.api.types.infer_dtype(np.asarray(value).ravel())
        if isinstance(value, str | bytes) or kind.startswith(("complex", *DATES)):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        if kind.startswith(DATES):
            raise ValueError(
                f"{argument} must be numbers in the model's unit of time, not dates or "
                "durations: pass years, or (dates - dates[0]) / pd.Timedelta(days=1)"
            ) from None
        raise ValueError(f"{argument} must be numeric, not {value!r:.60}") from None
    if np.isnan(array).any():
        raise ValueError(f"{argument} holds a NaN or a missing value")
    if not infinite and np.isinf(array).any():
        raise ValueError(f"{argument} must be finite")
    return array


def number(value: Any, argument: str) -> float:
    """``value`` as one finite float."""
    array = numbers(value, argument)
    if array.ndim:
        raise ValueError(f"{argument} must be a single number")
    return float(array)


def amounts(
    value: Any, argument: str, ndim: int | None = None, most: float = np.inf
) -> Array:
    """``value`` as finite floats from 0 to ``most``, with ``ndim`` axes if given."""
    array = numbers(value, argument)
    if ndim not in (None, array.ndim):
        kind = ("a number", "a list of numbers", "a matrix of numbers")[ndim]
        raise ValueError(f"{argument}: expected {kind}, got shape {array.shape}")
    if (bad := (array < 0) | (array > most)).any():
        rule = "negative" if most == np.inf else f"negative or above {most:g}"
        place = f" at position {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        raise ValueError(
            f"{argument} cannot be {rule}, but is {array[bad][0]:g}{place}"
        )
    return np.abs(array)  # -0.0 would flip the sign of a quotient


def square(value: Any, argument: str) -> Array:
    """``value`` as a square matrix of finite floats."""
    matrix = numbers(value, argument)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise ValueError(
            f"{argument} must be a square matrix, but has shape {matrix.shape}"
        )
    return matrix


def known(names: Iterable[str], choices: Sequence[str], argument: str) -> None:
    """Refuse any of ``names`` that is not among ``choices``."""
    for name in names:
        if name not in choices:
            listed = ", ".join(choices) or "none"
            raise ValueError(f"{argument}: unknown name {name!r} (choices: {listed})")


def check_function(function: Any, count: int, message: str) -> None:
    """Refuse anything that cannot be called with ``count`` arguments."""
    try:
        with suppress(ValueError):  # some built-in functions do not tell
            inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        raise ValueError(message) from None


def is_labelled(value: Any) -> bool:
    """Whether ``value`` holds its entries under names, as a dict or a Series may."""
    keys = value.keys() if hasattr(value, "keys") else ()
    return any(isinstance(key, str) for key in keys)


def in_order(value: Any, names: Sequence[str], argument: str) -> Any:
    """Labelled entries as a list in the order of ``names``; anything else as it is."""
    if not is_labelled(value):
        return value
    if missing := [name for name in names if name not in value]:
        raise ValueError(f"{argument} has no value for {', '.join(missing)}")
    if isinstance(value, dict):  # a row of a table may hold other columns too
        known(value, names, argument)
    return [value[name] for name in names]


def one_each(value: Any, names: Sequence[str], argument: str) -> Array:
    """One number for each of ``names``, given in order or by name."""
    array = np.atleast_1d(numbers(in_order(value, names, argument), argument))
    if array.shape != (len(names),):
        raise ValueError(
            f"{argument} needs one number for each of ({', '.join(names)}), "
            f"but has length {array.size}"
        )
    return array


def nonzero_or(values: Any, fallback: Any) -> Array:
    """``values``, with ``fallback`` in place of each zero."""
    return np.where(values != 0, values, fallback)


def within_limit(size: float, limit: int, argument: str, unit: str) -> None:
    """Refuse a request too large to finish, before any work is done."""
    if round(size, 6) > limit:  # a size at the limit may pass it by rounding error
        raise ValueError(
            f"{argument} asks for {size:,.13g} {unit}; the limit is {limit:,}"
        )
