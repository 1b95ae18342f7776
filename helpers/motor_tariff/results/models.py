"""The models on all rows as given: their fit, tests and residuals, and other laws for them."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.motor_tariff.data.rule_checks import rates_under
from helpers.motor_tariff.method.glm import (
    POWERS,
    Glm,
    compare,
    error_measures,
    fit_frequency,
    fit_glm,
    negative_binomial,
    without_term,
)
from helpers.motor_tariff.method.rates import Rates
from helpers.motor_tariff.method.smooth import Rules
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.portfolio import Portfolio
from helpers.numerics import Array
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table

_MOST_REFITS = 12  # in one round of the selection; of more terms, only the likeliest are refitted
_LIKELIEST = 2


class Models(Result):
    """Both models and their tables. `severity` is None without costs.

    Parameters
    ----------
    summary, dispersions, coefficients
        Its tables.
    frequency, severity
        Each a `Glm`.

    Returns
    -------
    Models
        From `fit_models`.

    Examples
    --------
    >>> len(mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models.both)
    2
    """

    summary: Table
    dispersions: Table
    coefficients: Table
    frequency: Glm
    severity: Glm | None

    @property
    def both(self) -> list[Glm]:
        """The models that exist."""
        return [self.frequency, *([self.severity] if self.severity else [])]

    def rates(self, rules: Rules, rows: Array | None = None, method: str | None = None) -> Rates:
        """The relativities under some rules, from all rows or from those marked true."""
        return rates_under(self.frequency.portfolio, rules, rows, method, self.both)


@checked()
def fit_models(portfolio: Portfolio, alpha: float = 0.05) -> Models:
    """Poisson frequency, and Gamma severity weighted by the number of claims.

    Parameters
    ----------
    portfolio
        From `build_portfolio`.
    alpha
        As in `analyse`.

    Returns
    -------
    Models
        The paper's plain fit, for `build_tariff` and the tests.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"])
    >>> mt.fit_models(portfolio).summary["model"].tolist()
    ['frequency', 'severity']
    """
    frequency = fit_frequency(portfolio)
    severity = None
    warnings = []
    if portfolio.costs is not None:
        severity = fit_glm("severity", portfolio, portfolio.costs, portfolio.paid, POWERS["Gamma"])
        if (
            len(lost := np.setdiff1d(frequency.free, severity.free))
            and portfolio.method_for(False) == "glm"
        ):
            names = portfolio.slot_names().loc[lost]
            warnings.append(
                "These levels have too few claims with a cost for a severity of their own, and"
                f" take the base level's: {fmt.listing(names['factor'] + ' ' + names['level'])}."
            )
    both = [frequency, *([severity] if severity else [])]
    warnings += [
        f"The {m.name} model has as many coefficients as rows, so it fits exactly and cannot be"
        " tested."
        for m in both
        if not m.df_residual
    ]
    statistics = [_statistics(model) for model in both]
    coefficients = [
        coefficient_rows(m.name, m, m.beta, m.dispersion * m.unscaled_covariance, alpha)
        for m in both
    ]
    return Models(
        labelled("models", pd.DataFrame(statistics)),
        labelled("dispersion", [_dispersions(model) for model in both]),
        coefficient_table("coefficients", "Coefficients", coefficients, alpha),
        frequency,
        severity,
        warnings=tuple(warnings),
    )


def _statistics(model: Glm) -> dict[str, Any]:
    testable = model.df_residual and model.dispersion > 0
    return {
        "model": model.name,
        "rows": len(model.weights),
        "coefficients": len(model.free),
        "deviance": model.deviance,
        "null_deviance": model.reduced([])[0],
        "df_residual": model.df_residual,
        "dispersion": model.dispersion,
        "pearson": model.pearson,
        "aic": model.aic(),
        "p_value": (
            special.chdtrc(model.df_residual, model.deviance / model.dispersion)
            if testable
            else nan
        ),
    }


def _dispersions(model: Glm) -> dict[str, Any]:
    return {
        "model": model.name,
        "pearson": model.pearson_dispersion,
        "deviance": model.deviance / (model.df_residual or nan),
        "least_squares": model.pearson / len(model.weights),
        **error_measures(model.amounts, model.weights, model.mean),
    }


def coefficient_rows(
    name: str, model: Glm, beta: Array, covariance: Array, alpha: float
) -> pd.DataFrame:
    """Estimates on the log scale for the slots that `model` estimates, with Wald intervals."""
    estimate = beta[model.free]
    error = np.sqrt(np.diag(covariance)[model.free])
    reach = -special.ndtri(alpha / 2) * error
    z = estimate / np.where(error > 0, error, nan)
    rows = model.portfolio.slot_names().loc[model.free]
    rows.insert(0, "model", name)
    return rows.assign(
        estimate=estimate,
        standard_error=error,
        z=z,
        p_value=2 * special.ndtr(-np.abs(z)),
        relativity=np.exp(estimate),
        lower=np.exp(estimate - reach),
        upper=np.exp(np.minimum(estimate + reach, 700)),
    )


def coefficient_table(name: str, title: str, parts: list[pd.DataFrame], alpha: float) -> Table:
    """Coefficient rows of several models as one table."""
    found = labelled("coefficients", pd.concat(parts), alpha=alpha)
    found.caption = replace(found.caption, name=name, title=title)
    return found


@checked()
def deviance_tables(models: Sequence[Glm]) -> Table:
    """Type I (added in order) and type III (dropped from the full model) for each model.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Table
        One row for each model, type and factor.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> mt.deviance_tables(models.both)["type"].tolist()
    ['I', 'III', 'I', 'III']
    """
    rows = []
    for model in models:
        fit = functools.cache(model.reduced)
        terms = model.terms
        pairs = [("I", i, terms[:k], terms[: k + 1]) for k, i in enumerate(terms)]
        pairs += [("III", i, without_term(model, terms, i), terms) for i in terms]
        for kind, i, small, large in pairs:
            head = {"model": model.name, "type": kind, "factor": model.portfolio.terms[i].name}
            rows.append(head | compare(model, fit(small), fit(large)))
    return labelled("term_tests", rows)


@checked()
def backward_selection(models: Sequence[Glm]) -> Table:
    """Drop the term that lowers AIC most until none does, at the full model's dispersion.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Table
        One row for each term that was dropped.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> mt.backward_selection(models.both).caption.name
    'selection'
    """
    rows: list[dict[str, Any]] = []
    for model in models:
        fit = functools.cache(model.reduced)
        terms = model.terms
        while terms:
            options = {i: without_term(model, terms, i) for i in terms}
            options = {i: rest for i, rest in options.items() if len(rest) == len(terms) - 1}
            if len(options) > _MOST_REFITS:
                options = _most_promising(model, options)
            changes = {
                i: compare(model, fit(rest), fit(terms))["aic_change"]
                for i, rest in options.items()
            }
            best = min(changes, key=changes.__getitem__)
            if not changes[best] < 0:
                break
            terms = options[best]
            kept = ", ".join(model.portfolio.terms[i].name for i in terms) or "none"
            rows.append(
                {
                    "model": model.name,
                    "dropped": model.portfolio.terms[best].name,
                    "aic_change": changes[best],
                    "kept": kept,
                }
            )
    return labelled("selection", rows)


def _most_promising(model: Glm, options: dict[int, Any]) -> dict[int, Any]:
    def rough_aic(term: int) -> float:
        deviance, size = model.roughly_reduced(options[term])
        return deviance + 2 * size * model.dispersion

    return {term: options[term] for term in sorted(options, key=rough_aic)[:_LIKELIEST]}


class Diagnostics(Result):
    """The most influential rows, and every row's residuals by model."""

    influential: Table
    residuals: dict[str, pd.DataFrame]


@checked()
def diagnose(models: Sequence[Glm]) -> Diagnostics:
    """Residuals, leverage and Cook's distance.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Diagnostics
        The five most influential rows of each model, and every row's residuals.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> len(mt.diagnose(models.both).influential)
    10
    """
    residuals = {model.name: model.residuals() for model in models}
    top = pd.concat(
        {name: rows.nlargest(5, "cook") for name, rows in residuals.items()}, names=["model", "row"]
    )
    return Diagnostics(
        labelled("influential_rows", top.reset_index()),
        residuals,
    )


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
