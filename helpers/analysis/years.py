"""Whether the years of a study differ, and on which of them the decision then rests.

Each account of the years is fitted to their log levels: one level, a steady trend or one step, and
for the first two also with one or two shock years left out. The account with the least chi-square
wins, after a penalty for each thing that it assumes.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy import special

from helpers.display import formatting as fmt
from helpers.display.results import Table, table
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year

_SHARE = 1 / 6  # of alpha, for the test of a trend; a step or shock also pays for its place
_STEEPEST = 0.15  # a yearly change in logs beyond which two or three years show no trend
_LASTING = 3  # years at a new level, after which it is no shock
_PRECISE = 0.04  # the error in logs at which the latest years suffice
_WHOLE_YEAR = 0.9  # of its days, from which a calendar year counts as complete
_MOST_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Years:
    """Each year's level, and the `basis` of the decision: all years, unless they clearly differ.

    `scatter` is the standard deviation, in logs, that the basis has beyond chance.
    """

    levels: pd.Series
    basis: tuple[int, ...] = ()
    shocks: tuple[int, ...] = ()
    change: float = 0  # from the earlier years to the latest, as a fraction
    scatter: float = 0

    @property
    def differ(self) -> bool:
        """Whether some years are left out of the basis."""
        return len(self.basis) < len(self.levels)

    @property
    def is_unclear(self) -> bool:
        """Whether the last year stands out, so that only a later one can show if that lasts."""
        return bool(self.shocks) and self.shocks[-1] == self.levels.index[-1]

    @property
    def last_gap(self) -> float:
        """How far the last year lies from the basis, as a fraction."""
        return self.levels.iloc[-1] / max(self.levels[list(self.basis)].mean(), 1e-300) - 1

    def wait_in_words(self) -> str:
        """The decision while it `is_unclear`."""
        return f"Wait: {fmt.listing(self.shocks)} may be a passing shock or a lasting change."

    def in_words(self, noun: str) -> str:
        """How the years differ in what `noun` says, and what follows. Nothing if they do not."""
        if not self.differ:
            return ""
        basis = self.basis
        is_run = len(basis) > 2 and basis[-1] - basis[0] == len(basis) - 1
        named = f"{basis[0]} to {basis[-1]}" if is_run else fmt.listing(basis)
        shocks = fmt.listing(self.shocks)
        if self.is_unclear:
            return (
                f"In {self.shocks[-1]}, {noun} is {fmt.change(self.last_gap)} than in {named}, on"
                f" which these"
                " figures rest. A further year would settle it, or choosing the years that count."
            )
        verb = "stands out and is" if len(self.shocks) == 1 else "stand out and are"
        unpriced = f"{shocks} {verb} not priced in." if self.shocks else ""
        if not self.change:
            return f"Among the years, {unpriced}"
        return (
            f"Over the years {noun} has {'risen' if self.change > 0 else 'fallen'}, so the decision"
            f" rests on {named}. {unpriced}"
        ).strip()

    def table(self, title: str, style: str) -> Table | None:
        """The latest years side by side, for the brief, if they differ."""
        return side_by_side(self.levels, title, style) if self.differ else None


def side_by_side(levels: pd.Series, title: str, style: str) -> Table:
    """A figure for each of the latest years, in one row."""
    shown = levels.tail(_MOST_SHOWN).rename(str)
    return table("years", title, [shown], **{year: (year, style) for year in shown.index})


NO_YEARS = Years(pd.Series(dtype=float))


def judge_years(
    levels: pd.Series, logs: Array, errors: Array, alpha: float, materiality: float
) -> Years:
    """From each year's level as displayed, its log like for like, and the error of that log.

    No year is known to better than half the materiality, so that large data find no trifles.
    """
    years = levels.index.to_numpy(int)
    if len(years) < 2:
        return Years(levels, tuple(years.tolist()))
    errors = np.hypot(errors, materiality / 2)
    shocks, fitted, spread = _best_account(years, logs, errors, alpha)
    if spread > 1:  # years that jump about make any one of them less remarkable
        shocks, fitted, _ = _best_account(years, logs, errors * np.sqrt(spread), alpha)
    usual = np.delete(np.arange(len(years)), shocks)
    gaps = fitted[usual] - fitted[usual[-1]]
    change = -gaps[0] if abs(gaps[0]) > materiality else 0
    basis = usual
    if change:  # the years at the latest level, and older ones only while those are too thin
        precision = np.cumsum(errors[usual][::-1] ** -2.0)
        needed = min(int(np.searchsorted(precision, _PRECISE**-2)) + 1, max(len(usual) // 3, 1))
        basis = usual[-max(needed, int(np.sum(np.abs(gaps) < materiality / 2))) :]
    scatter = np.sqrt(max(spread - 1, 0) / np.sum(errors[basis] ** -2.0))
    return Years(
        levels,
        tuple(years[basis].tolist()),
        tuple(years[shocks].tolist()),
        np.expm1(change),
        scatter,
    )


def _best_account(
    years: Array, logs: Array, errors: Array, alpha: float
) -> tuple[list[int], Array, float]:
    """The places of the shocks, each year's fitted log, and the chi-square left per degree."""
    size = len(years)
    price = special.chdtri(1, _SHARE * alpha)
    placed = price + 2 * np.log(size)
    level = np.ones((size, 1))
    trend = np.column_stack([level, years - years.mean()])
    furthest = np.argsort(np.abs(logs - np.median(logs)) / errors)[-3:].tolist()
    pairs = {*combinations(sorted(furthest), 2), *pairwise(range(size))}
    shock_sets = [(), *((i,) for i in reversed(range(size))), *sorted(pairs, reverse=True)]
    accounts = [
        (design, list(shocks), penalty + placed * len(shocks))
        for design, penalty in ((level, 0), (trend, price))
        for shocks in shock_sets
        if not shocks or size - len(shocks) >= max(len(shocks), 3 * (design is trend))
    ]
    steps = (np.column_stack([level, years >= year]) for year in years[1 : size - _LASTING + 1])
    accounts += [(design, [], placed - 1e-6) for design in steps]
    found = []
    for design, shocks, penalty in accounts:
        weights = 1 / errors
        weights[shocks] = 0
        beta = np.linalg.lstsq(design * weights[:, None], logs * weights)[0]
        if design is trend and size < 4 and abs(beta[1]) > _STEEPEST:
            continue
        squares = np.sum(((logs - design @ beta) * weights) ** 2)
        spare = size - len(shocks) - len(beta)
        found.append(
            (
                round(squares + penalty, 9),
                shocks,
                design @ beta,
                squares / spare if spare >= 3 else 1,
            )
        )
    return min(found, key=lambda account: account[0])[1:]


def years_of_counts(
    sums: pd.DataFrame,
    period: tuple[float, float] | None,
    dispersion: float,
    alpha: float,
    materiality: float,
) -> Years:
    """From each year's `actual` and `fitted` events and its `level` to display.

    A last year that the `period` covers only in part is left out.
    """
    sums = sums.set_axis(sums.index.astype(int))
    if period:
        sums = sums[new_year(sums.index.to_numpy()) + _WHOLE_YEAR * YEAR_DAYS <= period[1]]
    actual, fitted = (sums[name].to_numpy() + 0.5 for name in ("actual", "fitted"))
    errors = np.sqrt(2 * dispersion / (actual + fitted))
    return judge_years(sums["level"], np.log(actual / fitted), errors, alpha, materiality)
