"""From the models to the tariff: large claims, fixed relativities and factors left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.errors import InputError, suggest
from helpers.inputs import find_level
from helpers.motor_tariff.glm import Glm, fit_glm
from helpers.motor_tariff.models import Models
from helpers.motor_tariff.portfolio import Portfolio
from helpers.motor_tariff.tariff import Rating, Relativity, Tariff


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

    portfolio: Portfolio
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

    def tariff(self) -> Tariff:
        """The tariff, which no longer needs the portfolio."""
        frequency, severity, portfolio = (
            np.exp(self.log_frequency),
            np.exp(self.log_severity),
            self.portfolio,
        )
        ratings = []
        for i in self.terms:
            cells = zip(portfolio.terms[i].levels, portfolio.design.slots(i), strict=True)
            items = [
                Relativity(level=level, frequency=frequency[s], severity=severity[s])
                for level, s in cells
                if level
            ]
            ratings.append(Rating(factors=portfolio.terms[i].factors, relativities=items))
        bands = {
            name: edges
            for name, edges in portfolio.bands.items()
            if name not in self.rules.leave_out
        }
        return Tariff(
            source=portfolio.file,
            base_frequency=frequency[0],
            base_severity=severity[0] if self.severity else None,
            bands=bands,
            ratings=ratings,
        )


def fit_rates(models: Models, rules: Rules, rows: Array | None = None) -> Rates:
    """Apply the rules, on all rows or on those marked true.

    Models that they leave alone are reused.
    """
    portfolio = models.frequency.portfolio
    for parameter in ("leave_out", "frequency_only"):
        for name in getattr(rules, parameter):
            portfolio.term(name, parameter)
    fixed = _fixed_slots(portfolio, rules)
    terms = portfolio.without([*rules.leave_out, *rules.fixed])
    unchanged = rows is None and len(terms) == len(portfolio.terms)
    used = 1 if rows is None else rows
    offset = portfolio.design.linear(fixed) if rules.fixed else None
    frequency = (
        models.frequency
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
    reusable = models.severity if unchanged and not rules.cap and not rules.frequency_only else None
    terms = portfolio.without([*rules.leave_out, *rules.fixed, *rules.frequency_only])
    severity = reusable or fit_glm("severity", portfolio, capped, paid, 2, terms)
    loading = costs.sum() / capped.sum()
    log_severity = severity.beta.copy()
    log_severity[0] += np.log(loading * paid.sum() / (portfolio.counts * used).sum())
    return Rates(
        portfolio, rules, frequency, severity, frequency.beta + fixed, log_severity, loading - 1
    )


def _fixed_slots(portfolio: Portfolio, rules: Rules) -> Array:
    """The logs of the fixed relativities. They enter the frequency model as an offset."""
    logs = np.zeros(portfolio.design.width)
    for name, relativities in rules.fixed.items():
        i = portfolio.term(name, "fixed")
        labels = portfolio.terms[i].labels
        if name in rules.leave_out or any(
            name in t.factors and len(t.factors) > 1 for t in portfolio.terms
        ):
            raise InputError(
                f"Parameter fixed: '{name}' is also in leave_out or interactions. Keep it in one of"
                " them."
            )
        edges = {label.split()[0]: label for label in labels} if name in portfolio.bands else {}
        given = {}
        for key, value in relativities.items():
            level = find_level(key, labels) or edges.get(find_level(key, edges) or "")
            if level is None:
                raise InputError(
                    f"Parameter fixed: {name} has no level '{key}'. {suggest(key, labels)}"
                )
            given[level] = value
        if lacking := [label for label in labels if label not in given]:
            raise InputError(
                f"Parameter fixed: give {name} a relativity for {fmt.listing(lacking)} too."
            )
        logs[portfolio.design.slots(i)] = np.log([given[label] for label in labels])
    return logs
