"""Graduate by every method, compare them as the paper does, and choose the final table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers.disability_graduation.data.stated_order import Stated, resolve
from helpers.disability_graduation.data.tabulation import Cells
from helpers.disability_graduation.method.cross_validation import FOLDS, cross_validate
from helpers.disability_graduation.method.grid import crossings
from helpers.disability_graduation.method.rates import Graduated
from helpers.disability_graduation.method.recipes import Recipe, all_methods
from helpers.disability_graduation.results import NAMES, labelled
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError

LARGEST_MARGIN = 0.03


class Graduation(Result):
    """Every method's rates and measures, and the recipe of the final table."""

    methods: Table
    structure: Table
    crossings: Table
    actual_to_expected: Table
    q_by_curve: Table
    fitted: Table
    cells: Cells
    results: dict[str, Graduated]
    recipe: Recipe

    @property
    def final(self) -> Graduated:
        """The smooth, consistent rates."""
        return self.results["final"]

    def cost_of_order(self) -> tuple[float, float]:
        """Q of the final table without the order, and with it."""
        return replace(self.recipe, order={}).apply(self.cells).q, self.final.q


def graduate(
    cells: Cells,
    order: Stated | None = None,
    structure: str = "auto",
    criterion: str = "auto",
    smoother: str = "spline",
    smoothing: float | None = None,
    seed: int = 1,
) -> Graduation:
    """Fit all methods. "auto" lets the data choose the structure and criterion of the final
    table.
    """
    rules = resolve(cells, order)
    results, failed = all_methods(cells, rules, smoothing)
    warnings = _left_out(cells, results, failed)
    validation = labelled(
        "structure", cross_validate(cells, smoother, smoothing, seed), folds=FOLDS
    )
    if structure == "auto":
        structure = validation.loc[validation["chosen"], "structure"].item()
        if not validation.at[0, "folds"]:
            warnings.append(
                "There are too few cases to compare the structures, so the table is multiplicative."
            )
    recipe = Recipe(
        structure, "bailey_simon" if criterion == "auto" else criterion, rules, smoother, smoothing
    )
    final = recipe.apply(cells)
    if recipe.criterion == "bailey_simon" and (margin := 1 / final.v - 1) > LARGEST_MARGIN:
        text = (
            f"Bailey-Simon rates expect {fmt.percent(margin)} more cases than occurred, as cells"
            " are sparse or fit badly."
        )
        if criterion == "auto":
            recipe = replace(recipe, criterion="marginal_totals")
            final, text = (
                recipe.apply(cells),
                f"{text} The final table uses maximum likelihood instead, which has no such bias.",
            )
        warnings.append(text)
    if structure == "additive" and (zeros := int(np.sum(final.rates < 1e-4 * final.rates.mean()))):
        warnings.append(
            f"The additive table pushes {fmt.count(zeros, 'rate')} to almost zero. Set structure to"
            " multiplicative before pricing those cells."
        )
    results["final"] = final
    crossed = {name: crossings(cells, rules, result.rates) for name, result in results.items()}
    factors = {name: (name, "plain") for name in cells.levels}
    return Graduation(
        labelled(
            "methods",
            [
                _measures(name, result, len(crossed[name]) if rules else np.nan)
                for name, result in results.items()
            ],
        ),
        validation,
        labelled("crossings", _stack(crossed, named=True), factors=factors),
        labelled("actual_to_expected", _by_level(cells, results), headings=_some(results, "%1")),
        labelled("q_by_curve", _by_curve(cells, results), headings=_some(results, "%1")),
        labelled(
            "fitted",
            _stack(
                {
                    name: cells.labels.assign(rate=r.rates, observed=cells.observed).dropna()
                    for name, r in results.items()
                }
            ),
            factors=factors,
        ),
        cells,
        results,
        recipe,
        warnings=tuple(warnings),
    )


def _stack(parts: Mapping[str, pd.DataFrame], named: bool = False) -> pd.DataFrame:
    rows = pd.concat(parts, names=["method"]).reset_index(0)
    return rows.assign(method_name=rows["method"].map(NAMES)) if named else rows


def _some(results: Mapping[str, Graduated], style: str) -> dict[str, tuple[str, str]]:
    """The headings of the methods that are displayed; all are exported."""
    shown = (
        "spline",
        "bailey_simon_multiplicative",
        "bailey_simon_additive",
        "bailey_simon_spline",
        "final",
    )
    return {name: (NAMES[name], style) for name in shown if name in results}


def _measures(name: str, result: Graduated, crossed: float) -> dict[str, Any]:
    return {
        "method": name,
        "name": NAMES[name],
        "cells": result.covered.sum(),
        "parameters": result.parameters,
        "q": result.q,
        "v": result.v,
        "smoothness": result.smoothness,
        "roughness": 1e6 * result.smoothness,
        "crossings": crossed,
        "smoothing": result.strength,
    }


def _by_level(cells: Cells, results: Mapping[str, Graduated]) -> pd.DataFrame:
    names = [
        ("all", ""),
        *((name, str(level)) for name, levels in cells.levels.items() for level in levels),
    ]
    sums = cells.design.sums
    rows = pd.DataFrame(names, columns=["factor", "level"]).assign(events=sums(cells.events))
    return rows.assign(
        **{name: pd.Series(sums(r.actual)) / sums(r.expected) for name, r in results.items()}
    )


def _by_curve(cells: Cells, results: Mapping[str, Graduated]) -> pd.DataFrame:
    shares = {
        name: cells.by_curve(r.q_by_cell).sum(1) / (r.q if r.q > 1e-9 else np.nan)
        for name, r in results.items()
        if name != "raw"
    }
    return pd.DataFrame({"curve": cells.curve_names} | shares)[cells.observed_curves]


def _left_out(
    cells: Cells, found: Mapping[str, Graduated], failed: Mapping[str, InputError]
) -> list[str]:
    warnings = [
        f"{NAMES[name]} is left out of the comparison. {error}" for name, error in failed.items()
    ]
    if cells.can_smooth:
        covered = cells.by_curve(found["spline"].covered).any(1) if "spline" in found else False
        if bare := int(np.sum(cells.observed_curves & ~np.asarray(covered))):
            warnings.append(
                f"{fmt.count(bare, 'curve has', 'curves have')} too few ages or cases for a spline"
                " of their own. The final table covers them."
            )
    return warnings
