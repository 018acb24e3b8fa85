"""Matrix population models, ``x(t+1) = A x(t)`` with ``A`` non-negative."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components, shortest_path

from fishlib.core.arguments import Array, amounts, square
from fishlib.core.calls import running, warn


@dataclass(frozen=True, eq=False)
class StableStructure:
    """The long run of a matrix population model.

    Attributes
    ----------
    growth : float
        The factor by which the population is multiplied at each step.
    shares : ndarray
        The structure that a step leaves unchanged. Non-negative, with sum 1.
    period : int
        The number of steps in which the structure repeats; 1 if it settles.
    """

    growth: float
    shares: Array
    period: int

    @property
    def cycles(self) -> bool:
        """Whether a population can circle around ``shares`` without settling."""
        return self.period > 1


def leslie(fertility: ArrayLike, survival: ArrayLike) -> Array:
    r"""The Leslie matrix of a population with :math:`n` ages.

    .. math::

        x_0(t+1) &= \sum_{i=0}^{n-1} f_i\, x_i(t), \\
        x_{i+1}(t+1) &= s_i\, x_i(t)

    Parameters
    ----------
    fertility : array_like
        The :math:`n` numbers :math:`f_i`: newborns per individual of age :math:`i`.
    survival : array_like
        The :math:`n-1` shares :math:`s_i` of age :math:`i` that reach the next age.
        Nobody outlives the last age.

    Returns
    -------
    ndarray
        Fertility in the first row, and survival below the diagonal.

    Examples
    --------
    >>> fl.leslie([0, 1, 4], [0.5, 0.25])
    array([[0.  , 1.  , 4.  ],
           [0.5 , 0.  , 0.  ],
           [0.  , 0.25, 0.  ]])
    """
    f = amounts(fertility, "fertility", ndim=1)
    s = amounts(survival, "survival", ndim=1, most=1)
    if f.size == 0:
        raise ValueError("fertility: needs at least one age")
    if s.size != f.size - 1:
        raise ValueError(
            f"survival: expected {f.size - 1} rates, one fewer than the {f.size} ages "
            f"of fertility, got {s.size}"
        )
    matrix = np.diag(s, k=-1)
    matrix[0] = f
    return matrix


@running("stable_structure")
def stable_structure(matrix: ArrayLike) -> StableStructure:
    r"""The growth factor and stable structure of :math:`x(t+1) = A x(t)`.

    Solves

    .. math:: A w = \lambda w, \qquad w \ge 0, \qquad \sum_i w_i = 1

    for the largest :math:`\lambda`. By the Perron-Frobenius theorem it is real, and
    no eigenvalue has a greater modulus. Others have the same modulus when the lengths
    of all life cycles share a divisor, as in a fish that spawns once at a fixed age.
    The structure then cycles, and :math:`w` is the average of :math:`x(t)/\lambda^t`
    over a cycle, scaled to sum 1.

    Parameters
    ----------
    matrix : array_like
        The square, non-negative :math:`A`. It may be reducible: males, or ages past
        breeding, that feed nothing back are allowed.

    Returns
    -------
    StableStructure

    Warns
    -----
    UserWarning
        If the ages cycle.

    Raises
    ------
    ValueError
        If no single structure exists: the population dies out in finitely many steps,
        or separate parts of it grow equally fast.

    Examples
    --------
    >>> stable = fl.stable_structure(fl.leslie([0, 1, 4], [0.5, 0.25]))
    >>> round(stable.growth, 6), stable.shares.round(3), stable.cycles
    (1.0, array([0.615, 0.308, 0.077]), False)
    """
    A = amounts(square(matrix, "matrix"), "matrix")

    # Split the classes into groups whose members all lead to one another. Each group
    # has its own growth factor, and the fastest sets the pace.
    leads_to = np.ascontiguousarray(A.T > 0)
    count, label = connected_components(leads_to, connection="strong")
    groups = [np.flatnonzero(label == k) for k in range(count)]
    roots = np.array([np.linalg.eigvals(A[np.ix_(g, g)]).real.max() for g in groups])
    if roots.max() == 0:
        raise ValueError(
            "matrix: no class ever replaces itself, so the population dies out and "
            "has no stable structure"
        )
    fastest = np.flatnonzero(roots >= roots.max() * (1 - 1e-12))

    # Among equally fast groups, one that is fed by another outgrows it.
    heads = [groups[k][0] for k in fastest]
    steps = shortest_path(leads_to, unweighted=True, indices=heads)
    last = np.flatnonzero(np.isfinite(steps[:, heads]).sum(axis=1) == 1)
    if last.size > 1:
        raise ValueError(
            "matrix: separate parts of the population grow equally fast, so the "
            "long-run shares depend on the start; analyse each part alone"
        )
    core, depth = groups[fastest[last[0]]], steps[last[0]]
    fed = np.setdiff1d(np.flatnonzero(np.isfinite(depth)), core)

    values, vectors = np.linalg.eig(A[np.ix_(core, core)])
    growth = float(values.real.max())
    w = np.zeros(len(A))
    w[core] = np.abs(vectors[:, values.real.argmax()])
    renewal = growth * np.eye(fed.size) - A[np.ix_(fed, fed)]
    w[fed] = np.abs(np.linalg.solve(renewal, A[fed] @ w))

    # The period is the greatest common divisor of the lengths of the core's loops.
    source, target = np.nonzero(leads_to[np.ix_(core, core)])
    level = depth[core].astype(int)
    period = int(np.gcd.reduce(level[source] + 1 - level[target]))
    if period > 1:
        warn(
            f"the ages cycle with period {period}: a population circles around the "
            "stable shares and does not converge to them"
        )
    return StableStructure(growth, w / w.sum(), period)
