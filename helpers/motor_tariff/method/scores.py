"""How well prices rank risks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.motor_tariff.method.rules import Rates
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
