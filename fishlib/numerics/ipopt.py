"""IPOPT as the library calls it: silent, stopped by Ctrl-C, and raising on failure."""

from collections.abc import Mapping
from typing import Any

import casadi as ca

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError, stop_if_interrupted

AT_REST = 1e-8  # what may be left of the constraints and of the barrier
QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # it prints when the bounds leave no freedom
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",  # or it would obey any ipopt.opt in the folder
}


def solver(programme: Mapping[str, Any], options: Mapping[str, Any]) -> ca.Function:
    """A solver for a programme, which is given as to ``casadi.nlpsol``."""
    return ca.nlpsol("programme", "ipopt", programme, {**QUIET, **options})


def minimize(solver: ca.Function, **arguments: Any) -> dict[str, Array]:
    """The solver's results as flat arrays. A failure carries IPOPT's status alone."""
    stop_if_interrupted()
    found = solver(**arguments)
    stats = solver.stats()
    status = stats["return_status"]
    if status == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
        raise KeyboardInterrupt
    # Rounding stops the last steps short where a slope is infinite, as at a root of 0.
    at_rest = status == "Search_Direction_Becomes_Too_Small" and all(
        stats["iterations"][name][-1] < AT_REST for name in ("inf_pr", "mu")
    )
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level") and not at_rest:
        raise ConvergenceError(status)
    return {name: value.full().ravel() for name, value in found.items()}
