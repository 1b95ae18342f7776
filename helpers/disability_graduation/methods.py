"""Every graduation method by name, and the recipe of the final table."""

from dataclasses import dataclass

import numpy as np

from helpers import formatting as fmt
from helpers.disability_graduation import additive, multiplicative
from helpers.disability_graduation.cells import Cells
from helpers.disability_graduation.graduated import Graduated
from helpers.disability_graduation.order import Order
from helpers.errors import InputError
from helpers.smoothing import FEWEST_AGES, roughness, smooth_rates

NAMES = {
    "raw": "Raw rates",
    "spline": "Spline, curve by curve",
    "whittaker": "Whittaker-Henderson, curve by curve",
    "bailey_simon_multiplicative": "Bailey-Simon, multiplicative",
    "bailey_simon_additive": "Bailey-Simon, additive",
    "marginal_totals": "Marginal totals",
    "least_squares_multiplicative": "Least squares, multiplicative",
    "least_squares_additive": "Least squares, additive",
    "bailey_simon_spline": "Bailey-Simon, then spline",
    "bailey_simon_whittaker": "Bailey-Simon, then Whittaker-Henderson",
    "constrained": "Bailey-Simon, kept in order",
    "final": "The final table",
}


@dataclass(frozen=True)
class Recipe:
    """How a consistent table is made."""

    structure: str
    criterion: str
    order: Order
    smoother: str
    strength: float | None

    def apply(self, cells: Cells) -> Graduated:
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


def raw(cells: Cells) -> Graduated:
    """Cases over exposure (equation 4)."""
    return Graduated(
        cells, cells.events / np.where(cells.observed, cells.exposure, np.nan), cells.observed.sum()
    )


def curve_by_curve(cells: Cells, kind: str, strength: float | None) -> Graduated | None:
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
    cells: Cells, order: Order, strength: float | None, warnings: list[str]
) -> dict[str, Graduated]:
    """Every method that the data allow. A side method that fails is reported and left out."""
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
    found = {}
    for name, make in makers.items():
        try:
            if isinstance(result := make(), Graduated):
                found[name] = result
        except InputError as error:
            warnings.append(f"{NAMES[name]} is left out of the comparison. {error}")
    if cells.can_smooth:
        covered = cells.by_curve(found["spline"].covered).any(1) if "spline" in found else False
        if bare := int(np.sum(cells.observed_curves & ~np.asarray(covered))):
            warnings.append(
                f"{fmt.count(bare, 'curve has', 'curves have')} too few ages or cases for a spline"
                " of their own. The final table covers them."
            )
    return found
