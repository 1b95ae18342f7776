"""Whether today's rates follow the claims from level to level, and the shape to charge if not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.analysis.decision import STRUCTURE_SHARE
from helpers.analysis.indication import Assumptions
from helpers.display.results import Table
from helpers.motor_tariff.data.tariff_file import Tariff
from helpers.motor_tariff.method.on_level import log_linear
from helpers.motor_tariff.method.scores import Misfit, misfit, squared_claims
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.experience import Book
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import exact_interval

_NOISE = 2  # chi-square per degree of freedom, below which new relativities err more than today's


@dataclass(frozen=True, eq=False)
class RateStructure:
    """`prices` has each row's premium by the tariff to charge, at the level of the data.

    That is the fitted tariff, or else `shape`: with each peril at its final cost, and with the
    factors in `kept` at today's relativities. Today's rates clearly err by the `mispriced` factors.
    """

    prices: Array
    shape: Tariff | None
    mispriced: list[str]
    kept: list[str]
    relativities: Table


def structure_of(pricing: Pricing, book: Book, stated: Assumptions) -> RateStructure:
    """All years count, each at its own level, and every claim in full whatever the cap."""
    risks = pricing.portfolio
    prices, shape = _developed(pricing, book)
    counts = book.known & ~np.isin(book.years, stated.exclude_years or ())
    costs = book.claims * counts
    if book.today is None or not costs.any():
        return RateStructure(
            prices, shape, [], [], labelled("relativities", [], alpha=stated.alpha)
        )
    weights = risks.exposure * counts
    year = pd.factorize(book.years, use_na_sentinel=False)[0]
    charged = weights * book.today
    expected = (
        charged * (np.bincount(year, costs) / np.maximum(np.bincount(year, charged), 1e-300))[year]
    )
    squares = squared_claims(risks, costs)
    rated = {
        i: term
        for i, term in enumerate(risks.terms)
        if set(term.factors) <= set(pricing.tariff.levels)
    }
    found = {i: misfit(term, costs, expected, squares) for i, term in rated.items()}
    level = STRUCTURE_SHARE * stated.alpha / len(found)
    clear = [i for i in found if found[i].p_value < level and _size(found[i]) > stated.materiality]

    today, proposed = (
        log_linear(risks.design, np.log(np.where(counts, own, 1)), weights)
        for own in (book.today, prices / risks.offset)
    )
    kept = []
    is_plain = pricing.rates.method == "glm" and not pricing.perils
    for i, term in rated.items() if is_plain else ():
        own = risks.design.slots(i)
        gaps = (today - proposed)[own]
        gaps -= np.average(gaps[term.codes], weights=weights)
        is_noise = i not in clear and found[i].chi_square < _NOISE * found[i].df
        is_free = len(term.factors) == 1 and term.name not in pricing.rates.rules.fixed
        if (
            is_noise
            and is_free
            and np.average(np.abs(gaps[term.codes]), weights=weights) > stated.materiality
        ):
            kept.append(term.name)
            proposed[own] += gaps
            prices = prices * np.exp(gaps[term.codes])
            shape = _moved(
                shape or pricing.tariff,
                term.name,
                dict(zip(term.levels, np.exp(gaps), strict=True)),
            )

    rows = []
    for i, term in ((i, term) for i, term in rated.items() if len(term.factors) == 1):
        own = risks.design.slots(i)
        seen = np.bincount(term.codes, expected, len(own)) > 0
        ratios, volumes = found[i].ratios, found[i].volumes
        lower, upper = exact_interval(ratios * volumes, stated.alpha, volumes)
        levels = {
            "factor": term.name,
            "level": term.labels,
            "share": np.bincount(term.codes, weights, len(own)) / weights.sum(),
            "today": np.exp(today[own] - today[own[term.base]]),
            "proposed": np.exp(proposed[own] - proposed[own[term.base]]),
        }
        rows.append(
            pd.DataFrame(levels)[seen].assign(actual_to_expected=ratios, lower=lower, upper=upper)
        )
    mispriced = [rated[i].name for i in sorted(clear, key=lambda i: found[i].p_value)]
    table = labelled("relativities", pd.concat(rows), alpha=stated.alpha)
    return RateStructure(prices, shape, mispriced, kept, table)


def _size(found: Misfit) -> float:
    """The largest credible gap between a level's claims and today's rates."""
    relativities = credible_relativities(found.ratios * found.volumes, found.volumes)[0]
    return float(np.abs(relativities - 1).max())


def _developed(pricing: Pricing, book: Book) -> tuple[Array, Tariff | None]:
    """Each row's premium with every peril at its final cost, and that tariff if it is another."""
    tariff = pricing.tariff
    factors = {
        name: book.final[name].sum() / part.portfolio.actual.sum()
        for name, part in pricing.perils.items()
    }
    if np.allclose(list(factors.values()), 1):
        return pricing.premiums() * tariff.loading, None
    prices = np.sum([factors[n] * part.premiums() for n, part in pricing.perils.items()], axis=0)
    perils = {
        name: own.model_copy(update={"base_severity": (own.base_severity or 1) * factors[name]})
        for name, own in tariff.perils.items()
    }
    return prices * tariff.loading, tariff.model_copy(update={"perils": perils})


def _moved(tariff: Tariff, factor: str, moves: dict[tuple[str, ...], float]) -> Tariff:
    """With the relativities of one factor multiplied, level by level."""
    ratings = []
    for rating in tariff.ratings:
        if rating.factors == (factor,):
            items = [
                item.model_copy(update={"frequency": item.frequency * moves[item.level]})
                for item in rating.relativities
            ]
            rating = rating.model_copy(update={"relativities": items})
        ratings.append(rating)
    return tariff.model_copy(update={"ratings": ratings})
