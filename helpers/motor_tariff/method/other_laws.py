"""The negative binomial fit, and measures of error under any law."""

from typing import Any

import numpy as np
from scipy import optimize

from helpers.errors import InputError
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.method.newton import NegativeBinomialLoss, minimise
from helpers.numerics import Array
from helpers.numerics.design import invert

_SMALLEST_NU = 1e-4


def negative_binomial(poisson: Glm) -> tuple[Array, float, float, Array]:
    """Coefficients, nu, AIC and covariance.

    With no sign of overdispersion this is the Poisson fit.
    """
    loss = NegativeBinomialLoss(poisson.design, poisson.amounts, poisson.weights, 0)
    beta = poisson.beta
    for _ in range(100):
        in_nu = loss.in_nu(beta)
        before = loss.nu
        bounds = np.log([_SMALLEST_NU, 1e6])
        best = optimize.minimize_scalar(
            lambda x, f=in_nu: f(np.exp(x)), bounds=bounds, options={"xatol": 1e-6}
        )
        loss.nu = float(np.exp(best.x))
        if loss.nu < 2 * _SMALLEST_NU:
            return poisson.beta, 0.0, poisson.aic() + 2, poisson.unscaled_covariance
        beta, value = minimise(
            loss, beta, poisson.free, poisson.information / (1 + loss.nu), 1e-7, poisson.ridge
        )
        if abs(loss.nu - before) < 1e-5 * (1 + loss.nu):
            return (
                beta,
                loss.nu,
                2 * value + 2 * (len(poisson.free) + 1),
                invert(loss.information(beta) + np.diag(poisson.ridge), poisson.free),
            )
    raise InputError("The negative binomial fit did not converge. Merge levels with few claims.")


def error_measures(amounts: Array, weights: Array, mean: Array) -> dict[str, Any]:
    """AF, QF and RQF: the weighted absolute, squared and relative squared error of `mean`."""
    error = amounts / weights - mean
    return {
        "af": weights @ np.abs(error),
        "qf": weights @ error**2,
        "rqf": weights @ (error**2 / mean),
    }
