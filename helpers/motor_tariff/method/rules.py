"""From the models to the tariff: large claims, fixed relativities and factors left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from helpers.errors import InputError
from helpers.motor_tariff.method.glm import Glm, fit_glm
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array


@dataclass(frozen=True)
class Rules:
    """The actuary's decisions: a cap per claim, relativities to keep, and factors not to rate
    by.
    """

    cap: float | None = None
    fixed: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)
    leave_out: Sequence[str] = ()
    frequency_only: Sequence[str] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """Log relativities by slot under some rules, and the models behind them."""

    portfolio: Risks
    rules: Rules
    frequency: Glm
    severity: Glm | None
    log_frequency: Array
    log_severity: Array
    large_claim_loading: float

    @property
    def terms(self) -> list[int]:
        """The terms of the tariff."""
        return self.portfolio.without(self.rules.leave_out)

    def premiums(self) -> Array:
        """Each row's pure premium for one year; its frequency if there are no costs."""
        return np.exp(self.portfolio.design.linear(self.log_frequency + self.log_severity))

    def covariance(self) -> Array:
        """Of the log premium's slots, allowing for overdispersed counts."""
        total = np.fmax(1, self.frequency.pearson_dispersion) * self.frequency.unscaled_covariance
        return (
            total + self.severity.dispersion * self.severity.unscaled_covariance
            if self.severity
            else total
        )


def fit_rates(
    models: Sequence[Glm], rules: Rules, fixed: Array, rows: Array | None = None
) -> Rates:
    """Apply the rules, on all rows or on those marked true.

    Models that they leave alone are reused.
    """
    portfolio = models[0].portfolio
    for parameter in ("leave_out", "frequency_only"):
        for name in getattr(rules, parameter):
            portfolio.term(name, parameter)
    terms = portfolio.without([*rules.leave_out, *rules.fixed])
    unchanged = rows is None and len(terms) == len(portfolio.terms)
    used = 1 if rows is None else rows
    offset = portfolio.design.linear(fixed) if rules.fixed else None
    frequency = (
        models[0]
        if unchanged
        else fit_glm(
            "frequency", portfolio, portfolio.counts, portfolio.exposure * used, 1, terms, offset
        )
    )
    if portfolio.costs is None:
        if rules.cap:
            raise InputError(
                f"Parameter cap needs claim costs, and {portfolio.file} has none. Name them in"
                " columns."
            )
        return Rates(portfolio, rules, frequency, None, frequency.beta + fixed, 0 * fixed, 0)
    costs = portfolio.costs * used
    capped = np.minimum(costs, rules.cap * portfolio.counts) if rules.cap else costs
    paid = np.where(costs > 0, portfolio.counts, 0)
    reusable = models[1] if unchanged and not rules.cap and not rules.frequency_only else None
    terms = portfolio.without([*rules.leave_out, *rules.fixed, *rules.frequency_only])
    severity = reusable or fit_glm("severity", portfolio, capped, paid, 2, terms)
    loading = costs.sum() / capped.sum()
    log_severity = severity.beta.copy()
    log_severity[0] += np.log(loading * paid.sum() / (portfolio.counts * used).sum())
    return Rates(
        portfolio, rules, frequency, severity, frequency.beta + fixed, log_severity, loading - 1
    )
