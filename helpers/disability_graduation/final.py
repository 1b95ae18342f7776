"""The final table with its intervals, its factors, and the cells that sway it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.design import invert
from helpers.disability_graduation.graduation import Graduation
from helpers.smoothing import roughness
from helpers.tables import Result, Table, table

_WIDEST_SHEET = 16_000
_BLOCK, _BLOCKS = 8, 4


@dataclass(frozen=True, eq=False, repr=False)
class RateTable(Result):
    """The final rates, wide and long, with the factors and the outliers. It displays the rates."""

    wide: Table
    rates: Table
    factors: Table
    outliers: Table

    def _repr_html_(self) -> str:
        if self.wide.caption.columns.keys() == self.rates.caption.columns.keys():
            return self.rates._repr_html_()
        (age, heading), *curves = self.wide.caption.columns.items()
        blocks = [dict(curves[start : start + _BLOCK]) for start in range(0, len(curves), _BLOCK)]
        note = self.wide.caption.note + " The Excel file has all tariff cells." * (
            len(blocks) > _BLOCKS
        )
        titles = [
            f"The final rates: {' to '.join(dict.fromkeys([next(iter(b)), list(b)[-1]]))}"
            for b in blocks
        ]
        parts = (
            table("rate_table", title, self.wide, note, **{age: heading}, **block)
            for title, block in zip(titles, blocks[:_BLOCKS], strict=False)
        )
        return "".join(part._repr_html_() for part in parts)


def _covariance(fit: Graduation) -> tuple[Array, Array, float]:
    """The covariance of the effects, each cell's weight in the fit, and the dispersion.

    The effects are logs under the multiplicative structure. The order is ignored, which errs on
    the wide side; the smoothing counts as prior knowledge about the effect of age.
    """
    cells, final = fit.cells, fit.final
    unit, additive = cells.overall_rate, fit.recipe.structure == "additive"
    weights = cells.exposure / np.maximum(final.rates, 0.01 * unit) if additive else final.expected
    information = cells.design.gram(weights)
    free = cells.free_slots(cells.observed)
    if cells.can_smooth:
        own = cells.design.slots(len(cells.shape) - 1)
        information[np.ix_(own, own)] += (
            final.strength
            * roughness(cells.ages, fit.recipe.smoother)
            / (unit**2 if additive else 1)
        )
        free = np.union1d(free, own[cells.by_curve(cells.exposure).sum(0) == 0])
    spare = cells.observed.sum() - final.parameters
    return invert(information, free), weights, max(1, final.q / spare) if spare >= 1 else 1


def rate_table(fit: Graduation, alpha: float = 0.05) -> RateTable:
    """Wald intervals, widened by Q over its degrees of freedom where the model fits badly."""
    cells, final, additive = fit.cells, fit.final, fit.recipe.structure == "additive"
    covariance, weights, dispersion = _covariance(fit)
    variance, z = (
        cells.design.quadratic(covariance),
        -special.ndtri(alpha / 2) * np.sqrt(dispersion),
    )

    def bounds(value: Array, variance: Array) -> dict[str, Array]:
        reach = z * np.sqrt(np.maximum(variance, 0))
        lower, upper = (
            (value - reach, value + reach) if additive else value * np.exp([-reach, reach])
        )
        return {"lower": lower, "upper": upper}

    rows = cells.labels.assign(
        rate=final.rates, **bounds(final.rates, variance), observed=cells.observed
    )
    rows["lower"] = rows["lower"].clip(lower=0)
    level, names = f"{fmt.confidence(alpha)} from", {name: (name, "plain") for name in cells.levels}
    headings = names | {
        "rate": ("Rate", "‰3"),
        "lower": (level, "‰3"),
        "upper": ("to", "‰3"),
        "observed": "Observed",
    }
    parts, volume = [], cells.design.sums(cells.exposure)
    for i, (name, levels) in enumerate(cells.levels.items()):
        own, effects = cells.design.slots(i), final.effects[i]
        base = effects[volume[own].argmax()]
        relative = effects - base if additive else effects / base
        parts.append(
            pd.DataFrame(
                {"factor": name, "level": list(map(str, levels)), "effect": relative}
                | bounds(relative, np.diag(covariance)[own])
            )
        )
    style = "‰3" if additive else "3"
    return RateTable(
        _wide(fit, rows, headings),
        table(
            "rates",
            "The final rates",
            rows,
            "A cell that was not observed rests on the model alone.",
            **headings,
        ),
        table(
            "factors",
            "The effects of the factors",
            pd.concat(parts),
            "Relative to each factor's level with most exposure.",
            factor="Factor",
            level="Level",
            effect=("Addition" if additive else "Multiplier", style),
            lower=(level, style),
            upper=("to", style),
        ),
        table(
            "outliers",
            "Outlying cells",
            _outliers(fit, variance * weights, alpha),
            "Cells further from the table than chance explains among so many. A Cook's distance"
            " near 1 means that the cell alone moves the table.",
            **names,
            events="Cases",
            expected=("Expected", "1"),
            residual=("Standardised residual", "1"),
            leverage=("Leverage", "2"),
            cook=("Cook's distance", "2"),
        ),
    )


def _wide(fit: Graduation, rows: pd.DataFrame, headings: dict[str, Any]) -> Table:
    """Ages down and tariff cells across; one row per cell if there is no age or no room."""
    cells = fit.cells
    if not cells.age or len(rows) > _WIDEST_SHEET * len(cells.ages):
        return table("rate_table", "The final rates", rows, **headings)
    seen = cells.observed_curves
    names = [
        name + " (not observed)" * (not known)
        for name, known in zip(cells.curve_names, seen, strict=True)
    ]
    wide = pd.DataFrame(cells.by_curve(fit.final.rates).T, columns=names)
    wide.insert(0, cells.age, cells.ages)
    note = f"Columns: {', '.join(cells.tariff_factors)}." * bool(cells.tariff_factors)
    return table(
        "rate_table",
        "The final rates, ages down and tariff cells across",
        wide,
        note,
        **{cells.age: (cells.age, "plain")},
        **{name: (name, "‰2") for name in names},
    )


def _outliers(fit: Graduation, leverage: Array, alpha: float) -> pd.DataFrame:
    """Cells that are extreme both by their standardised residual and by the exact Poisson tail."""
    cells, expected = fit.cells, fit.final.expected
    rest = np.where(cells.observed & (leverage < 1 - 1e-6) & (expected > 0), 1 - leverage, np.nan)
    residual = (cells.events - expected) / np.sqrt(expected * rest)
    limit = alpha / 2 / cells.observed.sum()
    small = (
        (expected < 20)
        & (special.gammainc(np.maximum(cells.events, 1e-9), expected) > limit)
        & (residual > 0)
    )
    cook = residual**2 * leverage / rest / fit.final.parameters
    rows = cells.labels.assign(
        events=cells.events, expected=expected, residual=residual, leverage=leverage, cook=cook
    )
    return rows[(np.abs(residual) > -special.ndtri(limit)) & ~small].sort_values(
        "cook", ascending=False
    )
