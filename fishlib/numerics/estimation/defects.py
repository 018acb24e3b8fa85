"""Least squares with the state at every node of a mesh as an unknown.

This is multiple shooting with one implicit step for each segment. The *defect* of a
step is the amount by which its two ends disobey the model. Under a light penalty on
defects the curve follows the data, whatever the parameters. As the penalty rises, the
curve becomes a solution of the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.model import Map, Model, populations
from fishlib.core.schedules import Piece
from fishlib.numerics.formulas import compiled, evaluate_columns
from fishlib.numerics.roots import ALMOST_ZERO
from fishlib.numerics.stepping.pulses import Timing
from fishlib.numerics.tracing import trace

ENDANGERED = 0.02  # of its size: only a population this low is allowed to die out
SMALLEST_UNIT = 1e-6  # of its size, for the defects of a population near zero
RELATIVE_FROM = 10  # the penalty from which a small population's defects are relative
LONG_SERIES = 50  # observations; with more, every penalty grows in proportion
INSIDE = 1e-11  # of a step: a jump at a node must be seen from the proper side


@dataclass
class Task:
    """A model and its data. The unknowns are the free parameters, then the start.

    ``moves`` marks the unknowns that are estimated, and ``lower`` bounds them.
    """

    model: Model
    free: Sequence[str]
    times: Array
    y: Array  # a row for each time and a column for each state; NaN if not observed
    schedule: Sequence[Piece]
    known_start: Array  # NaN where it is to be estimated
    scale: Array | None  # divides each state's errors; None compares logarithms

    def __post_init__(self) -> None:
        model = self.model
        self.timing = Timing()  # the caller replaces it where the model has pulses
        self.discrete, self.counted = isinstance(model, Map), populations(model)
        self.hint = np.array([getattr(model, name) for name in self.free], dtype=float)
        self.moves = np.r_[np.ones(len(self.free), bool), np.isnan(self.known_start)]
        bounded = np.isin(self.free, [*model.positive, *model.nonnegative])
        self.lower = np.where(np.r_[bounded, self.counted], 0, -np.inf)
        # Drifting from the model over k observations gains k misfits, and costs defects
        # of 1 / k each. So a penalty of k holds the curve to it for about that long.
        self.penalty_unit = max(1, len(self.times) / LONG_SERIES)
        self._compile_step()

    def _compile_step(self) -> None:
        """The functions of one step, from the state ``a`` to the state ``b``.

        They are its ``defect``, the ``slopes`` of that, the state in its ``middle``,
        and ``march``, which finds ``b`` from ``a``. Stage 0, 1 or 2 of ``t`` and ``u``
        is the step's start, middle or end.
        """
        model, n = self.model, len(self.model.states)
        self.formula = s = trace(model, self.free)
        rhs = s.function()
        a, b, floor = (ca.SX.sym(name, n) for name in ("a", "b", "floor"))
        t, u = ca.SX.sym("t", 3), ca.SX.sym("u", 3 * len(model.controls))
        rough = ca.SX.sym("rough")

        def f(k: int, x: ca.SX) -> ca.SX:
            x = ca.if_else(ca.DM(self.counted * 1.0) * (x < 0), 0, x)
            control = u.reshape((len(model.controls), 3))[:, k]
            return rhs(t[k], x + ALMOST_ZERO, control, s.p)

        # The Hermite-Simpson rule, of order four, or the trapezoid rule if rough.
        # For a map, fa is no rate but the next state itself.
        h, fa, fb = t[2] - t[0], f(0, a), f(2, b)
        middle = (a + b) / 2 + h / 8 * (fa - fb)
        rate = ca.if_else(rough, (fa + fb) / 2, (fa + 4 * f(1, middle) + fb) / 6)
        end = fa if self.discrete else a + h * rate
        defect = b - ca.if_else(end < floor, floor, end)
        inputs = [a, b, s.p, t, u, floor, rough]
        self.defect = compiled(inputs, [defect])
        self.middle = compiled(inputs, [middle])
        self.slopes = compiled(inputs, [ca.jacobian(defect, ca.vertcat(a, b, s.p))])
        # An explicit step, by the midpoint rule, is enough for a guess.
        end = fa if self.discrete else a + h * f(1, a + h / 2 * fa)
        self.march = compiled([a, s.p, t, u], [ca.fmax(end, self.lower[-n:])])

    def stages(self, t: Array) -> tuple[Array, Array]:
        """The times and the controls at each step's start, middle and end."""
        h = np.diff(t)
        if self.discrete:
            times = np.tile(t[:-1], (3, 1))
        else:
            nudge = INSIDE * h + np.spacing(abs(t[1:]) + h)
            times = t[:-1] + np.array([nudge, h / 2, h - nudge])
        cuts = np.searchsorted(t[:-1], [piece.start for piece in self.schedule])
        u = np.empty((3 * len(h), len(self.model.controls)))
        for piece, i, j in zip(self.schedule, cuts, [*cuts[1:], len(h)], strict=True):
            if i < j:
                u[3 * i : 3 * j] = piece.at(times.T[i:j].ravel()).T
        return times, u.reshape(len(h), -1).T


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate: the states ``x`` at the nodes ``t``, and the unknowns ``v``."""

    t: Array
    x: Array
    v: Array
    size: Array  # each state's magnitude
    typical: Array  # each unknown's magnitude when this trial began
    knee: Array  # an unknown moves by factors above this, and below it can cross zero
    penalty: float
    rough: bool = True  # the trapezoid rule stays simple when the parameters are wild
    cost: float = np.inf
    settled: bool = False


class Residuals(NamedTuple):
    """The misfits, the defects, and the penalised sum of their squares."""

    misfit: Array
    defects: Array
    cost: float


class Mesh:
    """The residuals of a task and their exact derivatives, on the nodes of a trial.

    The observations ``y`` are compared with ``x[seen]``. Defects and moves of states
    are measured in ``unit``, and each node's defect enters the cost times ``weight``.
    """

    def __init__(self, task: Task, trial: Trial) -> None:
        self.task, t, h = task, trial.t, np.diff(trial.t)
        rows, columns = np.nonzero(~np.isnan(task.y))
        self.seen = np.searchsorted(t, task.times)[rows], columns
        self.y = task.y[rows, columns]
        self.unit = _units(task, trial)
        # Short steps weigh more, so that refining the mesh keeps the cost.
        spacing = (t[-1] - t[0]) / (len(task.times) - 1)
        self.weight = trial.penalty * np.sqrt(spacing / np.r_[spacing, h])[:, None]

        # Extinction hides the parameters, so it is allowed only where it is in sight.
        endangered = task.counted & (trial.x[1:] < ENDANGERED * trial.size)
        floor = np.where(endangered, 0, -np.inf)
        self.given = *task.stages(t), floor.T, trial.rough

    def call(self, function: ca.Function, x: Array, v: Array) -> Array:
        """One of the task's functions on every step, a row for each."""
        p = v[: -x.shape[1]]
        return evaluate_columns(function, x[:-1].T, x[1:].T, p, *self.given)[0].T

    def residuals(self, x: Array, v: Array) -> Residuals:
        """How far the states ``x`` lie from the data, and from the model."""
        if self.task.scale is None:
            misfit = np.log(x[self.seen] / self.y)
        else:
            misfit = (x[self.seen] - self.y) / self.task.scale[self.seen[1]]
        first = x[0] - v[-x.shape[1] :]
        defects = np.vstack([first, self.call(self.task.defect, x, v)]) / self.unit
        cost = misfit @ misfit + np.sum((self.weight * defects) ** 2)
        return Residuals(misfit, defects, cost if np.isfinite(cost) else np.inf)

    def slopes(self, x: Array, v: Array) -> Array:
        """Each defect's derivatives in the state before, the state after, and ``v``."""
        m, n = x.shape
        slopes = np.zeros((m, n, 2 * n + len(v)))
        slopes[1:, :, :-n] = self.call(self.task.slopes, x, v).reshape(m - 1, -1, n).mT
        # The first node's defect is its gap from the start, which is the end of v.
        slopes[0, :, n : 2 * n], slopes[0, :, -n:] = np.eye(n), -np.eye(n)
        # Put the states and the defects in their units.
        slopes[:, :, :n] *= np.roll(self.unit, 1, axis=0)[:, None]
        slopes[:, :, n : 2 * n] *= self.unit[:, None]
        slopes /= self.unit[:, :, None]
        return np.where(np.isfinite(slopes), slopes, 0)


def _units(task: Task, trial: Trial) -> Array:
    """What each state's defect is measured against, at each node.

    For errors in logarithms, that is the population itself. Otherwise it is the state's
    overall size at first, and the population itself as the penalty rises.
    """
    if task.scale is None:
        own = abs(trial.x) + SMALLEST_UNIT * trial.size
    else:
        least = max(RELATIVE_FROM / trial.penalty, SMALLEST_UNIT)
        own = np.minimum(abs(trial.x) + least * trial.size, trial.size)
    return np.where(task.counted, own, trial.size)
