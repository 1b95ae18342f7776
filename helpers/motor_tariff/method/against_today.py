"""Whether today's premiums are right in level, and rank the risks as well as a new tariff.

Costs are taken as compound Poisson, so the variance of a sum is the sum of its squared claims.
"""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from helpers.motor_tariff.method.scores import lead_of
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array

_CAPPED = 0.99  # the quantile at which costs are capped for a comparison, so that no claim rules it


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
