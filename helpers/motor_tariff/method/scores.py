"""How well prices rank risks, and whether today's premiums follow the claims.

Costs are taken as compound Poisson, so the variance of a sum is the sum of its squared claims.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.motor_tariff.method.rates import Rates
from helpers.motor_tariff.method.terms import Risks, Term
from helpers.numerics import Array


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


def total_error(
    risks: Risks, fitted: Array, rows: Array, policies: Array, of_counts: bool = False
) -> float:
    """The standard error of the log of these rows' total cost, or else of their claims.

    It is the larger of two: that of compound Poisson costs, with sizes at least as spread as
    exponential ones; and that of whole policies round their `fitted` amounts, which allows for
    overdispersion and for a policy's several years. A cap changes neither, as it only moves cost.
    """
    of_counts = of_counts or risks.costs is None
    amounts = (risks.counts if of_counts else risks.actual)[rows]
    if not amounts.sum() > 0:
        return np.inf
    paid = (risks.counts if of_counts else risks.paid)[rows]
    compound = max(
        amounts @ (amounts / np.maximum(paid, 1)),
        (2 - of_counts) * amounts.sum() ** 2 / max(paid.sum(), 1),
    )
    gaps = np.bincount(policies[rows], amounts - fitted[rows] * amounts.sum() / fitted[rows].sum())
    return float(np.sqrt(max(compound, gaps @ gaps)) / amounts.sum())


@dataclass(frozen=True)
class Misfit:
    """One factor's levels: their cost over what some prices expect, and the claims that is worth.

    `chi_square` has `df` degrees of freedom if the prices are right, and `p_value` also allows
    for a steady course over ordered levels.
    """

    ratios: Array
    volumes: Array
    chi_square: float
    df: int
    p_value: float


def misfit(term: Term, costs: Array, expected: Array, squares: Array) -> Misfit:
    """From each row's cost in full, its expected cost with the same total, and its squared claims.

    No tariff is fitted, so a factor without effect cannot blur another. A level is never surer than
    its size suggests, nor than its own large claims allow.
    """
    actual, priced, own = (
        np.bincount(term.codes, values, len(term.levels)) for values in (costs, expected, squares)
    )
    seen = priced > 0
    variances = np.maximum(own, priced * squares.sum() / costs.sum())[seen]
    gaps = (actual - priced)[seen]
    chi_square = float(np.sum(gaps**2 / variances))
    df = max(int(seen.sum()) - 1, 1)
    p_value = special.chdtrc(df, chi_square)
    if term.ordered > 2:
        rank = np.arange(len(seen), dtype=float)[seen]
        rank = (rank - np.average(rank, weights=priced[seen])) * (rank < term.ordered)
        steady = (rank @ gaps) ** 2 / max(rank**2 @ variances, 1e-300)
        p_value = 2 * min(p_value, special.chdtrc(1, steady))
    return Misfit(
        actual[seen] / priced[seen], priced[seen] ** 2 / variances, chi_square, df, p_value
    )


def squared_claims(risks: Risks, costs: Array) -> Array:
    """Each row's sum of squared claims, were they alike. Cells hide how their claims differ."""
    squares = costs**2 / np.maximum(risks.paid, 1)
    least = 2 * costs.sum() ** 2 / max(risks.paid.sum(), 1)  # that of exponential sizes
    return squares * max(least / squares.sum(), 1)
