"""How well prices rank risks, and whether today's premiums do so as well as a new tariff.

Costs are taken as compound Poisson, so the variance of a sum is the sum of its squared claims.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.motor_tariff.method.rates import Rates
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array

_CAPPED = 0.99  # the quantile at which costs are capped for a comparison, so that no claim rules it


def gini(predicted: Array, actual: Array, exposure: Array) -> float:
    """Twice the area between the diagonal and the Lorenz curve of `actual` in order of
    `predicted`.
    """
    _, rank = np.unique(predicted, return_inverse=True)
    width, height = (np.bincount(rank, values) / values.sum() for values in (exposure, actual))
    return float(1 - width @ (2 * np.cumsum(height) - height))


def by_tenth(order: Array, exposure: Array, **amounts: Array) -> pd.DataFrame:
    """Amounts per year in tenths of the exposure, by rising `order`. Ties stay together."""
    _, rank = np.unique(order, return_inverse=True)
    width = np.bincount(rank, exposure) / exposure.sum()
    tenth = (10 * (np.cumsum(width) - width / 2)).astype(int)[rank] + 1
    sums = pd.DataFrame({"tenth": tenth, "exposure": exposure} | amounts).groupby("tenth").sum()
    return sums.assign(**{name: sums[name] / sums["exposure"] for name in amounts}).reset_index()


def _losses(rates: Rates, held: Array) -> tuple[Array, Array]:
    """Each held row's Poisson deviance of the count, and Gamma deviance of the cost."""
    risks = rates.portfolio
    expected = (risks.exposure * rates.frequencies())[held]
    of_counts = 2 * special.kl_div(risks.counts[held], expected)
    of_costs = np.zeros(len(of_counts))
    if rates.severity:
        paid = risks.paid[held]
        hit = paid > 0
        fitted = np.exp(risks.design.subset(held).linear(rates.sources[1].beta)[hit])
        ratio = risks.capped(rates.rules.cap)[held][hit] / paid[hit] / fitted
        of_costs[hit] = 2 * paid[hit] * (ratio - 1 - np.log(ratio))
    return of_counts, of_costs


def lead_of(gaps: Array, policies: Array) -> tuple[float, float]:
    """The sum of some rows' differences in loss, and its standard error over whole policies."""
    sums = np.bincount(pd.factorize(policies)[0], gaps)
    return sums.sum(), sums.std() * np.sqrt(len(sums))


def compare_methods(
    fits: Mapping[str, Sequence[Rates]], held: Array, policies: Array
) -> list[dict[str, Any]]:
    """Each method's deviances on the held rows, summed over the perils.

    The first method is advised unless it clearly trails.
    """
    first = next(iter(fits.values()))
    scales = np.array(
        [[source.dispersion for source in (*r.sources, r.sources[0])[:2]] for r in first]
    )
    paid = sum(rates.portfolio.paid[held].sum() for rates in first)
    rows = []
    totals = []
    for method, perils in fits.items():
        losses = np.array([_losses(rates, held) for rates in perils])  # perils by laws by rows
        row = {"method": method, "frequency_deviance": 100 * losses[:, 0].sum(0).mean()}
        if first[0].severity:
            row["severity_deviance"] = losses[:, 1].sum() / paid
        rows.append(row)
        totals.append(np.sum(losses / np.fmax(scales, 1e-6)[..., None], axis=(0, 1)))
    lead, error = lead_of(totals[-1] - totals[0], policies[held])
    for i, row in enumerate(rows):
        row |= {"advised": (lead < -2 * error) == bool(i)}
    rows[0 if lead >= 0 else -1] |= {"lead": abs(lead), "error": error}
    return rows


@dataclass(frozen=True)
class AgainstToday:
    """`lead` is the held-out deviance that the new tariff saves; NaN if nothing was held out."""

    lead: float
    lead_error: float
    p_values: dict[str, float]  # by factor, of one loss ratio in all its levels


def cost_error(risks: Risks, rows: Array, cap: float | None = None) -> float:
    """The standard error of the log of these rows' total cost, or else of their claims.

    A few claims cannot show how widely sizes spread, so that is taken as at least exponential.
    """
    if risks.costs is None:
        return max(risks.counts[rows].sum(), 1e-9) ** -0.5
    costs = np.abs(risks.capped(cap)[rows])
    paid = risks.paid[rows]
    if not costs.any():
        return np.inf
    seen = costs @ (costs / np.maximum(paid, 1)) / costs.sum() ** 2
    return np.sqrt(max(seen, 2 / max(paid.sum(), 1)))


def against_today(risks: Risks, held_out: Array, policies: Array) -> AgainstToday:
    """`held_out` has the new premium of the rows that its fit has not seen, and else NaN."""
    assert risks.today is not None and risks.costs is not None
    known = risks.today > 0
    costs = risks.costs * known
    claims = np.maximum(risks.paid, 1)
    if not costs.any():
        return AgainstToday(nan, nan, {term.name: 1 for term in risks.terms})
    capped = np.minimum(costs, claims * np.quantile((costs / claims)[costs > 0], _CAPPED))
    today = risks.exposure * risks.today
    expected = today * capped.sum() / today.sum()
    unit = capped @ (capped / claims) / capped.sum()  # costs over this vary as Poisson counts do
    p_values = {}
    for term in risks.terms:
        actual, fitted = (np.bincount(term.codes, v) / unit for v in (capped, expected))
        deviance = 2 * special.kl_div(actual, fitted)[fitted > 0].sum()
        p_values[term.name] = special.chdtrc(max(np.count_nonzero(fitted) - 1, 1), deviance)
    rows = known & np.isfinite(held_out)
    if not capped[rows].any():
        return AgainstToday(nan, nan, p_values)
    old, new = (
        2 * special.kl_div(capped[rows], prices * capped[rows].sum() / prices.sum()) / unit
        for prices in (today[rows], (risks.exposure * held_out)[rows])
    )
    return AgainstToday(*lead_of(old - new, policies[rows]), p_values)
