"""From a curve that nearly obeys the model to the model's true path."""

from dataclasses import replace

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.core.schedules import subdivided
from fishlib.numerics.estimation.defects import Mesh, Task, Trial
from fishlib.numerics.estimation.descent import descend, sensitivities
from fishlib.numerics.estimation.starts import SAME_SIGN

#: Each penalty, with the relative error that a step of the mesh may have under it.
STAGES = {1e3: 1e-5, 1e4: 1e-6, 1e6: 1e-8}
DESCENT = 1e-10, 200  # the tolerance and the most steps
OBEYS = 1e-7  # the largest defect of a solution
MAX_GAIN = 1e4  # the most by which an unstable model raises its penalty
NOTICEABLE = 0.01  # an unknown that changes the misfits by less may change its sign
NEGLIGIBLE = 1e-7  # of its size: a smaller population is allowed the error of this one
MAX_REFINEMENTS, MAX_PARTS = 12, 8  # rounds for each penalty, and parts of a step
MARGIN = 1.3  # on the number of parts, which usually saves a round
PERMITTED = 2  # times a step's own defect: what its halves may keep
SHORTEST = 1e-8  # of the whole time: a shorter step is not cut again
MAX_NODES, MAX_GROWTH = 10_000, 200  # in all, and for each node of the first mesh


def tightened(task: Task, trial: Trial) -> Trial:
    """Raise the penalty and refine the mesh until the curve solves the model."""
    room = MAX_NODES + MAX_GROWTH * len(trial.t)
    # Where time matters, a longer step could pass over a pulse.
    nodes = subdivided(trial.t, np.ceil(np.diff(trial.t) / task.timing.step).clip(1))
    trial = _on_nodes(trial, nodes)
    for penalty, tolerance in STAGES.items():
        trial = penalised(task, trial, penalty)
        for _ in range(MAX_REFINEMENTS):
            trial = descend(task, trial, *DESCENT)
            if not trial.settled:
                return trial
            finer = _refined(task, trial, tolerance)
            if finer is None:
                break
            if len(finer.t) > room:
                raise ConvergenceError(
                    "the best fit changes far faster than the observations: fix the "
                    "fastest rates or first states, or leave those processes out"
                )
            trial = finer
    defects = Mesh(task, trial).residuals(trial.x, trial.v).defects
    return replace(trial, settled=trial.settled and abs(defects).max() < OBEYS)


def penalised(task: Task, trial: Trial, penalty: float) -> Trial:
    """Set the penalty, and raise the knee of an unknown that hardly moves the fit, so
    that it can cross zero.
    """
    mesh, n = Mesh(task, trial), len(trial.size)
    slopes = mesh.slopes(trial.x, trial.v)[1:]
    # Where a step magnifies a defect, the penalty must grow to match. The gains are the
    # slopes of the state after a step in the state before it.
    gains = abs(np.linalg.pinv(slopes[..., n : 2 * n]) @ slopes[..., :n])
    gain = np.clip(np.median(gains.max(axis=(1, 2))), 1, MAX_GAIN)
    effect = np.sqrt(np.mean(sensitivities(mesh, trial) ** 2, axis=0))
    knee = np.fmin(NOTICEABLE / effect, trial.typical).clip(SAME_SIGN * trial.typical)
    penalty = penalty * task.penalty_unit * gain
    return replace(trial, penalty=penalty, knee=knee)


def _refined(task: Task, trial: Trial, tolerance: float) -> Trial | None:
    """``trial`` with more nodes wherever half a step would miss the curve, if any."""
    if task.discrete:
        return None
    mesh, t, x, v, n = Mesh(task, trial), trial.t, trial.x, trial.v, len(trial.size)
    least = np.where(task.counted, NEGLIGIBLE, 1) * trial.size
    allowed = tolerance * (abs(x[1:]) + abs(x[:-1]) + least)
    # More nodes would not remove a defect that the penalty permits.
    allowed += PERMITTED * abs(mesh.call(task.defect, x, v))
    halves = np.insert(x, range(1, len(x)), mesh.call(task.middle, x, v), axis=0)
    fine = replace(trial, t=subdivided(t, 2), x=halves)
    mesh = Mesh(task, fine)
    # Divided by its slope, a defect is an error in the state, even in a stiff model.
    slopes = mesh.slopes(halves, v)[1:, :, n : 2 * n]
    error = np.linalg.solve(slopes, mesh.residuals(halves, v).defects[1:, :, None])
    error = abs(error[..., 0] * mesh.unit[1:]).reshape(-1, 2, n).max(axis=1)
    excess = np.nan_to_num(error / allowed).max(axis=1)
    coarse = (excess > 1) & (np.diff(t) > SHORTEST * np.ptp(t))
    if not coarse.any():
        return None
    parts = np.ceil(MARGIN * excess**0.25).clip(max=MAX_PARTS)  # the order is four
    nodes = subdivided(t, np.where(coarse, parts, 1))
    return replace(_on_nodes(fine, nodes), settled=False)


def _on_nodes(trial: Trial, nodes: Array) -> Trial:
    """The same curve, as straight lines between its old nodes."""
    states = np.column_stack([np.interp(nodes, trial.t, x) for x in trial.x.T])
    return replace(trial, t=nodes, x=states)
