"""Every graduation method by name, and the recipe of the final table."""

from dataclasses import dataclass

import numpy as np

from helpers.disability_graduation.method import additive, multiplicative
from helpers.disability_graduation.method.grid import Grid, Order
from helpers.disability_graduation.method.rates import Graduated
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.design import invert
from helpers.numerics.smoothing import FEWEST_AGES, roughness, smooth_rates


@dataclass(frozen=True)
class Recipe:
    """How a consistent table is made."""

    structure: str
    criterion: str
    order: Order
    smoother: str
    strength: float | None

    def apply(self, cells: Grid) -> Graduated:
        """Fit under the order, then smooth the effect of age if there is one."""
        if self.structure == "additive":
            fitted = additive.fit(cells, self.criterion, self.order)
            return (
                additive.smooth_age(
                    fitted, self.smoother, self.strength, self.criterion, self.order
                )
                if cells.can_smooth
                else fitted
            )
        fitted = multiplicative.fit(cells, self.criterion, self.order)
        return (
            multiplicative.smooth_age(fitted, self.smoother, self.strength)
            if cells.can_smooth
            else fitted
        )


def raw(cells: Grid) -> Graduated:
    """Cases over exposure (equation 4)."""
    return Graduated(
        cells, cells.events / np.where(cells.observed, cells.exposure, np.nan), cells.observed.sum()
    )


def curve_by_curve(cells: Grid, kind: str, strength: float | None) -> Graduated | None:
    """Smooth each curve that has enough data, with no regard to the others."""
    events, exposure = cells.by_curve(cells.events), cells.by_curve(cells.exposure)
    enough = np.flatnonzero(
        (np.count_nonzero(exposure, axis=1) >= FEWEST_AGES)
        & (np.count_nonzero(events, axis=1) >= 2)
    )
    if not len(enough):
        return None
    rates, parameters, penalty = np.full(events.shape, np.nan), 0.0, roughness(cells.ages, kind)
    for rows in np.array_split(enough, -(-len(enough) // 500)):
        smoothed = smooth_rates(events[rows], exposure[rows], penalty, strength)
        rates[rows], parameters = smoothed.values, parameters + smoothed.parameters.sum()
    return Graduated(cells, rates.ravel(), parameters)


def all_methods(
    cells: Grid, order: Order, strength: float | None
) -> tuple[dict[str, Graduated], dict[str, InputError]]:
    """Every method that the data allow, and why the others failed."""
    bailey_simon = multiplicative.fit(cells)
    makers = {
        "raw": lambda: raw(cells),
        "spline": lambda: cells.can_smooth and curve_by_curve(cells, "spline", strength),
        "whittaker": lambda: cells.can_smooth and curve_by_curve(cells, "whittaker", strength),
        "bailey_simon_multiplicative": lambda: bailey_simon,
        "bailey_simon_additive": lambda: additive.fit(cells),
        "marginal_totals": lambda: multiplicative.fit(cells, "marginal_totals"),
        "least_squares_multiplicative": lambda: multiplicative.fit(cells, "least_squares"),
        "least_squares_additive": lambda: additive.least_squares(cells),
        "bailey_simon_spline": lambda: (
            cells.can_smooth and multiplicative.smooth_age(bailey_simon, "spline", strength)
        ),
        "bailey_simon_whittaker": lambda: (
            cells.can_smooth and multiplicative.smooth_age(bailey_simon, "whittaker", strength)
        ),
        "constrained": lambda: order and multiplicative.fit(cells, order=order),
    }
    found, failed = {}, {}
    for name, make in makers.items():
        try:
            if isinstance(result := make(), Graduated):
                found[name] = result
        except InputError as error:
            failed[name] = error
    return found, failed


def covariance_of(recipe: Recipe, final: Graduated) -> tuple[Array, Array, float]:
    """The covariance of the effects, each cell's weight in the fit, and the dispersion.

    The effects are logs under the multiplicative structure. The order is ignored, which errs on
    the wide side; the smoothing counts as prior knowledge about the effect of age.
    """
    cells = final.cells
    unit, additive = cells.overall_rate, recipe.structure == "additive"
    weights = cells.exposure / np.maximum(final.rates, 0.01 * unit) if additive else final.expected
    information = cells.design.gram(weights)
    free = cells.free_slots(cells.observed)
    if cells.can_smooth:
        own = cells.design.slots(len(cells.shape) - 1)
        information[np.ix_(own, own)] += (
            final.strength * roughness(cells.ages, recipe.smoother) / (unit**2 if additive else 1)
        )
        free = np.union1d(free, own[cells.by_curve(cells.exposure).sum(0) == 0])
    spare = cells.observed.sum() - final.parameters
    return invert(information, free), weights, max(1, final.q / spare) if spare >= 1 else 1
