"""The search for the best fit: raise the penalty from several starts, then tighten."""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from fishlib.core.calls import ConvergenceError, reached
from fishlib.numerics.estimation.defects import Task, Trial
from fishlib.numerics.estimation.descent import descend
from fishlib.numerics.estimation.starts import shot, starts
from fishlib.numerics.estimation.tightening import penalised, tightened

PENALTIES = [1, 3, 10, 30, 100, 300]
SHOT_PENALTIES = PENALTIES[-1:] * 2  # for a first descent and a later one
#: The tolerance and the most steps of a start's rough, first and later descents.
ROUGH, FIRST, LATER = (1e-3, 60), (1e-4, 40), (1e-5, 40)
SHOT_EVERY = 3  # one start in so many skips the light penalties
TIED = 1e-3  # costs this close belong to one minimum
OUTCLASSED = 2  # a trial that costs this many times another is given up
EXACT = 1e-8  # a cost per observation that no other start could usefully beat
FEWEST_STARTS, AGREEING = 6, 3  # enough starts, and enough that find the best minimum
ALIKE = 0.2  # the share by which the unknowns of one minimum may differ
FINALISTS = 4  # the most minima to tighten
COST = attrgetter("cost")

#: Each start's minimum under its first penalty, and where that led under its last.
Runs = dict[Trial, Trial]


def best_fit(task: Task) -> Trial:
    """The trial of least cost that obeys the model."""
    minima = _minima(task)
    best, to_beat = None, np.inf
    for trial in minima[:FINALISTS]:
        # A cost may rise from here, since a coarse mesh and a finite penalty flatter.
        if trial.cost < to_beat and trial.cost <= OUTCLASSED * minima[0].cost:
            tight = tightened(task, trial)  # if it raises, a better fit may be unseen
            if tight.settled and tight.cost < to_beat:
                best, to_beat = tight, (1 - TIED) * tight.cost
    if best is None:
        raise ConvergenceError(
            "the fit did not settle on a solution of the model: free fewer parameters, "
            "give a better hint, or check that the model can behave like the data"
        )
    return best


def _minima(task: Task) -> list[Trial]:
    """The distinct minima on a coarse mesh, best first.

    Of equals the earliest stays, which is the nearest to the hint.
    """
    runs: Runs = {}
    random = np.random.default_rng(0)
    for k, start in enumerate(starts(task, random), 1):
        reached["starting guess {}"] = k
        trial = replace(descend(task, start, *ROUGH), rough=False)
        penalties = PENALTIES
        # A light penalty escapes most local minima, but can lead a poor model astray.
        if k % SHOT_EVERY == 0:
            trial, penalties = shot(task, trial, random), SHOT_PENALTIES
        first = descend(task, penalised(task, trial, penalties[0]), *FIRST)
        if np.isfinite(first.cost):
            runs[first] = _followed(task, first, penalties[1:], runs)
            if _is_enough(task, runs, k):
                break
    if not runs:
        raise ConvergenceError(
            "the equations give no number at the observed states: look for a division "
            "by zero or the logarithm of zero, or give the model a better hint"
        )
    distinct: list[Trial] = []
    for last in runs.values():
        if not any(_tied(last, old) for old in distinct):
            distinct.append(last)
    return sorted(distinct, key=COST)


def _followed(task: Task, trial: Trial, penalties: list[int], runs: Runs) -> Trial:
    """Where a minimum goes as the penalty rises, which an earlier run may know."""
    for first in runs:
        if _tied(first, trial) and np.allclose(first.v, trial.v, ALIKE, 0):
            return runs[first]
    for penalty in penalties:
        trial = descend(task, penalised(task, trial, penalty), *LATER)
        if any(trial.cost > OUTCLASSED * other.cost for other in runs.values()):
            break  # the cost can only rise with the penalty
    return trial


def _is_enough(task: Task, runs: Runs, started: int) -> bool:
    """Whether the fit is exact, or several starts have found the best minimum."""
    best = min(runs.values(), key=COST)
    if best.cost < EXACT * np.isfinite(task.y).sum():
        return True
    agreeing = sum(_tied(other, best) for other in runs.values())
    return best.settled and agreeing >= AGREEING and started >= FEWEST_STARTS


def _tied(one: Trial, other: Trial) -> bool:
    return math.isclose(one.cost, other.cost, rel_tol=TIED)
