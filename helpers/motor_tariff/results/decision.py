"""From the tariff and today's rates to one action, and to what each risk is charged.

The structure comes first: whether today's rates follow the claims from level to level.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers.motor_tariff.data.tariff_file import Charge, Tariff
from helpers.motor_tariff.method.on_level import log_linear
from helpers.motor_tariff.method.scores import Misfit, misfit, squared_claims
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.experience import Book, book_of, indication_of
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities, passed_on
from helpers.numerics.poisson import exact_interval
from helpers.old_frame.decision import STRUCTURE_SHARE, Interval
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.steps import summary
from helpers.pricing.advice import RESHAPE
from helpers.tables import Table

_NOISE = 2  # chi-square per degree of freedom, below which new relativities err more than today's
_FELT = 0.01  # the average change of the price by a factor that is worth naming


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


@dataclass(frozen=True)
class Verdict:
    """Averages per insured year, over the rows that take part, whose exposure is in `weights`.

    By row, `charged` is the price under the advice, as the `charge` gives it, and `needs` the one
    that the data call for. `parts` has both by level. `moved` is the share of today's premium that
    the new structure shifts between risks. The `late` years may not be final.
    """

    action: str
    indication: Indication
    late: list[int]
    book: Book
    parts: pd.DataFrame
    drivers: list[str]  # the factors that clearly move the price, the strongest first
    mispriced: list[str]  # those by which today's rates clearly miss the claims
    kept: list[str]  # those whose relativities of today are better than the tariff's
    relativities: Table
    weights: Array
    charge: Charge
    charged: Array
    needs: Array
    moved: float = 0

    __repr__ = summary

    @property
    def today(self) -> float | None:
        """The average premium at today's rates."""
        return self.indication.today if self.indication.is_priced else None


def decide(pricing: Pricing, stated: Assumptions, in_force: Tariff | None = None) -> Verdict:
    """The indication gives the level. The new tariff replaces today's only if that clearly errs."""
    book = book_of(pricing, stated, is_on_level=in_force is not None)
    found, late = indication_of(pricing, book, stated)
    structure = structure_of(pricing, book, stated)
    weights = pricing.portfolio.exposure * book.known
    prices = structure.prices
    average = np.average(prices, weights=weights)
    action = RESHAPE if structure.mispriced else found.action
    total = found.today * found.to_charge
    needed = found.today * found.estimate.value
    today = np.full(len(prices), np.nan)
    moved = 0.0
    if book.today is None:
        charge = Charge(of="tariff", scale=found.today * found.new / average)
    else:
        today = np.where(book.known, book.today, np.nan)
        limit = pricing.rates.rules.max_change
        charge = Charge(of="today", scale=found.to_charge, limit=limit)
        if action == RESHAPE:
            charge = _rescaled(prices, book.today, weights, total, limit)
        charge = charge.model_copy(update={"new_business": total / average})
        moved = np.average(np.abs(prices / average - book.today / found.today), weights=weights)
        needed = needed if found.may_fall else max(needed, found.today)
    charge = charge.model_copy(update={"shape": structure.shape, "in_force": in_force})
    charged = charge.applied(prices, today)
    by_tariff = charge.of == "tariff"
    needs = (prices if by_tariff else np.nan_to_num(today)) * needed
    needs /= average if by_tariff else found.today
    return Verdict(
        action=action,
        indication=found,
        late=late,
        book=book,
        parts=_by_level(pricing, book, found, needs, charged, by_tariff).assign(action=action),
        drivers=_drivers(pricing, stated.alpha),
        mispriced=structure.mispriced,
        kept=structure.kept,
        relativities=structure.relativities,
        weights=weights,
        charge=charge,
        charged=charged,
        needs=needs,
        moved=float(moved),
    )


def _rescaled(
    prices: Array, today: Array, weights: Array, total: float, limit: float | None
) -> Charge:
    """The tariff at the scale that brings in this average, as far as any limit lets it."""
    charge = Charge(of="tariff", scale=total / np.average(prices, weights=weights), limit=limit)
    is_in_reach = limit and abs(total / np.average(today, weights=weights) - 1) < limit
    for _ in range(100 if is_in_reach else 0):
        gap = total / np.average(charge.applied(prices, today), weights=weights)
        charge = charge.model_copy(update={"scale": charge.scale * gap})
    return charge


def _by_level(
    pricing: Pricing, book: Book, found: Indication, needs: Array, charged: Array, by_tariff: bool
) -> pd.DataFrame:
    """The whole portfolio, then each level.

    What the data say of a level is the tariff's price if the advice is `by_tariff`, with the
    interval of its index. Else it is the level's own claims, with theirs.
    """
    risks = pricing.portfolio
    weights = risks.exposure * book.known
    exposure = risks.design.sums(weights)
    rows = risks.slot_names().assign(exposure=exposure)
    rows = rows[rows["factor"].isin(list(pricing.tariff.levels)) | (rows.index == 0)]
    rows = rows[rows["exposure"] > 0]

    def sums(values: Array) -> Array:
        return risks.design.sums(np.nan_to_num(values) * book.known)[rows.index]

    def averages(prices: Array) -> Array:
        return sums(weights * prices) / rows["exposure"].to_numpy()

    estimate = averages(needs)
    whole = found.estimate.scaled(estimate[0] / max(found.estimate.value, 1e-300))
    claims = sums(book.claims)
    squares = sums(squared_claims(risks, book.claims))
    size = np.maximum(squares / np.maximum(claims, 1e-300), squares[0] / max(claims[0], 1e-300))
    per_claim = size * estimate[0] * exposure[0] / max(claims[0], 1e-300) / rows["exposure"]
    own = exact_interval(claims / np.maximum(size, 1e-300), found.assumptions.alpha)
    levels = found.carried(
        Interval(claims / np.maximum(size, 1e-300), *own).scaled(per_claim.to_numpy()), 1
    )
    if by_tariff:
        indices = rows.merge(pricing.indices, "left", ["factor", "level"])
        factor = (indices["upper"] / indices["index"]).fillna(1).to_numpy()
        shares = estimate / estimate[0]
        levels = whole.times(Interval(shares, shares / factor, shares * factor))
    rows = rows.assign(
        today=np.nan if book.today is None else averages(book.today),
        new=averages(charged),
        **levels.columns(),
        credibility=found.credibility,
    ).reset_index(drop=True)
    rows.loc[0, list(whole.columns())] = list(whole.columns().values())
    if book.today is not None:
        shares = passed_on(rows["new"] / rows["today"], rows["estimate"] / rows["today"])
        rows.loc[1:, "credibility"] = shares[1:]
    return rows


def _drivers(pricing: Pricing, alpha: float) -> list[str]:
    """Those with an index that is off 1 by more than chance, given how many there are."""
    rows = pricing.indices[pricing.indices["factor"].isin(list(pricing.tariff.levels))]
    errors = np.log(rows["upper"] / rows["index"]) / -special.ndtri(alpha / 2)
    is_clear = np.abs(np.log(rows["index"])) > -special.ndtri(alpha / 2 / len(rows)) * errors
    real = {*rows["factor"][is_clear], *pricing.rates.rules.fixed}
    influence = pricing.influence.sort_values(ascending=False)
    return [name for name, size in influence.items() if name in real and size > _FELT]
