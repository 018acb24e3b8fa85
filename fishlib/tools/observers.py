"""What a measurement reveals about a model, and where a control can take it."""

from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import matrix_balance
from scipy.optimize import linear_sum_assignment

from fishlib.core.arguments import Array, nonzero_or, numbers, square
from fishlib.core.calls import ConvergenceError, running
from fishlib.core.model import Model, check_model, check_state
from fishlib.core.schedules import constant
from fishlib.numerics.formulas import compiled
from fishlib.numerics.tracing import trace

NEGLIGIBLE = 1e-11  # a coupling this much weaker than the matrix counts as none
POLE_TOLERANCE = 1e-6


@running("linearize")
def linearize(model: Model, state: Any, control: Any = None) -> tuple[Array, Array]:
    r"""The exact derivatives :math:`A = \partial f/\partial x` and
    :math:`B = \partial f/\partial u` of a model's equations.

    Near an equilibrium, small deviations of the state and the control obey
    :math:`\dot\xi = A\xi + Bv`, or :math:`\xi_{t+1} = A\xi_t + Bv_t` for a map.

    Parameters
    ----------
    model
        A :class:`Flow` or a :class:`Map` that does not depend on time.
    state
        In the order of ``model.states``, or by name, as in a row of :func:`equilibria`.
    control
        A constant value for each control. Default: zero.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> fl.linearize(Schaefer(), [80], control=10)
    (array([[-0.4]]), array([[-0.8]]))
    """
    check_model(model)
    point = check_state(model, state, "state"), constant(model, control)
    traced = trace(model)
    if traced.uses_time:
        raise ValueError("model depends on time, so it has no fixed linearisation")
    variables = [traced.x, traced.u]
    slopes = compiled(variables, [ca.jacobian(traced.f, v) for v in variables])
    A, B = (slope.full() for slope in slopes(*point))
    if not np.isfinite(np.hstack([A, B])).all():
        raise ValueError("state: the equations have no finite derivative there")
    return A, B


def observability_rank(A: Any, C: Any) -> int:
    r"""How many directions of the state the record of :math:`y = C\xi` determines.

    This is the rank of the rows :math:`C, CA, \dots, CA^{n-1}`. The system is
    observable when it equals the number of states :math:`n`. ``C`` has a row for each
    measurement; a plain list is one measurement.

    Examples
    --------
    >>> A = np.diag([-1, -2])
    >>> fl.observability_rank(A, [1, 0]), fl.observability_rank(A, [1, 1])
    (1, 2)
    """
    A = square(A, "A")
    return _span(A.T, _per_state(C, "C", len(A), axis=1).T)


def reachability_rank(A: Any, B: Any) -> int:
    r"""In how many directions the controls can move the state.

    This is the rank of the columns :math:`B, AB, \dots, A^{n-1}B`. Every nearby state
    can be reached when it equals the number of states :math:`n`. ``B`` has a column for
    each control; a plain list is one control.

    Examples
    --------
    >>> A = [[-1, 0], [1, -2]]  # the first state feeds the second
    >>> fl.reachability_rank(A, [1, 0]), fl.reachability_rank(A, [0, 1])
    (2, 1)
    """
    A = square(A, "A")
    return _span(A, _per_state(B, "B", len(A), axis=0))


def observer_gain(A: Any, C: Any, poles: Any) -> Array:
    r"""The gain :math:`K` that gives :math:`A - KC` the chosen eigenvalues.

    The observer :math:`\dot z = f(z) + K(y - Cz)` is a copy of the model, corrected by
    the measurement :math:`y = Cx`. Near the equilibrium its error obeys
    :math:`\dot e = (A - KC)e`, so the poles set how fast the error dies.

    Parameters
    ----------
    A, C
        As for :func:`observability_rank`.
    poles
        One for each state. Complex poles come in conjugate pairs, and none may repeat
        more often than there are measurements.

    Returns
    -------
    numpy.ndarray
        A row for each state and a column for each measurement.

    Raises
    ------
    ValueError
        If the measurement leaves part of the state unobservable.
    ConvergenceError
        If the gain that SciPy finds misses a pole by more than a millionth.

    Examples
    --------
    >>> fl.observer_gain(np.diag([-1, -2]), [1, 1], poles=[-3, -4]).round(6)
    array([[ 6.],
           [-2.]])
    """
    from scipy.signal import place_poles  # slow to import, and needed only here

    A = square(A, "A")
    C = _per_state(C, "C", len(A), axis=1)
    if (rank := observability_rank(A, C)) < len(A):
        raise ValueError(
            "C: the system is unobservable from this measurement: its observability "
            f"matrix has rank {rank}, but there are {len(A)} states. Measure something "
            "else, or more"
        )
    if np.linalg.matrix_rank(_unit_columns(C.T)) < len(C):
        raise ValueError("C: one measurement repeats what the others say; drop it")
    wanted = numbers(np.real(poles), "poles") + 1j * numbers(np.imag(poles), "poles")

    balanced, (units, _) = matrix_balance(A, permute=False, separate=True)
    sizes = np.linalg.norm(C * units, axis=1)
    advice = (
        "the poles could not be placed: they are too close together or too far from "
        "the model's own, or the measurement barely sees part of the state"
    )
    try:
        # With rtol = 1, SciPy does not go on to polish a gain for robustness.
        placed = place_poles(balanced.T, (C * units).T / sizes, wanted, rtol=1)
    except ValueError as error:
        if error.__cause__:  # the poles passed SciPy's checks, but its solve failed
            raise ConvergenceError(advice) from error
        raise ValueError(
            f"poles needs one number for each of the {len(A)} states. Each complex "
            "pole needs its conjugate, and none repeats more often than there are "
            "measurements"
        ) from error
    gain: Array = units[:, None] * placed.gain_matrix.T / sizes
    misses = np.abs(np.linalg.eigvals(A - gain @ C)[:, None] - wanted)
    scale = nonzero_or(np.abs(wanted), np.linalg.norm(balanced) or 1)
    if (misses / scale)[linear_sum_assignment(misses)].max() > POLE_TOLERANCE:
        raise ConvergenceError(advice)
    return gain


def _per_state(value: Any, argument: str, states: int, axis: int) -> Array:
    """``value`` as a matrix whose given axis runs over the states."""
    matrix = numbers(value, argument)
    if matrix.ndim == 1:
        matrix = np.expand_dims(matrix, 1 - axis)
    if matrix.ndim != 2 or matrix.shape[axis] != states:
        raise ValueError(
            f"{argument} needs a {('row', 'column')[axis]} for each of the {states} "
            f"states, but has shape {matrix.shape}"
        )
    return matrix


def _unit_columns(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / nonzero_or(lengths, 1)


def _span(A: Array, B: Array) -> int:
    """The rank of B, AB, A²B and so on.

    Powers of A soon point the same way to within rounding, so each new block is made
    orthogonal to those before it. Balancing first removes the choice of units.
    """
    A, (units, _) = matrix_balance(A, permute=False, separate=True)
    A = A / (np.linalg.norm(A) or 1)
    basis, block = np.empty((len(A), 0)), _unit_columns(B / units[:, None])
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):  # the second pass removes the rounding of the first
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new = directions[:, sizes > NEGLIGIBLE]
        basis, block = np.hstack([basis, new]), A @ new
    return basis.shape[1]
