"""Other laws for the same rows: quasi-Poisson, negative binomial, and Tweedie for the cost."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import optimize, special

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.design import invert
from helpers.errors import InputError
from helpers.motor_tariff.glm import Glm, fit_glm
from helpers.motor_tariff.models import Models, coefficient_rows, coefficient_table, error_measures
from helpers.motor_tariff.solver import NegativeBinomialLoss, minimise
from helpers.tables import Result, Table, table

_SMALLEST_NU = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Alternatives(Result):
    """Overdispersion, the direct model of the pure premium, and all their coefficients."""

    overdispersion: Table
    pure_premium: Table
    coefficients: Table


def negative_binomial(poisson: Glm) -> tuple[Array, float, float, Array]:
    """Coefficients, nu, AIC and covariance.

    With no sign of overdispersion this is the Poisson fit.
    """
    loss = NegativeBinomialLoss(poisson.design, poisson.amounts, poisson.weights, 0)
    beta = poisson.beta
    for _ in range(100):
        in_nu, before = loss.in_nu(beta), loss.nu
        bounds = np.log([_SMALLEST_NU, 1e6])
        best = optimize.minimize_scalar(
            lambda x, f=in_nu: f(np.exp(x)), bounds=bounds, options={"xatol": 1e-6}
        )
        loss.nu = float(np.exp(best.x))
        if loss.nu < 2 * _SMALLEST_NU:
            return poisson.beta, 0.0, poisson.aic() + 2, poisson.unscaled_covariance
        beta, value = minimise(loss, beta, poisson.free, poisson.information / (1 + loss.nu), 1e-7)
        if abs(loss.nu - before) < 1e-5 * (1 + loss.nu):
            return (
                beta,
                loss.nu,
                2 * value + 2 * (len(poisson.free) + 1),
                invert(loss.information(beta), poisson.free),
            )
    raise InputError("The negative binomial fit did not converge. Merge levels with few claims.")


def other_laws(
    models: Models, tweedie_power: float | None = None, alpha: float = 0.05
) -> Alternatives:
    """Test for overdispersion, and compare frequency times severity with one Tweedie model.

    The default power is the one that Poisson counts of Gamma amounts with the fitted shape have.
    """
    poisson, portfolio, warnings = models.frequency, models.frequency.portfolio, []
    expected = poisson.mean * poisson.weights
    surplus = (
        (poisson.amounts - expected) ** 2 - poisson.amounts
    ) / expected  # Cameron and Trivedi
    z = surplus.mean() / (surplus.std() / np.sqrt(len(surplus)) or nan)
    quasi = poisson.pearson_dispersion
    beta, nu, aic, covariance = negative_binomial(poisson)
    if special.ndtr(-z) < alpha and quasi > 1.1:
        warnings.append(
            f"Claim counts vary {fmt.number(quasi, 2)} times as much as the Poisson law allows. The"
            " tariff's intervals are widened for it; the Poisson p-values are too small."
        )
    laws = [
        {
            "law": "Poisson",
            "variance_over_mean": 1.0,
            "aic": poisson.aic(),
            "z": z,
            "p_value": special.ndtr(-z),
        },
        {"law": "quasi-Poisson", "variance_over_mean": quasi},
        {"law": "negative binomial", "variance_over_mean": 1 + nu, "aic": aic},
    ]
    parts = [
        coefficient_rows(
            "quasi-Poisson", poisson, poisson.beta, quasi * poisson.unscaled_covariance, alpha
        ),
        coefficient_rows("negative binomial", poisson, beta, covariance, alpha),
    ]
    routes = []
    if models.severity and portfolio.costs is not None:
        spread = models.severity.dispersion if models.severity.dispersion > 0 else 1
        power = tweedie_power or float(np.clip((1 + 2 * spread) / (1 + spread), 1.01, 1.99))
        direct = fit_glm("Tweedie", portfolio, portfolio.costs, portfolio.exposure, power)
        parts.append(
            coefficient_rows(
                "Tweedie",
                direct,
                direct.beta,
                direct.dispersion * direct.unscaled_covariance,
                alpha,
            )
        )
        paid_share = models.severity.weights.sum() / portfolio.counts.sum()
        product = paid_share * np.exp(portfolio.design.linear(poisson.beta + models.severity.beta))
        for route, premium in (
            ("frequency × severity", product),
            (f"Tweedie, power {fmt.number(power, 2)}", direct.mean),
        ):
            weights = portfolio.exposure
            routes.append(
                {
                    "route": route,
                    "premium_over_cost": weights @ premium / portfolio.costs.sum(),
                    "distance": weights @ np.abs(premium / product - 1) / weights.sum(),
                    **error_measures(portfolio.costs, weights, premium),
                }
            )
    return Alternatives(
        table(
            "overdispersion",
            "Do claim counts vary more than the Poisson law allows?",
            laws,
            "The test is Cameron and Trivedi's; a small p-value speaks against the Poisson law.",
            law="Law",
            variance_over_mean=("Variance over mean", "3"),
            aic=("AIC", "0"),
            z=("Test statistic", "2"),
            p_value=("p-value", "p"),
        ),
        table(
            "pure_premium",
            "Two routes to the pure premium",
            routes,
            "The distance is the average relative gap to the premium from frequency × severity.",
            route="Route",
            premium_over_cost=("Premium over cost", "%1"),
            distance=("Distance", "%1"),
            af="AF",
            qf="QF",
            rqf="RQF",
        ),
        coefficient_table("other_coefficients", "Coefficients under the other laws", parts, alpha),
        warnings=tuple(warnings),
    )
