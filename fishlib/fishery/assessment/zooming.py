"""Search along the last axis of an array, for all its other entries at once.

Each search lays a small grid, then a finer one round its best point, and so on. It
needs no derivative, and is not upset by a function that is infinite in places.

The function takes an array of points and gives a value for each. Every row is a search
of its own, so for n rows a grid has the shape (n, points) and an answer (n, 1).
"""

from collections.abc import Callable

import numpy as np

from fishlib.core.arguments import Array

POINTS = 17  # on each small grid
ZOOMS = 7  # these narrow the least point to a millionth of a step of the first grid
EDGE_ZOOMS = 5  # and these an edge


def least(function: Callable, grid: Array, values: Array, valleys: int = 1) -> Array:
    """Where a function is least, given its values on an even grid."""
    walls = np.concatenate([values[..., :1], values, values[..., -1:]], -1)
    is_floor = values <= np.minimum(walls[..., :-2], walls[..., 2:])
    lowest = np.where(is_floor, values, np.inf).argsort(kind="stable")[..., :valleys]
    best = np.take_along_axis(grid, lowest, -1)
    step = grid[..., 1:2] - grid[..., :1]
    for _ in range(ZOOMS):
        finer = best[..., None] + step[..., None] * np.linspace(-1, 1, POINTS)
        finer = finer.clip(grid[..., :1, None], grid[..., -1:, None])
        values = _on(function, finer)
        best = np.take_along_axis(finer, values.argmin(-1, keepdims=True), -1)[..., 0]
        step = step * 2 / (POINTS - 1)
    return np.take_along_axis(best, values.min(-1).argmin(-1, keepdims=True), -1)


def furthest(accept: Callable, inside: Array, step: Array, zooms: int) -> Array:
    """The furthest acceptable points within a ``step`` of acceptable ones."""
    for _ in range(zooms):
        step = step / POINTS
        passed = _on(accept, inside[..., None] + step[..., None] * np.arange(POINTS))
        last_passed = np.where(passed, np.arange(POINTS), 0).max(-1)
        inside = inside + step * last_passed
    return inside


def ends(accept: Callable, grid: Array, passed: np.ndarray, best: Array) -> Array:
    """The lowest and highest acceptable points, given which on an even grid passed."""
    inside = np.concatenate([np.where(passed, grid, best), best], -1)
    outermost = np.sort(inside)[..., [0, -1]]
    step = (grid[..., 1:2] - grid[..., :1]) * [-1, 1]
    beyond = (outermost + step).clip(grid[..., :1], grid[..., -1:])
    return furthest(accept, outermost, beyond - outermost, EDGE_ZOOMS)


def _on(function: Callable, grids: Array) -> Array:
    """The function on several grids, laid end to end along one axis."""
    return function(grids.reshape(*grids.shape[:-2], -1)).reshape(grids.shape)
