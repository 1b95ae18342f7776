"""How well prices rank risks."""

from collections.abc import Mapping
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


def compare_methods(fits: Mapping[str, Rates], held: Array) -> list[dict[str, Any]]:
    """Each method's deviances on the held rows. The first is advised unless it clearly trails."""
    first = next(iter(fits.values()))
    risks, rows, losses = first.portfolio, [], []
    counts, paid = risks.counts[held], risks.paid[held]
    for method, rates in fits.items():
        design = rates.portfolio.design.subset(held)
        loss = 2 * special.kl_div(
            counts, risks.exposure[held] * np.exp(design.linear(rates.log_frequency))
        )
        rows.append({"method": method, "frequency_deviance": 100 * loss.mean()})
        losses.append(loss / first.sources[0].dispersion)
        if rates.severity:
            hit = paid > 0
            ratio = (
                risks.capped(rates.rules.cap)[held][hit]
                / paid[hit]
                / np.exp(design.linear(rates.sources[1].beta)[hit])
            )
            loss = 2 * paid[hit] * (ratio - 1 - np.log(ratio))
            rows[-1]["severity_deviance"] = loss.sum() / paid.sum()
            losses[-1][hit] += loss / np.fmax(first.sources[1].dispersion, 1e-6)
    gap = losses[-1] - losses[0]
    lead, error = gap.sum(), gap.std() * np.sqrt(len(gap))
    for i, row in enumerate(rows):
        row |= {"advised": (lead < -2 * error) == bool(i)}
    rows[0 if lead >= 0 else -1] |= {"lead": abs(lead), "error": error}
    return rows
