"""Find a model's equilibria and classify them."""

from itertools import islice
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from fishlib.core.arguments import Array, nonzero_or
from fishlib.core.calls import reached, running, stop_if_interrupted, warn
from fishlib.core.model import Map, Model, check_model, populations
from fishlib.core.schedules import constant
from fishlib.numerics.faces import possible_faces
from fishlib.numerics.formulas import compiled, evaluate_columns
from fishlib.numerics.roots import ALMOST_ZERO, find_roots, jumps
from fishlib.numerics.tracing import trace

MAX_FACES = 256  # sets of populations to search: all those of eight separate species
LOCATED = 1e-6  # relative: how well a double root, such as a fold, can be located
ROUNDING, LEAST_ROUNDING = 1e-12, 1e-14  # in an eigenvalue: relative, and absolute


@running("equilibria")
def equilibria(model: Model, control: Any = None) -> pd.DataFrame:
    """The states at which a model stands still, with their local stability.

    Each set of populations that could be absent together is put to zero in turn, so
    boundary equilibria are found. The rest are solved for by bisection and Newton's
    method from many starts, spread over sizes from 1e-9 to 1e12. That is a search, not
    a proof that none was missed. It takes any number of age classes, and up to eight
    species that can each die out alone.

    Where equilibria fill a line, a warning says so and one point stands for the line.
    A warning also says if a rate jumps across zero, since a state may rest on the jump.

    Parameters
    ----------
    model
        A :class:`Flow` or a :class:`Map` that does not depend on time.
    control
        A constant value for each control. Default: zero.

    Returns
    -------
    pandas.DataFrame
        A row for each equilibrium with no negative population. It has a column for
        each state, ``kind`` (``sink``, ``source``, ``saddle`` or ``nonhyperbolic``)
        and ``eigenvalues``, an array with the least stable first.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> fl.equilibria(Schaefer(), control=10)[["stock", "kind"]].round(6)
       stock    kind
    0    0.0  source
    1   80.0    sink
    """
    check_model(model)
    counted = populations(model)
    traced = trace(model)
    if traced.uses_time:
        raise ValueError("model depends on time, so it has no fixed equilibria")
    x, f = traced.x, ca.substitute(traced.f, traced.u, constant(model, control))
    change = f - x if isinstance(model, Map) else f
    jacobian = compiled([x], [ca.jacobian(f, x)])

    faces = list(islice(possible_faces(change, x, counted), MAX_FACES + 1))
    if len(faces) > MAX_FACES:
        raise ValueError(
            f"model: its populations can die out in more ways than the limit of "
            f"{MAX_FACES}. Study fewer species at a time, or simulate"
        )
    if (leaps := jumps(traced._replace(f=change), counted)).size:
        near = ", ".join(f"{size:.4g}" for size in leaps[:, 0])
        warn(
            f"rhs jumps across zero, as at ({near}), and a state that rests on a jump "
            "is not listed. Write a short ramp: np.clip((x - threshold) / width, 0, 1)"
        )

    rows = []
    for k, present in enumerate(faces, 1):
        stop_if_interrupted()
        reached[f"search {{}} of {len(faces)}"] = k
        points, isolated = find_roots(change, x, present, counted)
        if not isolated:
            names = ", ".join(np.array(model.states)[present])
            warn(f"the equilibria along ({names}) are not isolated; one is listed")
        rows += [[*p, *_classify(jacobian, p, isinstance(model, Map))] for p in points]
    rows.sort(key=lambda row: [float(f"{size:.8e}") for size in row[:-2]])
    return pd.DataFrame(rows, columns=[*model.states, "kind", "eigenvalues"])


def _classify(jacobian: ca.Function, point: Array, discrete: bool) -> tuple[str, Any]:
    """The kind and the eigenvalues.

    An eigenvalue is on the boundary if it crosses when the point moves by ``LOCATED``.
    """
    n = len(point)
    nearby = point[:, None] * (
        1 + LOCATED * np.hstack([np.zeros((n, 1)), np.eye(n), -np.eye(n)])
    )
    (matrices,) = evaluate_columns(jacobian, nearby)
    steep = not np.isfinite(matrices).all()
    if steep:  # as for x log x or a root at zero: take the limit
        (matrices,) = evaluate_columns(jacobian, nonzero_or(nearby, ALMOST_ZERO))
    matrices = matrices[:, np.isfinite(matrices).all(axis=0)]  # at a cusp: its sides
    if not matrices.size:
        return "nonhyperbolic", np.full(n, np.nan)
    spectra = np.linalg.eigvals(matrices.T.reshape(-1, n, n))
    growth = np.abs(spectra) - 1 if discrete else spectra.real
    eigenvalues = np.real_if_close(spectra[0][np.argsort(-growth[0], kind="stable")])
    growth = np.sort(growth, axis=1)
    rounding = LEAST_ROUNDING + (0 if steep else ROUNDING * np.abs(spectra[0]).max())
    growing, shrinking = (growth > rounding).all(0), (growth < -rounding).all(0)
    if not (growing | shrinking).all():
        return "nonhyperbolic", eigenvalues
    kind = "sink" if shrinking.all() else "source" if growing.all() else "saddle"
    return kind, eigenvalues
