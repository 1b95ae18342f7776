"""Wolke's models that need no likelihood: the classical route of chapter 2, LCA and FDM."""

from math import nan

import numpy as np

from helpers.claims_projection.method.fitting import walk
from helpers.claims_projection.method.surface import Surface
from helpers.numerics import Array
from helpers.numerics.smoothing import FEWEST_AGES, roughness, smooth_values

BASE_AGE = 40


def profile_of(
    surface: Surface, source: str = "last", smoothing: float | str | None = None
) -> Array:
    """Equation 12, from the "last" year or the "mean" of all, with 1 at the age nearest 40.

    `smoothing` is the weight of a Whittaker-Henderson penalty on the logs, or "auto".
    """
    heads = surface.heads if source == "mean" else surface.heads[:, -1:]
    values = (surface.filled()[:, -heads.shape[1] :] * heads).sum(1) / heads.sum(1)
    if smoothing and np.count_nonzero(values) >= FEWEST_AGES:
        weights = heads.sum(1) * (values > 0) / heads.sum(1).mean()
        strength = None if isinstance(smoothing, str) else smoothing
        values = np.exp(
            smooth_values(
                np.log(np.where(values > 0, values, 1)),
                weights,
                roughness(surface.ages, "whittaker"),
                strength,
            ).values
        )
    return values / (values[np.abs(surface.ages - BASE_AGE).argmin()] or values.mean() or 1)


def base_claims(surface: Surface, profile: Array) -> Array:
    """Equation 17: each year's claims over what the profile gives on that year's portfolio."""
    heads = surface.heads * surface.valid
    return np.nansum(surface.values * heads, axis=0) / np.maximum(profile @ heads, 1e-300)


def extrapolate(years: Array, values: Array, later: Array, log: bool = False) -> Array:
    """Equation 18: a least-squares line through the values or their logs. Zero has no log."""
    if log and not np.all(values > 0):
        return np.full(np.shape(later), np.nan)
    line = np.polynomial.Polynomial.fit(years, np.log(values) if log else values, 1)
    return np.exp(line(later)) if log else line(later)


def rusam2(surface: Surface, years: Array) -> Array:
    """The paper's benchmark: the last profile times a linear trend (equations 13 and 17 to 19)."""
    profile = profile_of(surface)
    return np.outer(profile, extrapolate(surface.years, base_claims(surface, profile), years))


def trigger_factor(surface: Surface) -> float:
    """Required over priced claims, as in annex 2 of the German KVAV; NaN without three last years.

    The base claims use the tariff's own profile, so the priced base claim is 1.
    """
    recent = surface.between(surface.years[-1] - 2, surface.years[-1])
    if surface.priced is None or len(recent.years) < 3:
        return nan
    return float(
        extrapolate(recent.years, base_claims(recent, surface.priced), recent.years[-1] + 2)
    )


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
