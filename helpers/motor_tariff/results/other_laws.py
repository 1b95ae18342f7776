"""Other laws for the same rows: quasi-Poisson, negative binomial, and Tweedie for the cost."""

from math import nan

import numpy as np
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.motor_tariff.method.glm import fit_glm
from helpers.motor_tariff.method.other_laws import error_measures, negative_binomial
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.models import Models, coefficient_rows, coefficient_table
from helpers.parameters.options import checked


class Alternatives(Result):
    """Overdispersion, the direct model of the pure premium, and all their coefficients."""

    overdispersion: Table
    pure_premium: Table
    coefficients: Table


@checked()
def other_laws(
    models: Models, tweedie_power: float | None = None, alpha: float = 0.05
) -> Alternatives:
    """Test for overdispersion, and compare frequency times severity with one Tweedie model.

    The default power is the one that Poisson counts of Gamma amounts with the fitted shape have.

    Parameters
    ----------
    models
        From `fit_models`.
    tweedie_power, alpha
        As in `analyse`.

    Returns
    -------
    Result
        Its tables compare the laws.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> next(mt.other_laws(models).tables()).caption.name
    'overdispersion'
    """
    poisson = models.frequency
    portfolio = models.frequency.portfolio
    warnings = []
    expected = poisson.mean * poisson.weights
    # Cameron and Trivedi's terms, weighted as in `count_dispersion`
    surplus = ((poisson.amounts - expected) ** 2 - poisson.amounts) / np.maximum(expected, 1)
    z = surplus.mean() / (surplus.std() / np.sqrt(len(surplus)) or nan)
    quasi = poisson.robust_dispersion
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
        direct = fit_glm("Tweedie", portfolio, portfolio.costs, portfolio.volume, power)
        parts.append(
            coefficient_rows(
                "Tweedie",
                direct,
                direct.beta,
                direct.dispersion * direct.unscaled_covariance,
                alpha,
            )
        )
        product = models.rates(Rules(), method="glm").premiums()
        for route, premium in (
            ("frequency × severity", product),
            (f"Tweedie, power {fmt.number(power, 2)}", direct.mean * portfolio.offset),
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
        labelled("overdispersion", laws),
        labelled("pure_premium", routes),
        coefficient_table("other_coefficients", "Coefficients under the other laws", parts, alpha),
        warnings=tuple(warnings),
    )
