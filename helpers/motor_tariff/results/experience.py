"""Each year's claims against today's rates, and the indication that follows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.errors import InputError, suggest
from helpers.motor_tariff.method.on_level import at_latest_rates
from helpers.motor_tariff.method.scores import total_error
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.hold_out import policy_codes
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array
from helpers.old_frame.indication import Assumptions, Indication
from helpers.tables import Table


@dataclass(frozen=True, eq=False)
class Book:
    """The rows as the rate review takes them.

    `today` is each row's yearly premium at today's rates, and 0 where it has none. `final` has the
    claims of each peril, or of all under "", at their final amount.
    """

    years: Array
    today: Array | None
    final: dict[str, Array]
    known: Array  # the rows that take part

    @property
    def claims(self) -> Array:
        """The final claims of all perils."""
        return np.sum(list(self.final.values()), axis=0)


def book_of(pricing: Pricing, stated: Assumptions, is_on_level: bool = False) -> Book:
    """Premiums are brought to today's rates, unless they are `is_on_level` already."""
    risks = pricing.portfolio
    years = np.full(len(risks.exposure), np.nan) if risks.years is None else risks.years
    today = risks.today if risks.costs is not None else None
    if today is not None and risks.years is not None and not is_on_level:
        today = at_latest_rates(risks.design, today, risks.exposure, risks.years, risks.starts)
    parts = pricing.perils or {"": pricing}
    given: Mapping[Any, Any] = stated.development or {}
    by_peril = dict.fromkeys(parts, given)
    if any(isinstance(shares, Mapping) for shares in given.values()):
        for name in (name for name in given if name not in pricing.perils):
            known = suggest(name, pricing.perils) if pricing.perils else "Give years alone."
            raise InputError(f"Parameter development: the claims have no peril '{name}'. {known}")
        by_peril = {name: given.get(name, {}) for name in parts}
    final = {}
    for name, shares in by_peril.items():
        replace(stated, development=shares).check_years(np.unique(years))
        final[name] = parts[name].portfolio.actual
        if shares:
            final[name] = final[name] / pd.Series(years).map(dict(shares)).fillna(1).to_numpy()
    return Book(years, today, final, np.ones(len(years), bool) if today is None else today > 0)


def indication_of(
    pricing: Pricing, book: Book, stated: Assumptions
) -> tuple[Indication, list[int]]:
    """The indication, and the latest years that it leaves out because they may not be final.

    Claims that are not final look like an improvement. So unless `development` is stated, a year
    that is clearly low gets no weight, and no fall over the others is priced in.
    """
    risks = pricing.portfolio
    target = pricing.rates.rules.loss_ratio
    fitted = risks.exposure * pricing.premiums()
    policies = policy_codes(risks)
    weights = risks.exposure * book.known
    priced = fitted * risks.actual.sum() / fitted.sum()  # a first tariff keeps its own balance
    today = fitted.sum() / weights.sum() / (target or 1)
    if book.today is not None:
        priced = risks.exposure * book.today * (target or 1)
        today = np.average(book.today, weights=weights)

    def by_year(actual: Array, priced: Array, of_counts: bool) -> pd.DataFrame:
        rows = pd.DataFrame({"year": book.years, "actual": actual, "priced": priced})[book.known]
        sums = rows.groupby("year", dropna=False, as_index=False).sum()
        error = total_error(risks, fitted, book.known, policies, of_counts)
        size = error**2 * sums["actual"].sum() if np.isfinite(error) else 0
        unit = "count" if of_counts else "money"
        return sums.assign(variance=size * sums["actual"], unit=unit)

    costs = by_year(risks.actual, priced, risks.costs is None)
    found = Indication(
        costs,
        replace(stated, development=None).within(costs["year"]),
        today,
        is_priced=book.today is not None,
        may_fall=book.today is None or bool(target),
    )
    if stated.development is not None:
        final = pd.Series(book.claims[book.known]).groupby(book.years[book.known]).sum()
        shares = (costs.set_index("year")["actual"] / final).round(12).dropna()
        return found.assuming(development=shares[shares != 1].to_dict()), []
    if len(costs) < 2:
        return found, []
    expected = risks.exposure * pricing.rates.frequencies()
    counts = replace(found, experience=by_year(risks.counts, expected, True)).assuming(trend=0)
    excluded = list(found.assumptions.exclude_years or ())
    late: list[int] = []
    for year in costs["year"][~costs["year"].isin(excluded)].tolist()[:0:-1]:
        if not any(_is_clearly_low(own, year) for own in (found, counts)):
            break
        late.insert(0, year)
    return _without_fall(found.assuming(exclude_years=[*excluded, *late])), late


def _without_fall(found: Indication) -> Indication:
    """The years pooled, if that gives more than their course does."""
    pooled = replace(found, is_pooled=True)
    return pooled if pooled.average > found.average else found


def _is_clearly_low(found: Indication, year: int) -> bool:
    """Whether a year lies materially, and by more than chance, below what the earlier indicate."""
    stated = found.assumptions
    rows = found.experience
    earlier = rows[rows["year"] < year]
    before = replace(stated.within(earlier["year"]), price_year=year)
    usual = _without_fall(replace(found, experience=earlier, assumptions=before))
    actual, priced = rows.loc[rows["year"] == year, ["actual", "priced"]].sum()
    expected = usual.average * priced
    if not actual < expected * (1 - stated.materiality):
        return False
    chance = rows["variance"].sum() / rows["actual"].sum() / expected
    error = np.sqrt(usual.error**2 + chance)
    return bool(1 - actual / expected > -special.ndtri(stated.alpha / 2) * error)


def by_year(pricing: Pricing) -> Table:
    """Exposure, claims, cost and earned premium in each calendar year, as the file has them.

    The indices hold a year's frequency and claim size against those that the tariff gives its mix.
    """
    risks = pricing.portfolio
    if risks.years is None:
        return labelled("by_year", [])
    frequencies = pricing.rates.frequencies()
    columns = {"year": risks.years, "exposure": risks.exposure, "claims": risks.counts}
    rows = pd.DataFrame(columns).assign(cost=np.nan if risks.costs is None else risks.costs)
    rows["premium"] = np.nan if risks.today is None else risks.today * risks.exposure
    rows["priced_cost"] = rows["cost"] * (rows["premium"] > 0)
    rows["usual_claims"] = risks.exposure * frequencies
    rows["usual_cost"] = risks.counts * pricing.rates.premiums() / frequencies
    sums = rows.groupby("year").sum(min_count=1).reset_index()
    sums.insert(3, "frequency", sums["claims"] / sums["exposure"])
    sums["loss_ratio"] = sums.pop("priced_cost") / sums["premium"].where(sums["premium"] > 0)
    sums["frequency_index"] = sums["claims"] / sums.pop("usual_claims")
    sums["size_index"] = sums["cost"] / sums.pop("usual_cost")
    return labelled("by_year", sums)
