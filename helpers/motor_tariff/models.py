"""The paper's plain models on all rows as given, with their tables of fit, tests and residuals."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.errors import require_known
from helpers.motor_tariff.method import GAMMA, POISSON, Glm
from helpers.motor_tariff.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Models:
    """Iterating gives the `frequency`, and the `severity` if there are costs."""

    portfolio: Portfolio
    frequency: Glm
    severity: Glm | None

    def __iter__(self) -> Iterator[Glm]:
        return filter(None, (self.frequency, self.severity))

    def summary(self) -> pd.DataFrame:
        """The goodness of fit."""
        rows = pd.DataFrame(
            {
                "model": model.name,
                "rows": len(model.weights),
                "coefficients": len(model.free),
                "deviance": model.deviance,
                "null_deviance": model.reduced([])[0],
                "df_residual": model.df_residual,
                "dispersion": model.dispersion,
                "pearson": model.pearson,
                "aic": model.aic(),
            }
            for model in self
        )
        scaled = rows["deviance"] / rows["dispersion"].where(rows["dispersion"] > 0)
        return rows.assign(p_value=special.chdtrc(rows["df_residual"].replace(0, nan), scaled))

    def dispersions(self) -> pd.DataFrame:
        """Her three estimators, then AF, QF and RQF: the absolute, squared and relative error."""
        return pd.DataFrame(
            {
                "model": model.name,
                "pearson": model.pearson / (model.df_residual or nan),
                "deviance": model.deviance / (model.df_residual or nan),
                "least_squares": model.pearson / len(model.weights),
                "af": model.weights @ np.abs(model.errors),
                "qf": model.weights @ model.errors**2,
                "rqf": model.weights @ (model.errors**2 / model.mean),
            }
            for model in self
        )

    def coefficients(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates on the log scale, with Wald's tests and intervals."""
        names = self.portfolio.by_level()
        rows = pd.concat(
            names.assign(
                model=model.name,
                estimate=model.beta,
                standard_error=np.sqrt(model.dispersion * np.diag(model.unscaled_covariance)),
            ).loc[model.free, ["model", "factor", "level", "estimate", "standard_error"]]
            for model in self
        )
        estimate, error = rows["estimate"], rows["standard_error"]
        reach, z = -special.ndtri(alpha / 2) * error, estimate / error.where(error > 0)
        return rows.assign(
            z=z,
            p_value=2 * special.ndtr(-np.abs(z)),
            relativity=np.exp(estimate),
            lower=np.exp(estimate - reach),
            upper=np.exp(np.minimum(estimate + reach, 700)),
        )

    def cautions(self) -> Iterator[str]:
        """Warnings on the tests."""
        for model in (model for model in self if not model.df_residual):
            yield (
                f"The {model.name} model has as many coefficients as rows, so it fits exactly and"
                " cannot be tested."
            )
        if (times := self.frequency.shown_dispersion) > 1.1 + 3 * np.sqrt(
            2 / max(self.frequency.df_residual, 1)
        ):
            yield (
                f"Claim counts vary {fmt.number(times, 2)} times as much as the Poisson law allows."
                " The tariff's intervals are widened for it; the Poisson p-values are too small."
            )


def fit_frequency(portfolio: Portfolio) -> Glm:
    """Poisson claim counts, with the exposure and any known relativity as offset.

    Parameters
    ----------
    portfolio
        From `build_portfolio`.

    Returns
    -------
    Glm
        The frequency model alone.

    Examples
    --------
    >>> mt.fit_frequency(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"])).power
    1
    """
    return Glm(
        "frequency",
        portfolio.terms,
        portfolio.design,
        portfolio.claims.counts,
        portfolio.volume,
        POISSON,
    )


def fit_models(portfolio: Portfolio) -> Models:
    """Poisson frequency, and Gamma severity weighted by the number of claims.

    Parameters
    ----------
    portfolio
        From `build_portfolio`.

    Returns
    -------
    Models
        The paper's plain fit. It has `summary()`, `dispersions()` and `coefficients()`.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"])
    >>> mt.fit_models(portfolio).summary()["model"].tolist()
    ['frequency', 'severity']
    """
    claims = portfolio.claims
    severity = (
        None
        if claims.costs is None
        else Glm("severity", portfolio.terms, portfolio.design, claims.costs, claims.paid, GAMMA)
    )
    return Models(portfolio, fit_frequency(portfolio), severity)


def partial_deviance_test(model: Glm, factors: Sequence[str]) -> dict[str, Any]:
    """Test whether these factors can go together.

    `aic_change` is what dropping them does to AIC.

    Parameters
    ----------
    model, factors
        A `Glm`, and some of its factors.

    Returns
    -------
    dict
        With `df`, `deviance_change`, `p_value` and `aic_change`.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "tariff_group"])
    >>> mt.partial_deviance_test(mt.fit_frequency(portfolio), ["tariff_group"])["df"]
    2
    """
    for name in factors:
        require_known(name, [term.name for term in model.terms], f"'{name}' is no factor.")
    return model.test(model.reduced(model.without(factors)), (model.deviance, len(model.free)))


def deviance_tables(models: Iterable[Glm]) -> pd.DataFrame:
    """Type I (added in order) and type III (dropped from the full model) for each model.

    Parameters
    ----------
    models
        From `fit_models`.

    Returns
    -------
    DataFrame
        One row for each model, type and factor.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> mt.deviance_tables(models)["type"].tolist()
    ['I', 'III', 'I', 'III']
    """
    rows = []
    for model in models:
        fit, every = functools.cache(model.reduced), model.without([])
        pairs = [("I", term, every[:i], every[: i + 1]) for i, term in enumerate(model.terms)]
        pairs += [
            ("III", term, model.without(term.factors, together=True), every) for term in model.terms
        ]
        rows += [
            {"model": model.name, "type": kind, "factor": term.name}
            | model.test(fit(small), fit(large))
            for kind, term, small, large in pairs
        ]
    return pd.DataFrame(rows)


def diagnose(models: Models) -> dict[str, pd.DataFrame]:
    """Residuals, leverage and Cook's distance.

    Parameters
    ----------
    models
        From `fit_models`.

    Returns
    -------
    dict
        For each model a table, by row of the file.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> len(mt.diagnose(models)["frequency"])
    20000
    """
    return {
        model.name: model.residuals().set_axis(models.portfolio.rows.index[model.rows])
        for model in models
    }
