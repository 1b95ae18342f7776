"""Every graduation method by name, and the recipe of the final table."""

from dataclasses import dataclass, replace

import numpy as np

from helpers.disability_graduation.method import additive, multiplicative, surface
from helpers.disability_graduation.method.grid import Grid, Order
from helpers.disability_graduation.method.rates import Graduated
from helpers.errors import InputError
from helpers.numerics.penalised import Posterior
from helpers.numerics.smoothing import FEWEST_AGES, smooth_rates


@dataclass(frozen=True)
class Recipe:
    """How a consistent table is made."""

    structure: str
    criterion: str
    order: Order
    smoother: str
    strength: float | None

    def apply(self, cells: Grid, start: Posterior | None = None) -> Graduated:
        """Fit under the order, and smooth by age if there is one."""
        if self.structure == "additive":
            fitted = additive.fit(cells, self.criterion, self.order)
            return (
                additive.smooth_age(
                    fitted, self.smoother, self.strength, self.criterion, self.order
                )
                if cells.can_smooth
                else fitted
            )
        if not cells.can_smooth:
            return multiplicative.fit(cells, self.criterion, self.order)
        flexible = self.structure == "flexible"
        source = cells
        if not flexible and (self.strength or self.criterion == "bailey_simon"):
            fitted = multiplicative.fit(cells, self.criterion, self.order)
            if self.strength and all(factor.all() for factor in fitted.effects[:-1]):
                return multiplicative.smooth_age(fitted, self.smoother, self.strength)
            source = cells.with_counts(cells.exposure, fitted.expected)
        return replace(
            surface.fit(
                source, self.order, self.smoother, self.strength, flexible=flexible, start=start
            ),
            cells=cells,
        )


def raw(cells: Grid) -> Graduated:
    """Cases over exposure (equation 4)."""
    return Graduated(
        cells, cells.events / np.where(cells.observed, cells.exposure, np.nan), cells.observed.sum()
    )


def curve_by_curve(cells: Grid, kind: str, strength: float | None) -> Graduated | None:
    """Smooth each curve that has enough data, with no regard to the others."""
    events = cells.by_curve(cells.events)
    exposure = cells.by_curve(cells.exposure)
    enough = np.flatnonzero(
        (np.count_nonzero(exposure, axis=1) >= FEWEST_AGES)
        & (np.count_nonzero(events, axis=1) >= 2)
    )
    if not len(enough):
        return None
    rates = np.full(events.shape, np.nan)
    parameters = 0.0
    for rows in np.array_split(enough, -(-len(enough) // 500)):
        smoothed = smooth_rates(events[rows], exposure[rows], cells.ages, kind, strength)
        rates[rows] = smoothed.values
        parameters = parameters + smoothed.parameters.sum()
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
    found = {}
    failed = {}
    for name, make in makers.items():
        try:
            if isinstance(result := make(), Graduated):
                found[name] = result
        except InputError as error:
            failed[name] = error
    return found, failed
