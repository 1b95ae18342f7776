"""A shrunk effect of the year of birth, for single ages."""

import numpy as np

from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.numerics.smoothing import kernel


def cohort_effects(surface: Surface, past: Array, years: Array) -> tuple[Array, Array]:
    """The effect of the year of birth on the past cells and on those of `years`.

    An age's yearly step holds the gap between two cohorts. Each gap is estimated along its
    diagonal, and shrunk by how well such gaps repeat from one age to the next.
    """
    born = (np.r_[surface.years, years] - surface.ages[:, None]).astype(int)
    born -= born.min()
    effect = np.zeros(born.max() + 1)
    yearly = np.diff(surface.years) == 1
    if surface.consecutive_ages and yearly.sum() >= 3:
        steps = np.diff(past)[:, yearly]
        steps = steps - steps.mean(1, keepdims=True)
        noise = kernel(len(past), 2) @ np.mean(steps**2, axis=1) + 1e-16
        weights = np.broadcast_to(1 / noise[:, None], steps.shape)
        signal = np.sum((steps * weights)[1:, 1:] * (steps * weights)[:-1, :-1]) / np.sum(
            weights[1:, 1:] * weights[:-1, :-1]
        )
        if signal > 0:
            weights = (
                1
                / np.maximum(noise - signal, 0.2 * noise)[:, None]
                * 0.95 ** (surface.years[-1] - surface.years[1:][yearly])
            )
            cohort = born[:, 1 : len(surface.years)][:, yearly].ravel()
            effect = np.cumsum(
                np.bincount(cohort, (weights * steps).ravel(), len(effect))
                / (np.bincount(cohort, weights.ravel(), len(effect)) + 1 / signal)
            )
    return effect[born[:, : len(surface.years)]], effect[born[:, len(surface.years) :]]
