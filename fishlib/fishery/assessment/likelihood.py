"""The likelihood of a fishery whose growth has good and bad years.

Each year's stock and shock join the parameters as unknowns, and the model's equation
becomes a constraint. Laplace's approximation then integrates the stocks out: to the
squared errors and shocks it adds the log variance of each year's forecast, which
Kalman's recursion gives. With shocks of size zero this is least squares.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.fishery.assessment.record import EMPTIEST, RATES, SHARES, Record
from fishlib.numerics import ipopt

FINEST_SIGMA = 1e-4  # keeps the likelihood of exact data finite
FINEST_RATIO = 0.1  # of sigma to the shocks: below it the likelihood hardly changes
#: Indices differ in their errors, typically by this much in log sigma. The penalty
#: stops a short index from being fitted exactly, and outweighing all the others.
SIGMA_SPREAD = 0.5
#: The places of the logarithms in a fit. Each index's q follows from FIRST_Q on.
R, K, SHARE, LAST, FIRST_Q = range(5)
IPOPT = {
    "ipopt.tol": 1e-6,
    "ipopt.max_iter": 200,  # four times what most solves need
    "ipopt.mu_init": 1e-3,  # this and the next two keep a start that lies on a limit
    "ipopt.bound_push": 1e-6,
    "ipopt.bound_frac": 1e-6,
}


class Point(NamedTuple):
    """The deviance, -2 log likelihood, and the unknowns; infinite if a solve failed.

    The unknowns are a row of :attr:`Assessment.fits`, each index's log sigma, and the
    log stocks. Then come those that a start may leave out, as zeros: the shocks in
    standard deviations, and the log variances of the forecast stocks in units of a
    shock's variance.
    """

    deviance: float
    unknowns: Array


class Likelihood:
    """One nonlinear programme, which finds the best fit and the ends of intervals."""

    def __init__(self, record: Record, share: float | None, error: float) -> None:
        indices, years = len(record.series), len(record.catch) + 1
        self.width = FIRST_Q + indices
        self.sigmas = slice(self.width, self.width + indices)
        fit, log_sigma = ca.SX.sym("fit", self.width), ca.SX.sym("s", indices)
        log_x, shock, log_variance = (ca.SX.sym(name, years) for name in "xwv")
        log_r, log_k, log_share, log_last, *log_qs = ca.vertsplit(fit)

        # The deviance: the shocks, the errors of each index, and Laplace's term.
        unevenness = log_sigma - ca.sum1(log_sigma) / log_sigma.numel()
        deviance = ca.sumsqr(shock) + ca.sumsqr(unevenness / SIGMA_SPREAD)
        precision = ca.SX.zeros(years)  # of what the indices say about each log stock
        for j, (when, logs) in enumerate(record.series):
            sigma = ca.exp(log_sigma[j])
            residuals = logs - log_qs[j] - log_k - log_x[when]
            deviance += ca.sumsqr(residuals / sigma) + 2 * len(when) * ca.log(sigma)
            precision[when] += 1 / sigma**2
        variance = ca.exp(log_variance)
        widening = 1 + precision * error**2 * variance
        deviance += ca.sum1(ca.log(widening))

        # The constraints: the model, Kalman's recursion, and the first and last stock.
        # The recursion is: next variance = 1 + slope**2 * variance / widening.
        unshocked = log_x - error * shock
        r, x, after_catch = ca.exp(log_r), ca.exp(log_x[:-1]), ca.exp(unshocked[1:])
        grown = after_catch + ca.DM(record.catch) / ca.exp(log_k)
        slope = x * (1 + r - 2 * r * x) / after_catch  # of a log stock in the last
        if error > 0:
            kalman = ca.log(1 + slope**2 * (variance / widening)[:-1])
        else:  # no variance matters, so each is held at one
            kalman = ca.SX.zeros(x.shape)
        equations = ca.vertcat(
            ca.log((grown / x + r * x) / (1 + r)),  # grown = x + r x (1 - x)
            log_variance - ca.vertcat(0, kalman),
            unshocked[0] - log_share,
            log_x[-1] - log_last,
        )

        # With weight 1 it minimises the deviance. With weight 0 it goes furthest
        # along ``push``, and the deviance becomes the last constraint.
        unknowns = ca.vertcat(fit, log_sigma, log_x, shock, log_variance)
        weight, push = ca.SX.sym("weight"), ca.SX.sym("push", self.width)
        programme = {
            "x": unknowns,
            "p": ca.vertcat(weight, push),
            "f": weight * deviance - ca.dot(push, fit),
            # Even with no ceiling, the deviance as a constraint would slow IPOPT.
            "g": ca.vertcat(equations, (1 - weight) * deviance),
        }
        self.solver = ipopt.solver(programme, IPOPT)
        self.zeros = np.zeros(equations.numel())
        self.limits = np.full((unknowns.numel(), 2), [-np.inf, np.inf])
        shares = SHARES if share is None else (share, share)
        self.limits[[R, K, SHARE]] = np.log([RATES, record.capacities, shares])
        self.limits[LAST, 0] = np.log(EMPTIEST)
        self.limits[self.sigmas, 0] = np.log(max(FINEST_SIGMA, FINEST_RATIO * error))

    def best(self, start: Array, log_r: float | None = None) -> Point:
        """The best fit near a start, with ``log_r`` held if it is given."""
        limits = self.limits.copy()
        if log_r is not None:
            limits[R] = log_r
        return self._solve(start, np.r_[1, np.zeros(self.width)], np.inf, limits)

    def furthest(self, start: Array, push: Array, ceiling: float) -> Point:
        """The fit furthest in a direction whose deviance stays under a ceiling."""
        return self._solve(start, np.r_[0, push], ceiling, self.limits)

    def _solve(self, start: Array, aim: Array, ceiling: float, limits: Array) -> Point:
        """``aim`` is the weight of the deviance, 1 or 0, and then the push."""
        start = np.pad(start, (0, len(limits) - len(start)))
        try:
            found = ipopt.minimize(
                self.solver,
                x0=start,
                p=aim,
                lbx=limits[:, 0],
                ubx=limits[:, 1],
                lbg=np.r_[self.zeros, -np.inf],
                ubg=np.r_[self.zeros, ceiling],
            )
        except ConvergenceError:
            return Point(np.inf, start)
        deviance = found["f"] if aim[0] == 1 else found["g"]
        return Point(deviance[-1], found["x"])
