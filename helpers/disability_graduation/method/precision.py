"""How well the final rates are known, and the cells that do not fit them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.disability_graduation.method import surface
from helpers.disability_graduation.method.fit_tests import outlying_cells
from helpers.disability_graduation.method.grid import Grid, check
from helpers.disability_graduation.method.rates import Graduated
from helpers.disability_graduation.method.recipes import Recipe
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.design import invert
from helpers.numerics.smoothing import roughness

_MOST_LEFT_OUT = 0.05


@dataclass(frozen=True)
class Precision:
    """Variances of the rates and, by slot, of the effects. They are of logs unless additive."""

    rates: Array
    effects: Array
    leverage: Array


def base_levels(cells: Grid) -> list[int]:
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
        rates, effects = surface.variances(cells, found, base_levels(cells))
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


def without_outliers(recipe: Recipe, cells: Grid, alpha: float) -> tuple[Grid, list[pd.DataFrame]]:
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
