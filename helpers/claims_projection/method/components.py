"""LCA and FDM: principal components of the surface, each a random walk with drift."""

import numpy as np

from helpers.claims_projection.method.predictor import walk
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.numerics.smoothing import FEWEST_AGES, roughness, smooth_values


def _project(
    grid: Array, observed: Array, count: int, surface: Surface, years: Array, jump_off: str
) -> Array:
    mean = grid.mean(1, keepdims=True)
    shapes = np.linalg.svd(grid - mean, full_matrices=False)[0][:, :count]
    scores = shapes.T @ (grid - mean)
    ahead = years - surface.years[-1]
    start = observed[:, -1:] if jump_off == "observed" else mean + shapes @ scores[:, -1:]
    return start + shapes @ (
        walk(scores, surface.years, ahead.max())[:, ahead - 1] - scores[:, -1:]
    )


def lca(surface: Surface, years: Array, jump_off: str = "fitted", logs: bool = False) -> Array:
    """Lee-Carter by least squares (equation 27), on the amounts or on their logs."""
    grid = surface.logs() if logs else surface.filled()
    projected = _project(grid, grid, 1, surface, years, jump_off)
    return np.exp(projected) if logs else projected


def fdm(surface: Surface, years: Array, jump_off: str = "fitted") -> Array:
    """The functional data model (equation 28): each year's logs smoothed, then up to three
    components.
    """
    logs = smooth = surface.logs()
    if len(surface.ages) >= FEWEST_AGES:
        penalty = roughness(surface.ages, "spline")
        smooth = np.column_stack(
            [smooth_values(curve, np.ones(len(curve)), penalty).values for curve in logs.T]
        )
    return np.exp(
        _project(smooth, logs, min(3, max(1, len(surface.years) - 2)), surface, years, jump_off)
    )
