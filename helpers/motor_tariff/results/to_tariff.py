"""Fitted rates as a tariff that stands alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from helpers.errors import InputError
from helpers.motor_tariff.data.perils import for_peril
from helpers.motor_tariff.data.rule_checks import rates_under
from helpers.motor_tariff.data.tariff_file import Limit, Rating, Relativity, Tariff
from helpers.motor_tariff.method.options import Rules
from helpers.motor_tariff.method.rules import Rates
from helpers.motor_tariff.results.models import Models
from helpers.motor_tariff.results.portfolio import Portfolio
from helpers.numerics import Array


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that pricing a risk needs: the rates of all claims together, and those of each peril."""

    portfolio: Portfolio
    plain: Models | None
    rates: Rates
    perils: dict[str, "Fitted"]
    tariff: Tariff


def fit_tariff(models: Models | Portfolio, rules: Rules) -> Fitted:
    """From the paper's plain fit, or else from the portfolio alone."""
    plain = models if isinstance(models, Models) else None
    portfolio: Any = plain.frequency.portfolio if plain else models
    rates = rates_under(portfolio, rules, models=plain.both if plain else ())
    if not rates.terms:
        raise InputError("Parameter leave_out or unpriced removes every factor. Keep at least one.")
    perils = {
        name: fit_tariff(*for_peril(portfolio, costs, rules))
        for name, costs in portfolio.perils.items()
    }
    parts = {name: part.rates for name, part in perils.items()} or {"": rates}
    return Fitted(portfolio, plain, rates, perils, whole_tariff(portfolio, parts))


def tariff_of(rates: Rates) -> Tariff:
    """The base values and ratings of one set of rates."""
    portfolio = rates.portfolio
    rules = rates.rules
    ratings = []
    logs = np.column_stack([rates.log_frequency, rates.log_severity])

    def item(level: tuple[str, ...], own: Array) -> Relativity:
        return Relativity(level=level, frequency=np.exp(own[0]), severity=np.exp(own[1]))

    terms = [portfolio.terms[i] for i in rates.terms]
    for i, term in zip(rates.terms, terms, strict=True):
        own = logs[portfolio.design.slots(i)]
        takes_new = (
            rates.method == "smooth" and len(term.factors) == 1 and term.name not in rules.fixed
        )
        mean = (
            np.average(own, 0, np.bincount(term.codes, portfolio.exposure, len(own)))
            if takes_new
            else None
        )
        ratings.append(
            Rating(
                factors=term.factors,
                relativities=[
                    item(level, row) for level, row in zip(term.levels, own, strict=True) if level
                ],
                bands={part.name: list(part.edges) for part in term.parts if part.edges},
                other=None if mean is None else item((), mean),
            )
        )
    bands = {
        t.name: list(t.edges) or portfolio.bands[t.name]
        for t in terms
        if t.edges or t.name in portfolio.bands
    }
    loading = 1 / (rules.loss_ratio or 1)
    return Tariff(
        source=portfolio.file,
        base_frequency=np.exp(logs[0, 0]),
        base_severity=np.exp(logs[0, 1]) if rates.severity else None,
        bands=bands,
        ratings=ratings,
        open_below=[term.name for term in terms if term.is_open],
        loading=loading,
    )


def whole_tariff(portfolio: Portfolio, parts: Mapping[str, Rates]) -> Tariff:
    """The tariff of all claims, under the name "", or else the sum of those of the perils."""
    first = next(iter(parts.values()))
    tariffs = {name: tariff_of(rates) for name, rates in parts.items()}
    whole = tariffs.get("") or Tariff(
        source=portfolio.file,
        base_frequency=sum(tariff.base_frequency for tariff in tariffs.values()),
        base_severity=None,
        bands={},
        ratings=[],
        loading=1 / (first.rules.loss_ratio or 1),
        perils=tariffs,
    )
    limit = None
    if first.rules.max_change:
        premiums = np.sum([rates.premiums() for rates in parts.values()], axis=0)
        scale = first.scale_to_today(premiums) / whole.loading
        limit = Limit(change=first.rules.max_change, scale=scale)
    ranges = {name: ends for name, ends in portfolio.ranges.items() if name in whole.numbers}
    return whole.model_copy(
        update={"limit": limit, "ranges": ranges, "offset": portfolio.offset_column}
    )
