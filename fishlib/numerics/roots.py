"""The roots of a system of equations, by Newton's method from many starts.

All starts take their steps together, as columns of one array. A library solver would
take them one by one, at about six times the cost.
"""

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array, Mask, nonzero_or
from fishlib.numerics.formulas import DECISIONS, Formula, compiled, evaluate_columns

STARTS = 192  # in one search, for up to FEW unknowns
FEW, FEWEST_STARTS = 8, 32  # more unknowns get fewer starts, as each costs more
SIZES = 1e-9, 1e12  # over which the first search spreads its starts
SCATTER = 1.5  # decades, between the entries of one start
SMALLEST, LARGEST = 1e-13, 1e16  # a positive unknown that leaves this range is dropped
ALMOST_ZERO = 1e-100  # stands in for zero, where x log x has a limit but no value

MAX_STEPS = 120
PATIENCE = 40  # steps, after which a start may be going round in a cycle
REGAIN = 1.2  # from then on, the most that a move may grow
MAX_FACTOR = 10  # by which a positive unknown may change in one step
AT_REST = 1e-13  # a step this small, relative to the unknown, is the last
DAMPING = 1e-15  # gives a singular Jacobian an inverse
HALVINGS = 55  # of a bracket, down to rounding error
STEADY = 10  # across a jump, a change keeps to this factor as the bracket closes

VANISHING = 1e-11  # a residual, next to the size of its terms
FLAT_VANISHING = 1e-7  # at a double root: next to its change over NEARBY
NEARBY = 1.01  # times the root
NOTHING = 1e-45  # an equation this small at ALMOST_ZERO tends to zero
DUST = 1e-9  # of the largest unknown: so small a one may be only a rounded zero
UNDERFLOW = 1e-250
MODEST = 1 / np.e  # a size at which nothing underflows, and no root is likely to lie
SAME = 1e-5  # relative; a double root cannot be located much better
SINGULAR = 1e-7  # the least singular value of a scaled Jacobian
MAX_DOUBLE_ROOTS = 8  # more singular roots than this lie on a line


def find_roots(
    residual: ca.SX, x: ca.SX, present: Mask, positive: Mask
) -> tuple[list[Array], bool]:
    """The roots whose entries are zero, except those that are ``present``.

    Of those, the ``positive`` ones must be above zero. Also returns whether the roots
    are isolated; if they are not, one root stands for all that lie on a continuum.
    """
    check = compiled([x], [residual, ca.jacobian(residual, x)])
    n, free = len(present), np.flatnonzero(present).tolist()
    if not free:
        return list(verified(check, np.zeros((n, 1)), positive).T), True
    # Dividing a population's equation by its size removes the root at zero, which
    # would otherwise attract most starts. Equations with an inflow do better whole.
    per_head = residual / ca.vcat([x[i] if positive[i] else 1 for i in range(n)])
    systems = [
        compiled([x], [r[free], ca.jacobian(r[free], x[free])])
        for r in (per_head, residual)
    ]
    values = compiled([x], [residual[free]])
    count = max(STARTS * FEW**2 // max(len(free), FEW) ** 2, FEWEST_STARTS)
    rng = np.random.default_rng(0)

    def search(centres: Array) -> Array:
        starts = scattered(rng, centres, positive) * present[:, None]
        crossings, _ = _crossings(values, starts)
        starts = np.hstack([starts, crossings])
        found = [newton(system, starts, free, positive[free]) for system in systems]
        return verified(check, np.hstack([*found, crossings]), positive)

    roots = search(np.geomspace(*SIZES, count))
    if roots.size:  # other roots tend to be of similar size to those found
        centres = np.abs(rng.choice(np.transpose(_distinct(roots)), count, axis=1))
        roots = np.hstack([roots, search(nonzero_or(centres, 1))])
    return _one_for_a_line(check, _distinct(roots), free)


def scattered(rng: np.random.Generator, centres: Array, positive: Mask) -> Array:
    """A random point about each centre, of either sign where that is allowed."""
    shape = len(positive), centres.shape[-1]
    points = centres * 10 ** rng.uniform(-SCATTER, SCATTER, shape)
    return points * np.where(positive[:, None], 1, rng.choice([-1, 1], shape))


def jumps(formula: Formula, positive: Mask) -> Array:
    """Points, a column each, at which an equation leaps from one sign to the other."""
    if not formula.has(DECISIONS, "x"):
        return np.empty((len(positive), 0))  # any leap would be rounding error
    values = compiled([formula.x], [formula.f])
    ladder = np.geomspace(*SIZES, STARTS)
    starts = scattered(np.random.default_rng(0), ladder, positive)
    points, leaps = _crossings(values, starts)
    return points[:, leaps]


def newton(
    system: ca.Function, starts: Array, free: list[int], positive: Mask
) -> Array:
    """Newton's method on every column at once; returns those that stayed in range.

    ``system`` gives the residual and its Jacobian in the ``free`` entries.
    """
    points, finished = starts.copy(), []
    move = np.zeros_like(points[free])
    for steps in range(MAX_STEPS):
        if not points.size:
            break
        residual, jacobian = evaluate_columns(system, points)
        old = points[free]
        step = _newton_step(residual, jacobian, old, positive)
        move = step if steps < PATIENCE else _reined_in(step, move)
        new = old + move
        new[positive] = np.clip(new, old / MAX_FACTOR, old * MAX_FACTOR)[positive]
        points[free] = new
        move = new - old
        resting = (np.abs(step) <= AT_REST * np.abs(old)).all(0)
        inside = (new[positive] > SMALLEST).all(0) & (np.abs(new) < LARGEST).all(0)
        finished.append(points[:, resting & inside])
        points, move = points[:, ~resting & inside], move[:, ~resting & inside]
    # At a double root the steps stay as large as the square root of rounding error.
    return np.hstack([*finished, points])


def _newton_step(residual: Array, jacobian: Array, at: Array, positive: Mask) -> Array:
    """The step for each column, with rows and columns scaled so that units cancel."""
    k = len(at)
    size = np.where(positive[:, None], at, np.maximum(np.abs(at), 1)).T
    matrices = jacobian.T.reshape(-1, k, k).transpose(0, 2, 1) * size[:, None, :]
    rows = np.abs(matrices).max(axis=2, initial=UNDERFLOW)
    matrices = matrices / rows[:, :, None] + DAMPING * np.eye(k)
    matrices[np.linalg.slogdet(matrices).sign == 0] = np.eye(k)
    step = np.linalg.solve(matrices, -(residual.T / rows)[:, :, None])[:, :, 0]
    return (step * size).T


def _reined_in(step: Array, last: Array) -> Array:
    """Newton's method can cycle between the sides of a kink. Halving each move that
    turns back closes in on it, as bisection would.
    """
    reach = np.abs(last) * np.where(step * last < 0, 1 / 2, REGAIN)
    return np.where(last == 0, step, np.clip(step, -reach, reach))


def _crossings(values: ca.Function, starts: Array) -> tuple[Array, Mask]:
    """Points between neighbouring starts at which one of the equations changes sign,
    and which of them are jumps. Poles are left out.

    Newton's method leaps over a steep ramp between two kinks. Bisection lands on it.
    """
    # Bracket: put the starts in order of size, and pair the neighbours that differ.
    ordered = starts[:, np.argsort(starts.sum(axis=0))]
    (residuals,) = evaluate_columns(values, ordered)
    equation, pair = np.nonzero(residuals[:, :-1] * residuals[:, 1:] < 0)
    if not pair.size:
        return starts[:, :0], np.zeros(0, dtype=bool)
    every = 2 * len(pair) // starts.shape[1] + 1  # at most half as many as the starts
    equation, pair = equation[::every], pair[::every]

    def value(points: Array) -> Array:
        return evaluate_columns(values, points)[0][equation, np.arange(len(pair))]

    # Bisect, and note the change over each bracket when half the work is done.
    low, high = ordered[:, pair], ordered[:, pair + 1]
    for halving in range(HALVINGS):
        if halving == HALVINGS // 2:
            midway = np.abs(value(high) - value(low))
        middle = (low + high) / 2
        same_sign = value(middle) * residuals[equation, pair] > 0
        low, high = np.where(same_sign, [middle, high], [low, middle])
    # The change over the bracket vanishes at a root, and grows at a pole.
    growth = np.abs(value(high) - value(low)) / midway
    kept = growth < STEADY
    return high[:, kept], growth[kept] > 1 / STEADY


def verified(check: ca.Function, points: Array, positive: Mask) -> Array:
    """The columns that are roots, and no rounded copy of a root on the boundary.

    Where two roots meet at the boundary, a dying population stops just short of zero.
    Unlike one that is really small, it can shrink further and leave a root still.
    """
    if not points.size:
        return points
    points = np.where(~positive[:, None] & (np.abs(points) < SMALLEST), 0, points)
    dust = positive[:, None] & (points > 0) & (points < DUST * np.abs(points).max(0))
    copies = dust.any(0) & _vanishes(check, np.where(dust, points / 2, points))
    return points[:, _vanishes(check, points) & ~copies]


def _vanishes(check: ca.Function, points: Array) -> Mask:
    """At which columns every equation is zero, next to the size of its terms."""
    residual, jacobian = evaluate_columns(check, points)
    residual = np.where(_limit_is_zero(check, points, residual), 0, residual)
    by_unknown = jacobian.reshape(len(points), -1, points.shape[1])
    terms = np.nansum(np.abs(by_unknown * points[:, None, :]), axis=0)  # |x df/dx|
    # At a double root the slopes vanish too, so the change nearby gives the size.
    nearby, _ = evaluate_columns(check, nonzero_or(points * NEARBY, ALMOST_ZERO))
    change = np.abs(np.nan_to_num(nearby - residual))
    vanishes = np.abs(residual) <= VANISHING * terms + FLAT_VANISHING * change
    # Far out, x exp(-x) is zero only because it underflows, and so is all around it.
    # An equation that really is zero all around stays so at a modest size.
    zero_all_around = (terms + change < UNDERFLOW) & (points != 0)
    modest, _ = evaluate_columns(check, MODEST * np.sign(points))
    underflows = zero_all_around & (modest != 0)
    return (vanishes & np.isfinite(residual) & ~underflows).all(0)


def _limit_is_zero(check: ca.Function, points: Array, residual: Array) -> Mask:
    """Which equations have no value where an unknown is zero, but tend to nothing."""
    limit, _ = evaluate_columns(check, nonzero_or(points, ALMOST_ZERO))
    return np.isnan(residual) & (np.abs(limit) < NOTHING)


def _distinct(points: Array) -> list[Array]:
    """One root for each cluster of columns."""
    found = []
    while points.size:
        same = np.isclose(points, points[:, :1], rtol=SAME, atol=SMALLEST).all(0)
        found.append(np.median(points[:, same], axis=1))
        points = points[:, ~same]
    return found


def _one_for_a_line(
    check: ca.Function, roots: list[Array], free: list[int]
) -> tuple[list[Array], bool]:
    """The roots, and whether they are isolated. Of a line, keep the point nearest 1."""
    regular: list[Array] = []
    singular: list[Array] = []
    for root in roots:
        (singular if _is_singular(check, root, free) else regular).append(root)
    if len(singular) <= MAX_DOUBLE_ROOTS:
        return roots, True
    decades = np.abs(np.log10(np.abs(singular)[:, free] + ALMOST_ZERO)).sum(axis=1)
    return [*regular, singular[decades.argmin()]], False


def _is_singular(check: ca.Function, root: Array, free: list[int]) -> bool:
    _, jacobian = evaluate_columns(check, root[:, None])
    matrix = jacobian.reshape(len(root), -1).T[:, free] * nonzero_or(root, 1)[free]
    matrix = np.nan_to_num(matrix)
    matrix /= np.abs(matrix).max(axis=1, keepdims=True, initial=UNDERFLOW)
    return np.linalg.svd(matrix, compute_uv=False)[-1] < SINGULAR
