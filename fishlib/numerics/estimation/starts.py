"""Where the search begins: curves through the data, and parameters around the hint."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishlib.core.arguments import Array, nonzero_or
from fishlib.core.schedules import clear_of, subdivided
from fishlib.numerics.clock import hair
from fishlib.numerics.estimation.defects import Mesh, Task, Trial

STARTS = 20  # at most; the search ends once enough of them agree
SPREAD, WIDENING = 1, 0.1  # of the logarithm of a random hint, and its rise per start
HIDDEN_SPREAD = 2  # of the logarithm of the level of a state that is not observed
FLIP_EVERY, FLIPPED = 3, 0.3  # in one start of so many, the chance that a sign changes
SHAKE = 0.3  # the spread of the logarithm of a shot's unknowns
# Powers of ten, coarse to fine. A size comes twice, as each leap changes the best next.
LEAPS = [3, 6, 9, 12], [3, 6], [1, 2], [1, 2], [0.5]
STEPS_BETWEEN = 3  # observations, on the first mesh, within these limits in all:
FEWEST_STEPS, MOST_STEPS = 60, 600
FIRST_PENALTY = 0.3  # so light that the curve follows the data from any parameters
SAME_SIGN = 1e-30  # of its size: a knee so low that a parameter cannot cross zero
ZERO_KNEE = 1e-3  # the knee of a parameter whose hint is zero
START_KNEE = 0.1  # of its state's size: the knee of a first state
OVERLONG = 0.2  # the share by which a step of the first mesh may exceed its due
# In balancing a hint: the least change in the data and the least effect of a parameter
# that are counted, which keep the logarithms finite, and the least gain worth a leap.
LEAST_CHANGE, LEAST_EFFECT, LEAST_GAIN = 1e-3, 1e-12, 0.01


def magnitude(values: Array) -> Array:
    """The root mean square of each column, or 1 where there is nothing to measure."""
    counts = np.isfinite(values).sum(axis=0).clip(1)
    size = np.sqrt(np.nansum(values**2, axis=0) / counts)
    return nonzero_or(size, 1.0)


def starts(task: Task, random: np.random.Generator) -> Iterator[Trial]:
    """The hint, its balanced form, and seeded random departures from each in turn."""
    count = len(task.hint)
    seen = np.isfinite(task.y).any(axis=0)
    level = np.full(task.y.shape[1], np.exp(np.log(magnitude(task.y)[seen]).mean()))
    hinted = _through_the_data(task, task.hint, level)
    yield hinted
    balanced = _balanced(task, hinted)
    yield _through_the_data(task, balanced, level)
    for k in range(2, STARTS):
        centre = balanced if k % 2 else task.hint
        p = centre * random.lognormal(0, SPREAD + k * WIDENING, count)
        if k % FLIP_EVERY == 0:
            p[(task.lower[:count] < 0) & (random.random(count) < FLIPPED)] *= -1
        hidden = level * random.lognormal(0, HIDDEN_SPREAD, len(level))
        yield _through_the_data(task, p, hidden)


def shot(task: Task, trial: Trial, random: np.random.Generator) -> Trial:
    """A trial near ``trial`` on the model's own path, as in single shooting."""
    v = trial.v * np.where(task.moves, random.lognormal(0, SHAKE, len(trial.v)), 1)
    p, first = np.split(v, [len(task.hint)])
    march = task.march.mapaccum(len(trial.t) - 1)
    x = np.vstack([first, march(first, p, *task.stages(trial.t)).full().T])
    return replace(trial, v=v, x=x if np.isfinite(x).all() else trial.x)


def _first_mesh(task: Task) -> Array:
    """The observed times and the jumps of the control or rhs, with the gaps divided."""
    if task.discrete:
        return np.arange(task.times[0], task.times[-1] + 1)
    t = np.union1d(task.times, [piece.start for piece in task.schedule])
    moments = task.timing.moments
    t = np.union1d(t, moments[clear_of(t, moments, hair(t[0], t[-1]))])
    gaps = len(task.times) - 1
    steps = np.clip(STEPS_BETWEEN * gaps, FEWEST_STEPS, max(MOST_STEPS, gaps))
    parts = np.diff(t) / (np.ptp(t) / steps)
    return subdivided(t, np.ceil(parts - OVERLONG).clip(1))


def _through_the_data(task: Task, p: Array, hidden: Array) -> Trial:
    """Parameters ``p``, straight lines through the data, and level hidden states."""
    t = _first_mesh(task)
    x = np.tile(np.where(task.known_start > 0, task.known_start, hidden), (len(t), 1))
    for i, column in enumerate(task.y.T):
        if (seen := ~np.isnan(column)).any():
            x[:, i] = np.interp(t, task.times[seen], column[seen])
    first = np.where(np.isnan(task.known_start), x[0], task.known_start)
    size = magnitude(x)
    typical = np.r_[nonzero_or(abs(p), 1), size]
    # A hint of zero, and a first state, move by small sums until they are under way.
    knee = np.r_[nonzero_or(SAME_SIGN * abs(p), ZERO_KNEE), START_KNEE * size]
    penalty = FIRST_PENALTY * task.penalty_unit
    return Trial(t, x, np.r_[p, first], size, typical, knee, penalty)


def _balanced(task: Task, trial: Trial) -> Array:
    """The hint, moved by powers of ten until every combination of parameters matters
    about as much as the data vary. This rescues a hint in quite the wrong units.

    For a logistic stock of a million, K = 100 makes the model's steps far too large,
    and K = 1e12 hardly affects them. Only a K near a million does neither.
    """
    mesh, x, n = Mesh(task, trial), trial.x, len(trial.size)
    change = np.linalg.norm(np.diff(x, axis=0) / mesh.unit[1:]) + LEAST_CHANGE

    def imbalance(p: Array) -> tuple[float, Array]:
        """A score, and the combination of parameters that matters least.

        The score is zero if the model follows the data, and doubling any combination
        of parameters would move its steps about as far as the data move.
        """
        v = np.r_[p, x[0]]
        slopes = mesh.slopes(x, v)[:, :, 2 * n : -n].reshape(x.size, len(p)) * p
        misses = np.linalg.norm(mesh.residuals(x, v).defects)
        if not np.isfinite(misses + slopes.sum()):
            return np.inf, np.ones((1, len(p)))
        _, effects, axes = np.linalg.svd(slopes, full_matrices=False)
        ratios = np.r_[effects / change + LEAST_EFFECT, 1 + misses / change]
        return np.sum(np.log(ratios) ** 2), axes[-1:]

    p = nonzero_or(task.hint, 1)
    least, weakest = imbalance(p)
    for powers in LEAPS:
        for axis in np.vstack([np.eye(len(p)), weakest]):
            for other in p * 10 ** np.outer(np.r_[powers, np.negative(powers)], axis):
                score, direction = imbalance(other)
                if score < least - LEAST_GAIN:
                    p, least, weakest = other, score, direction
    return p
