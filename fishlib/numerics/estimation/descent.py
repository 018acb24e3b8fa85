"""Levenberg-Marquardt on a mesh, at a cost in proportion to the number of nodes.

SciPy's least squares cannot use the band structure, and its sparse solver stalls under
a heavy penalty. IPOPT on Radau collocation solves the ordinary problems, but on very
noisy data it cycles where a population nears zero, and Radau's damping passes off a
cycle far faster than the mesh as a good fit.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from fishlib.core.arguments import Array
from fishlib.core.calls import stop_if_interrupted
from fishlib.numerics.estimation.defects import Mesh, Residuals, Task, Trial

FIRST_DAMPING = 1e-2  # as a share of the cost
STIFFEN, RELAX = 8, 0.2  # the damping's factor after a poor step, and after a good one
POOR, FAIR = 0.25, 0.5  # shares of its promised gain that a step delivers
CORRECTIONS = 3  # of the states, before a step is judged
PLATEAU = 100  # divides the damping when a step promises nothing
NO_DAMPING = 1e-12  # of the cost: less damping than this changes no step
ROUNDING = 1e-20  # the cost that rounding alone may leave at each node
DEFECT_ROUNDING = 1e-15  # and the defect, which a heavy penalty magnifies
CRAWL_STEPS, CRAWL_GAIN = 25, 1e-5  # so many steps that gain so little are a crawl
PATIENCE = 60  # steps, after which a descent must also gain
WORTH_WAITING = 0.1  # this share of one observation's cost
RANK_ROUNDING = 1e-14  # of the largest singular value: a smaller one is zero


class Linearised:
    """The linearised problem, with the states eliminated by one banded solve.

    ``shifts`` and ``jacobian`` are the responses of the states and of the residuals to
    the unknowns. The residuals are the misfits, the defects, and the states' damping.

    With G the slopes of the misfits in the states, D those of the defects, and W the
    weights, the best shift s of the states and the multipliers m = W² (d + D s) solve

        -m / W² + D s = -d,        Dᵀ m + (Gᵀ G + damping) s = -Gᵀ misfit.

    Unlike the normal equations, these stay well conditioned under a heavy penalty.
    """

    def __init__(self, mesh: Mesh, x: Array, slopes: Array, damping: float) -> None:
        scale, n = mesh.task.scale, x.shape[1]
        self.mesh = mesh
        self.damping = damping / len(x)  # shared among the nodes
        self.width = 2 * n - 1  # of the band, on each side of its diagonal
        divisor = x[mesh.seen] if scale is None else scale[mesh.seen[1]]
        self.g = (mesh.unit[mesh.seen] / divisor)[:, None]
        self.lu, self.pivots, _ = dgbtrf(self._band(slopes), self.width, self.width)
        self.shifts, self.jacobian = self._solve(np.zeros(1), slopes[:, :, 2 * n :])

    def _band(self, slopes: Array) -> Array:
        """The matrix of those equations, as LAPACK stores a band.

        Each node has the n multipliers of its defect, then its n states. The matrix
        entry (i, j) goes in row ``middle + i - j`` of column j.
        """
        (nodes, n, _), (rows, columns) = slopes.shape, self.mesh.seen
        middle = 2 * self.width
        band = np.zeros((3 * self.width + 1, nodes, 2 * n))
        band[middle, :, :n] = -(self.mesh.weight**-2)
        band[middle, :, n:] = self.damping
        np.add.at(band[middle], (rows, n + columns), self.g[:, 0] ** 2)
        # D ties defect i to state j at the node before and at its own. Dᵀ mirrors it.
        for i, j in np.ndindex(n, n):
            back, same = n + i - j, i - j - n  # row less column, for those two entries
            before, after = slopes[1:, i, j], slopes[:, i, n + j]
            band[middle + back, :-1, n + j] = band[middle - back, 1:, i] = before
            band[middle + same, :, n + j] = band[middle - same, :, i] = after
        return band.reshape(len(band), -1)

    def adapt(self, misfit: Array, defects: Array) -> tuple[Array, Array]:
        """The best move of the states alone, and the residuals that it leaves."""
        shift, left = self._solve(misfit[:, None], defects[..., None])
        return shift[..., 0], left[:, 0]

    def _solve(self, misfit: Array, defects: Array) -> tuple[Array, Array]:
        (nodes, n, k), mesh, width = defects.shape, self.mesh, self.width
        right = np.concatenate([-defects, np.zeros_like(defects)], axis=1)
        np.add.at(right[:, n:], mesh.seen, -self.g * misfit)
        both, _ = dgbtrs(self.lu, width, width, right.reshape(-1, k), self.pivots)
        multipliers, shift = np.split(both.reshape(nodes, 2 * n, k), 2, axis=1)
        left = [
            misfit + self.g * shift[mesh.seen],
            (multipliers / mesh.weight[:, None]).reshape(-1, k),
            np.sqrt(self.damping) * shift.reshape(-1, k),
        ]
        return shift * mesh.unit[:, :, None], np.vstack(left)


def sensitivities(mesh: Mesh, trial: Trial) -> Array:
    """The derivatives of the misfits in the unknowns, a row for each observation."""
    linear = Linearised(mesh, trial.x, mesh.slopes(trial.x, trial.v), 0)
    return linear.jacobian[: len(mesh.y)]


def descend(task: Task, trial: Trial, tolerance: float, limit: int) -> Trial:
    """Up to ``limit`` steps, until the cost's relative fall is under ``tolerance``.

    Each step solves the damped linear problem. One that delivers little of what it
    promised raises the damping, and any other lowers it.
    """
    mesh, x, v = Mesh(task, trial), trial.x, trial.v
    misfit, defects, cost = mesh.residuals(x, v)
    if not np.isfinite(cost):
        return replace(trial, cost=cost, settled=False)
    # Only a rough start is far enough out to need damping beyond that of a unit cost.
    damping = FIRST_DAMPING * (cost if trial.rough else min(cost, 1))
    rounding = ROUNDING * x.size + DEFECT_ROUNDING**2 * np.sum(mesh.weight**2)
    slopes, costs = mesh.slopes(x, v), [cost]
    poor = settled = False
    for _ in range(limit):
        stop_if_interrupted()
        linear = Linearised(mesh, x, slopes, damping)
        step = _step(linear, v, trial.knee, misfit, defects, damping)
        if step is None:
            break
        shift, new_v, predicted = step
        promised = cost - predicted
        if promised < tolerance * cost + rounding:
            # That is a minimum, unless it is only the damping that holds the step back.
            # After a poor step it is not, since less damping has just been tried.
            settled = poor or damping < NO_DAMPING * cost + ROUNDING
            if settled:
                break
            damping /= PLATEAU  # it may yet slope downhill
            continue
        new_x, new = _corrected(linear, x + shift, new_v, cost - FAIR * promised)
        poor = cost - new.cost < POOR * promised
        damping *= STIFFEN if poor else RELAX
        if new.cost < cost:
            x, v = new_x, new_v
            misfit, defects, cost = new
            slopes = mesh.slopes(x, v)
            costs.append(cost)
            settled = _is_crawling(costs, len(misfit))
            if settled:
                break
    return replace(trial, x=x, v=v, cost=cost, settled=settled)


def _step(
    linear: Linearised,
    v: Array,
    knee: Array,
    misfit: Array,
    defects: Array,
    damping: float,
) -> tuple[Array, Array, float] | None:
    """The damped step: the states' shift, the new unknowns, and the cost it predicts.

    The step is taken in arcsinh(v / knee), so that an unknown moves by factors above
    its knee and can cross zero below it. One that presses on its bound stays there.
    """
    task = linear.mesh.task
    stride = np.hypot(v, knee)  # the slope of v in arcsinh(v / knee)
    shift, left = linear.adapt(misfit, defects)
    jacobian = linear.jacobian * stride
    if not np.isfinite(jacobian.sum() + left.sum()):
        return None
    wants_to_rise = left @ jacobian < 0
    moving = task.moves & ((v > task.lower) | wants_to_rise)
    damped = np.vstack([jacobian * moving, np.sqrt(damping) * np.eye(len(v))])
    step = np.linalg.lstsq(damped, np.r_[-left, 0 * v], rcond=RANK_ROUNDING)[0] * moving
    in_cost = slice(misfit.size + defects.size)  # the rest is the states' damping
    predicted = np.sum((left + jacobian @ step)[in_cost] ** 2)
    moved = np.where(moving, knee * np.sinh(np.arcsinh(v / knee) + step), v)
    return shift + linear.shifts @ (step * stride), moved.clip(task.lower), predicted


def _corrected(
    linear: Linearised, x: Array, v: Array, enough: float
) -> tuple[Array, Residuals]:
    """The states brought back to the floor of the valley, which curves."""
    now = linear.mesh.residuals(x, v)
    for _ in range(CORRECTIONS):
        if not enough < now.cost < np.inf:
            break
        moved = x + linear.adapt(now.misfit, now.defects)[0]
        then = linear.mesh.residuals(moved, v)
        if then.cost >= now.cost:
            break
        x, now = moved, then
    return x, now


def _is_crawling(costs: list[float], observations: int) -> bool:
    """Whether the descent creeps along a valley that no data could tell from level."""
    gain = CRAWL_GAIN
    if len(costs) > PATIENCE:
        gain = max(gain, WORTH_WAITING / observations)
    return len(costs) > CRAWL_STEPS and costs[-CRAWL_STEPS] < (1 + gain) * costs[-1]
