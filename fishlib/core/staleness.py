"""Notice a function that would not follow a change to a model's parameter.

A method of the model is handed the changed copy. Any other function, such as a lambda,
keeps the model or the number that it was written with.
"""

import inspect
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from fishlib.core.calls import warn
from fishlib.core.model import Model

ONLY_METHODS = (
    "A function sees a changed parameter only if it is a method of the model, as "
    "model.rent is."
)


def warn_if_stale(
    label: str, function: Any, point: Sequence[Any], model: Model, names: list[str]
) -> None:
    """Warn of each of ``names`` whose old value ``function(*point)`` still uses."""
    owners, outside = [model, getattr(function, "__self__", None)], {}
    if owners[1] is model:
        return
    with suppress(TypeError, ValueError):  # it may be no plain function
        seen = inspect.getclosurevars(function)
        outside = {**seen.globals, **seen.nonlocals}
    models = [m for m in (*owners, *outside.values()) if type(m) is type(model)]
    for name in names:
        has_a_copy = np.array_equal(outside.get(name, np.nan), getattr(model, name))
        if has_a_copy or _reads(function, point, models, name):
            warn(f"{label} reads the old value of {name}. {ONLY_METHODS}")


def _reads(
    function: Callable[..., Any], point: Sequence[Any], models: list[Any], name: str
) -> bool:
    """Whether the function gives another answer while a parameter is spoilt."""
    with suppress(Exception), ExitStack() as undo:
        before = function(*point)
        if not np.array_equal(before, function(*point)):  # it draws random numbers
            return False
        for model in models:
            value = getattr(model, name)
            undo.callback(object.__setattr__, model, name, value)
            object.__setattr__(model, name, value * np.nan)
        return not np.array_equal(before, function(*point))
    return False
