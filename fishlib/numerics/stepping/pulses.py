"""Short pulses that nobody declared, such as a season written with ``t % 1``.

A solver cannot see what falls between its steps. So a run is cut at each moment that
the equations name. Some pulses name none, as in ``np.sin(t) > 0.99``. For those the
equations are sampled through time with the state held still, and the steps are
shortened until no pulse is as narrow as one of them.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.errors import ConvergenceError
from fishlib.core.schedules import Piece, is_opaque, longest_step, pieces
from fishlib.numerics.clock import hair, moments
from fishlib.numerics.stepping.sliding import JUMP, ROUNDING
from fishlib.numerics.stepping.system import System
from fishlib.numerics.tracing import Formula, compiled, evaluate_columns

SPACING = np.pi / 3  # steps between samples: irrational, so that no year keeps in step
WINDOW = 5  # samples: a pulse's own, and two on each side
SHORTER, TRIES = 4, 5  # the factor between one step that is tried and the next
PLENTY = 1e3  # times the start: a rule may fish only when the stock is large


class Timing(NamedTuple):
    """The moments that a run's equations name, and the longest step that is safe."""

    moments: Array = np.zeros(0)
    step: float = np.inf


def timing_of(
    system: System,
    formula: Formula | None,
    start: Array,
    control: Any,
    times: Array,
) -> Timing:
    """What a solver must know to miss no pulse. ``formula`` is the system's, if any."""
    uses_time = formula is None or formula.uses_time
    step = longest_step(times, control, uses_time)
    if step == np.inf:
        return Timing()
    named = named_moments(system, start, control, times)
    schedule = pieces(system.model, control, times[0], times[-1])
    return Timing(named, safe_step(system, formula, start, schedule, named, step))


def safe_step(
    system: System,
    formula: Formula | None,
    start: Array,
    schedule: Sequence[Piece],
    named: Array,
    step: float,
) -> float:
    """``step``, shortened until it misses no pulse but those at the ``named`` times."""
    function = formula and compiled([formula.t, formula.x, formula.u], [formula.f])

    def sampled(t: Array, x: Array, piece: Piece) -> Array:
        """The rates at the state ``x``, with a column for each time."""
        if function is None:
            with suppress(Exception):  # the run itself may never come to this state
                return np.transpose([system.rates(s, x, piece.at(s)) for s in t])
            return np.zeros((1, len(t)))
        u = piece.at(t[0]) if piece.fixed else piece.at(t)
        return evaluate_columns(function, t[None], x, u)[0]

    def misses_a_pulse(piece: Piece, step: float) -> bool:
        t = np.arange(piece.start, piece.stop, SPACING * step)[1:]
        states = start, PLENTY * np.where(start == 0, 1, start)
        return len(t) >= WINDOW and any(
            _has_lone_sample(sampled(t, x, piece), named.searchsorted(t))
            for x in states
        )

    for _ in range(TRIES):
        if not any(misses_a_pulse(piece, step) for piece in schedule):
            return step
        step /= SHORTER
    raise ConvergenceError(
        "rhs or the control has pulses too short to follow over so long a time: "
        "declare them with fl.Season or fl.Steps, or shorten times"
    )


def named_moments(system: System, start: Array, control: Any, times: Array) -> Array:
    """The moments in a run that the equations name, or a function as its control."""
    u, usual = np.ones(len(system.model.controls)), np.where(start == 0, 1, start)
    states = usual / PLENTY, usual, usual * PLENTY
    functions = [partial(system.entries, x=x, u=u) for x in states]
    return moments(functions + [control] * is_opaque(control), times[0], times[-1])


def cut_at(schedule: Sequence[Piece], times: Array) -> Sequence[Piece]:
    """The pieces, cut at each time, and kept clear of any jump there."""
    if not times.size:
        return schedule
    margin, parts = hair(schedule[0].start, schedule[-1].stop), []
    for piece in schedule:
        inside = times[(times > piece.start + margin) & (times < piece.stop - margin)]
        for a, b in pairwise([piece.start, *inside.tolist(), piece.stop]):
            reset = piece.reset if a == piece.start else {}
            clear = min(margin, (b - a) / 2)
            parts.append(piece._replace(start=a, stop=b, reset=reset, margin=clear))
    return parts


def _has_lone_sample(rates: Array, passed: Any) -> bool:
    """Whether some row jumps away at one sample and back at the next, other than at
    named moments. ``passed`` counts the moments before each sample.
    """

    def around(values: Array) -> list[Array]:
        """The four changes nearest to each sample."""
        change = np.diff(values)
        return [change[..., k : change.shape[-1] - 3 + k] for k in range(4)]

    before, away, back, after = around(rates)
    calm = np.maximum(abs(before), abs(after)) + ROUNDING * abs(rates[:, 2:-2])
    leaps = np.minimum(abs(away), abs(back)) > JUMP * calm
    is_named = np.minimum(*around(passed)[1:3]) > 0
    return bool((leaps & (away * back < 0) & ~is_named).any())
