"""Thurnherr's methods by name, and how their rates fit the data and keep their order."""

from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.disability_graduation import additive, multiplicative
from helpers.disability_graduation.cells import Cells, Graduated, Order
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.smoothing import FEWEST_AGES, smooth_rates

ENOUGH = 5  # expected cases; with fewer, a cell falls below its mean more often than not


def raw(cells: Cells) -> Graduated:
    """Cases over exposure (equation 4)."""
    return Graduated(
        cells, cells.events / np.where(cells.observed, cells.exposure, np.nan), cells.observed.sum()
    )


def curve_by_curve(cells: Cells, kind: str, strength: float | None) -> Graduated | None:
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
        parameters += smoothed.parameters.sum()
    return Graduated(cells, rates.ravel(), parameters)


def all_methods(
    cells: Cells, order: Order, strength: float | None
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


def breaches(cells: Cells, order: Order, rates: Array) -> int:
    """How often a rate exceeds that of the nearest earlier level in an order that has one."""
    count = 0
    for axis, ranked in order.items():
        grid = np.moveaxis(rates.reshape(cells.shape), axis, 0)[ranked].reshape(len(ranked), -1)
        earlier = pd.DataFrame(grid).ffill().to_numpy()[:-1]
        count += int(np.sum(grid[1:] > earlier + 1e-9 * np.abs(earlier)))
    return count


def crossings(cells: Cells, rates: Array, factor: str | None = None) -> float:
    """Pairs of observed curves that change places at some age.

    The two differ in one `factor`, by default in any, by at most 12 steps in its levels.
    """
    if len(cells.ages) < 2 or cells.observed_curves.sum() < 2:
        return nan
    rates = np.where(cells.observed_curves[:, None], cells.by_curve(rates), nan).reshape(
        cells.shape
    )
    count = 0.0
    for name in [factor] if factor else cells.tariff_factors:
        own = np.moveaxis(rates, cells.tariff_factors.index(name), 0)
        for step in range(1, min(len(own), 13)):
            gaps = own[step:] - own[:-step]
            noise = 1e-7 * np.abs(own[step:])
            count += np.count_nonzero((gaps > noise).any(-1) & (gaps < -noise).any(-1))
    return count


def rough_ages(cells: Cells, rates: Array) -> Array:
    """Where a curve's yearly growth changes by 10 points, or zigzags by 2, from age to age."""
    logs = np.log(np.maximum(cells.by_curve(rates)[cells.observed_curves], 1e-12))
    steps = np.diff(cells.middles)
    bends = np.diff(np.diff(logs) / steps) / np.maximum((steps[1:] + steps[:-1]) / 2, 1)
    turns = np.pad(
        (bends[:, 1:] * bends[:, :-1] < 0) & (np.abs(np.diff(bends)) > 0.02), ((0, 0), (1, 0))
    )
    zigzags = turns.sum(1, keepdims=True) > max(2, len(steps) / 8)
    return cells.ages[1:-1][((np.abs(bends) > 0.1) | (turns & zigzags)).any(0)]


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
