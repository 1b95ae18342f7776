"""The final table with its intervals, its factors, and the cells that sway it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.disability_graduation.method.fit_tests import outlying_cells
from helpers.disability_graduation.method.recipes import covariance_of
from helpers.disability_graduation.results import labelled
from helpers.disability_graduation.results.comparison import Graduation
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table, table
from helpers.numerics import Array

_WIDEST_SHEET = 16_000
_BLOCK, _BLOCKS = 8, 4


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


def rate_table(fit: Graduation, alpha: float = 0.05) -> RateTable:
    """Wald intervals, widened by Q over its degrees of freedom where the model fits badly."""
    cells, final, additive = fit.cells, fit.final, fit.recipe.structure == "additive"
    covariance, weights, dispersion = covariance_of(fit.recipe, final)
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
        labelled("rates", rows, names=names, alpha=alpha),
        labelled(
            "factors",
            pd.concat(parts),
            effect="Addition" if additive else "Multiplier",
            style=style,
            alpha=alpha,
        ),
        labelled("outliers", outlying_cells(final, variance * weights, alpha), names=names),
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
