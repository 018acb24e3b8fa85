"""Dormand and Prince's Runge-Kutta step of order eight, for many members at once.

SciPy's solver would take the members as one system: the error norm would average over
them, and every member's switch would stop them all. Here each member is a column, with
its own clock, step and error. The coefficients are in ``dop853.toml``.
"""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishlib.core.arguments import Array
from fishlib.numerics.stepping.system import TINY

TABLEAU = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
NODES, ERRORS = np.array(TABLEAU["nodes"]), np.array(TABLEAU["errors"])
MIXES = [np.r_[1, row] for row in TABLEAU["mixes"]]  # each begins with the start
ORDER = 8
THIRD_WEIGHT = 0.01  # in DOP853's blend of those two estimates
SAFETY = 0.8  # aim below the ideal step, so that few are rejected
SHRINK, GROW = 0.2, 4  # the most that a step may change from one to the next


class Point(NamedTuple):
    """Every member's clock, state and rates."""

    t: Array
    z: Array
    rates: Array


def step(
    rates: Callable[[Array, Array], Array], now: Point, h: Array, moving: Array
) -> tuple[Point, Array]:
    """The point after a time ``h``, and the two estimates of each entry's error.

    Each stage is k_i = h f(t + c_i h, z + sum of a_ij k_j). The last mix of them is the
    new point itself, and its rates open the next step. Only what is ``moving`` changes.
    """
    terms = np.empty((1 + len(NODES), *now.z.shape))  # the start, and then the stages
    terms[0] = now.z
    flat = terms.reshape(len(terms), -1)
    slope, weight = now.rates, h * moving
    for stage, t, mix in zip(terms[1:], now.t + NODES[:, None] * h, MIXES, strict=True):
        np.multiply(slope, weight, out=stage)
        z = mix.dot(flat[: len(mix)]).reshape(stage.shape)
        slope = rates(t, z)
    return Point(t, z, slope.copy()), (ERRORS @ flat[1:]).reshape(2, *z.shape)


def error_norm(estimates: Array) -> Array:
    """Each member's error: that of its worst entry, from the two estimates."""
    fifth, third = (estimates**2).max(axis=1)
    return fifth / np.sqrt(fifth + THIRD_WEIGHT * third + TINY)


def next_step(h: Array, error: Array) -> Array:
    """The step to try after one whose error was this share of what is allowed."""
    return h * (SAFETY * error ** (-1 / ORDER)).clip(SHRINK, GROW)
