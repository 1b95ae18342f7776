"""How far rates are from the data: chi-square, signs, runs and outlying cells."""

from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.disability_graduation.method.rates import Graduated
from helpers.numerics import Array

ENOUGH = 5  # expected cases; with fewer, a cell falls below its mean more often than not


def deviation_tests(result: Graduated) -> dict[str, Any]:
    """The tests of chi-square, signs and runs."""
    df = result.covered.sum() - result.parameters
    deviations = result.actual - result.expected
    signs = np.sign(deviations) * ((result.expected >= ENOUGH) & (np.abs(deviations) > 1e-6))
    above = int(np.sum(signs > 0))
    below = int(np.sum(signs < 0))
    p_signs = (
        min(1, 2 * special.bdtr(min(above, below), above + below, 0.5)) if above + below else nan
    )
    p_value = _chi_square(result.q, df)
    thin = (result.expected > 0) & (result.expected < 1)
    row = {
        "q": result.q,
        "df": df,
        "p_chi_square": p_value,
        "p_pooled": _pooled(result, thin) if thin.any() and np.isfinite(result.q) else p_value,
    }
    return (
        row
        | {"above": above, "below": below, "p_signs": p_signs}
        | _runs(result.cells.by_curve(signs))
    )


def _chi_square(q: float, df: float) -> float:
    return special.chdtrc(df, q) if df >= 1 else nan


def _pooled(result: Graduated, thin: Array) -> float:
    """The chi-square test after merging the `thin` cells, on which it misleads."""
    actual = result.actual
    expected = result.expected
    running = np.cumsum(expected[thin])
    groups = pd.factorize(np.ceil(running / running[-1] * (running[-1] // ENOUGH)))[0]
    cases, means = (
        np.r_[np.bincount(groups, values[thin]), values[expected >= 1]]
        for values in (actual, expected)
    )
    return _chi_square(np.sum((cases - means) ** 2 / means), len(means) - result.parameters)


def _runs(signs: Any) -> dict[str, float]:
    """Wald and Wolfowitz's test for too few runs, summed over the curves."""
    signs = signs[np.count_nonzero(signs, axis=1) > 1]
    curves, ages = signs.nonzero()
    size = np.count_nonzero(signs, axis=1)
    pairs = 2.0 * np.sum(signs > 0, 1) * np.sum(signs < 0, 1)
    runs = len(signs) + np.count_nonzero(np.diff(signs[curves, ages])[np.diff(curves) == 0])
    mean = np.sum(1 + pairs / size)
    variance = np.sum(pairs * (pairs - size) / size**2 / (size - 1))
    if not variance:
        return {"runs": nan, "expected_runs": nan, "p_runs": nan}
    return {
        "runs": runs,
        "expected_runs": mean,
        "p_runs": special.ndtr((runs + 0.5 - mean) / np.sqrt(variance)),
    }


def outlying_cells(final: Graduated, leverage: Array, alpha: float) -> pd.DataFrame:
    """Cells that are extreme both by their standardised residual and by the exact Poisson tail."""
    cells = final.cells
    expected = final.expected
    rest = np.where(cells.observed & (leverage < 1 - 1e-6) & (expected > 0), 1 - leverage, np.nan)
    residual = (cells.events - expected) / np.sqrt(expected * rest)
    limit = alpha / 2 / cells.observed.sum()
    small = (
        (expected < 20)
        & (special.gammainc(np.maximum(cells.events, 1e-9), expected) > limit)
        & (residual > 0)
    )
    cook = residual**2 * leverage / rest / final.parameters
    rows = cells.labels.assign(
        events=cells.events, expected=expected, residual=residual, leverage=leverage, cook=cook
    )
    return rows[(np.abs(residual) > -special.ndtri(limit)) & ~small].sort_values(
        "cook", ascending=False
    )
