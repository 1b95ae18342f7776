"""From our fit to a table for use: its precision, its outliers, and single and further ages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate

from helpers.disability_graduation.method.comparison import outlying_cells
from helpers.disability_graduation.method.final_table import Recipe, variances
from helpers.disability_graduation.method.rates import Graduated, Incidence, Order, check
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.design import invert
from helpers.numerics.smoothing import roughness

_MOST_LEFT_OUT = 0.05
_TREND_YEARS = 10


@dataclass(frozen=True)
class Precision:
    """Variances of the rates and, by slot, of the effects. They are of logs unless additive."""

    rates: Array
    effects: Array
    leverage: Array


def base_levels(cells: Incidence) -> list[int]:
    """Each factor's level with most exposure."""
    return [int(np.bincount(code, cells.exposure).argmax()) for code in cells.codes]


def precision(recipe: Recipe, final: Graduated) -> Precision:
    """Widened by the dispersion where the model fits badly.

    The order is ignored, which errs on the wide side. The smoothing counts as prior knowledge.
    """
    cells = final.cells
    spare = cells.observed.sum() - final.parameters
    dispersion = max(1, final.q / spare) if spare >= 1 else 1
    if found := final.posterior:
        rates, effects = variances(cells, found, base_levels(cells))
        scale = dispersion / found.dispersion if recipe.criterion == "bailey_simon" else 1
        return Precision(scale * rates, scale * effects, rates * final.expected / found.dispersion)
    unit = cells.overall_rate
    additive = recipe.structure == "additive"
    weights = cells.exposure / np.maximum(final.rates, 0.01 * unit) if additive else final.expected
    information = cells.design.gram(weights)
    free = cells.free_slots(cells.observed)
    if cells.can_smooth:
        own = cells.design.slots(len(cells.shape) - 1)
        information[np.ix_(own, own)] += (
            final.strength * roughness(cells.ages, recipe.smoother) / (unit**2 if additive else 1)
        )
        free = np.union1d(free, own[cells.by_curve(cells.exposure).sum(0) == 0])
    covariance = invert(information, free)
    rates = cells.design.quadratic(covariance)
    return Precision(dispersion * rates, dispersion * np.diag(covariance), rates * weights)


def without_outliers(
    recipe: Recipe, cells: Incidence, alpha: float
) -> tuple[Incidence, list[pd.DataFrame]]:
    """Leave out the worst cells by turns, as one outlier drags its neighbours' rates with it.

    It stops at a twentieth of the cells, and where the rest could not be fitted.
    """
    room = max(1, int(_MOST_LEFT_OUT * cells.observed.sum()))
    parts = list[pd.DataFrame]()
    while room:
        final = recipe.apply(cells)
        found = outlying_cells(final, precision(recipe, final).leverage, alpha)
        if found.empty:
            break
        sizes = found["residual"].abs().sort_values(ascending=False)
        worst = sizes.index[: min(room, 1 + len(sizes) // 20)]
        kept = ~cells.labels.index.isin(worst)
        rest = cells.with_counts(cells.exposure * kept, cells.events * kept)
        try:
            check(rest)
        except InputError:
            break
        cells = rest
        room = room - len(worst)
        parts = [*parts, found.loc[worst]]
    return cells, parts


def probability(rates: Any) -> Any:
    """The chance of a case within a year, at a constant rate and with no other exits."""
    return -np.expm1(-rates)


def single_ages(
    cells: Incidence, rates: Array, order: Order, span: Sequence[int] | None = None
) -> tuple[Array, Array, Array]:
    """Whole ages, their rates as curves by ages, and how each age came by its rates.

    The ages of a band average to its rate. Beyond the data, the outer ten years' trend goes on.
    """
    middles = cells.middles
    logs = np.log(np.maximum(cells.by_curve(rates), 1e-300))
    first = int(np.ceil(cells.ages[0]))
    last = int(2 * middles[-1] - cells.ages[-1])
    ages = np.arange(min([first, *(span or [])]), max([last, *(span or [])]) + 1)
    inside = np.arange(first, last + 1)
    band = np.searchsorted(cells.ages, inside, "right") - 1
    members = band == np.arange(len(middles))[:, None]
    knots = logs
    for _ in range(50 if cells.last_ages else 1):
        line = interpolate.PchipInterpolator(middles, knots, axis=1)
        near = np.clip(inside, middles[0], middles[-1])
        fitted = line(near) + line(near, 1) * (inside - near)
        if cells.last_ages:
            gaps = logs - np.log(np.exp(fitted) @ members.T / members.sum(1))
            knots = knots + gaps
            fitted = fitted + gaps[:, band]
    reach = min(_TREND_YEARS, last - first)
    found = fitted[:, np.clip(ages, first, last) - first]
    found += np.outer(fitted[:, reach] - fitted[:, 0], np.minimum(ages - first, 0) / reach)
    found += np.outer(fitted[:, -1] - fitted[:, -1 - reach], np.maximum(ages - last, 0) / reach)
    grid = found.reshape(*cells.shape[:-1], -1)
    for axis, ranked in order.items():
        own = np.moveaxis(grid, axis, 0)
        own[ranked] = np.minimum.accumulate(own[ranked])
    is_fitted = np.isin(ages, middles[middles == cells.ages])
    basis = np.select(
        [(ages < first) | (ages > last), is_fitted], ["extended", "fitted"], "interpolated"
    )
    return ages, np.exp(grid.reshape(found.shape)), basis
