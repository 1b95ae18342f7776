"""Chance in a small portfolio, which must not be taken for a trend or a break."""

import numpy as np
from scipy import linalg, special

from helpers.claims_projection.method.cohorts import cohort_effects
from helpers.claims_projection.method.surface import Surface, near_ages
from helpers.numerics import Array

_STEPS = 0.0025 * 2 ** np.arange(7)  # equally likely standard deviations of a true yearly step
_LEVEL_DRIFT, _AGE_DRIFT = 0.05, 0.02  # and those of a true yearly drift
_SLIGHT = 0.05  # so much noise at an age is left to the growth rules, which judge it better


def level_noise(surface: Surface) -> float:
    """The variance that chance gives the log of a year's level.

    Real changes reach neighbouring ages alike, so it shows in how their yearly steps differ.
    """
    amounts = surface.portfolio[:, None] * surface.filled()
    steps = np.diff(amounts / np.maximum(amounts.sum(0), 1e-300))
    return float(np.median(np.sum(np.diff(steps, axis=0) ** 2, axis=0))) / 4 if steps.size else 0.0


def _age_noise(departures: Array) -> Array:
    """The same for each age's departure from the level. It shows in steps that the next undoes."""
    steps = np.diff(departures)
    sizes = near_ages(len(steps)) @ np.mean(steps**2, axis=1) + 1e-300
    undone = -np.mean(steps[:, 1:] * steps[:, :-1], axis=1) / sizes
    return np.maximum(sizes * np.clip(undone.mean(), 0, 0.5) - _SLIGHT**2, 0)


def _chance_in(series: Array, years: Array, noise: Array, drift: float) -> Array:
    """The expected part of chance in each series and year, if the truth is a drifting walk."""
    if not noise.any():
        return np.zeros_like(series)
    gaps = np.diff(years)
    change = np.diff(np.eye(len(years)), axis=0)
    fits = []
    pulls = []
    for step in _STEPS:
        truth = step**2 * np.diag(gaps) + drift**2 * np.outer(gaps, gaps)
        sizes, vectors = linalg.eigh(truth, change @ change.T)
        scores = np.diff(series) @ vectors
        variances = sizes + noise[:, None]
        fits.append(-0.5 * np.sum(np.log(variances) + scores**2 / variances, axis=1))
        pulls.append(scores / variances @ vectors.T)
    weights = special.softmax(np.array(fits) + np.mean(fits, axis=1, keepdims=True), axis=0)
    return noise[:, None] * np.einsum("sx,sxt->xt", weights, pulls) @ change


def without_chance(surface: Surface, logs: Array) -> Array:
    """Logs by age and year, less what chance is expected to have added. Large data keep theirs."""
    if len(surface.years) < 3:
        return logs
    heads = surface.portfolio
    years = surface.years
    level = np.log(heads @ np.exp(logs))[None]
    own = logs - level
    rest = own - cohort_effects(surface, own, years[-1:])[0]
    own -= _chance_in(rest, years, _age_noise(rest), _AGE_DRIFT)
    level -= _chance_in(level, years, np.array([level_noise(surface)]), _LEVEL_DRIFT)
    return level + own - np.log(heads @ np.exp(own))
