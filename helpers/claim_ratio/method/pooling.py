"""Ratios of several groups or ages as one, and whether they are one."""

import numpy as np
from scipy import special

from helpers.numerics import Array


def log_errors(lower: Array, upper: Array, alpha: float) -> Array:
    """The normal standard errors of log ratios that have these intervals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.log(upper / lower)
    return np.maximum(np.nan_to_num(width, nan=np.inf, posinf=np.inf), 1e-12) / (
        -2 * special.ndtri(alpha / 2)
    )


def pooled(ratios: Array, errors: Array) -> tuple[float, float, float]:
    """The inverse-variance mean of the logs, its error, and the p-value of Cochran's Q."""
    weights = 1 / errors**2
    if not weights.any():
        return np.exp(np.log(ratios).mean()), np.inf, 1.0
    mean = np.average(np.log(ratios), weights=weights)
    q = weights @ (np.log(ratios) - mean) ** 2
    return np.exp(mean), weights.sum() ** -0.5, special.chdtrc(max(len(ratios) - 1, 1), q)


def combined_p(p_values: Array) -> float:
    """Fisher's combination of independent p-values."""
    known = np.clip(p_values[~np.isnan(p_values)], 1e-300, 1)
    return special.chdtrc(2 * len(known), -2 * np.log(known).sum()) if len(known) else 1.0
