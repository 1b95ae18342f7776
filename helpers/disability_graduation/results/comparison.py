"""Graduate by every method, and compare, test and refit them as the paper does."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from helpers import formatting as fmt
from helpers.disability_graduation.data import Cells, Stated, resolve, tabulate, thurnherrs_rules
from helpers.disability_graduation.method import multiplicative
from helpers.disability_graduation.method.comparison import (
    ENOUGH,
    all_methods,
    breaches,
    crossings,
    deviation_tests,
)
from helpers.disability_graduation.method.final_table import Recipe
from helpers.disability_graduation.method.rates import Graduated
from helpers.disability_graduation.results import NAMES, labelled
from helpers.disability_graduation.results.choice import Choice, final_table
from helpers.errors import InputError, require_known, suggest
from helpers.inputs import find_level
from helpers.inputs.dataset import with_facts
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result, showing
from helpers.tables import Table


class Graduation(Result):
    """Every method's rates and measures, and the recipe of the final table.

    Parameters
    ----------
    methods, structure, crossings, actual_to_expected, q_by_curve, fitted
        Its tables, which `graduate` fills in with the other fields.
    results
        By method, its `rates`, `q` and `v`.

    Returns
    -------
    Graduation
        With the `final` rates.

    Examples
    --------
    >>> "bailey_simon_multiplicative" in dg.analyse(factors=["sex"]).fit.results
    True
    """

    methods: Table
    structure: Table
    crossings: Table
    actual_to_expected: Table
    q_by_curve: Table
    fitted: Table
    cells: Cells
    results: dict[str, Graduated]
    recipe: Recipe
    rival: Graduated | None = None
    left_out: tuple[pd.DataFrame, ...] = ()

    @property
    def final(self) -> Graduated:
        """The smooth, consistent rates."""
        return self.results["final"]

    def cost_of_order(self) -> tuple[float, float]:
        """Q of the final table without the order, and with it."""
        return replace(self.recipe, order={}).apply(self.final.cells).q, self.final.q


@checked()
@threadpool_limits.wrap(1)  # many small systems, on which threads only wait for each other
def graduate(
    cells: Cells,
    order: Stated | None = None,
    structure: str = "auto",
    criterion: str = "auto",
    smoother: str = "spline",
    smoothing: float | None = None,
    seed: int = 1,
    outliers: str = "keep",
    alpha: float = 0.05,
) -> Graduation:
    """Fit the final table, for which "auto" lets the data choose, and all the paper's methods.

    Parameters
    ----------
    cells
        From `tabulate`.
    order, structure, criterion, smoother, smoothing, seed, outliers, alpha
        As in `analyse`.

    Returns
    -------
    Graduation
        It goes into `rate_table` and `graduation_tests`.

    Examples
    --------
    >>> cells = dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58])
    >>> dg.graduate(cells, structure="multiplicative").recipe.structure
    'multiplicative'
    """
    wanted = Recipe(structure, criterion, resolve(cells, order), smoother, smoothing)
    with ThreadPoolExecutor(1) as pool:  # on a large grid, the two take about equally long
        others = pool.submit(all_methods, cells, wanted.order, smoothing)
        try:
            choice = final_table(cells, wanted, seed, outliers, alpha)
        finally:  # an error of the paper's own fit comes first
            methods = others.result()
    return compared(cells, choice, *methods)


def compared(
    cells: Cells, choice: Choice, results: dict[str, Graduated], failed: Mapping[str, InputError]
) -> Graduation:
    """The final table among the methods that could be fitted."""
    rules = choice.recipe.order
    warnings = _left_out(cells, results, failed) + choice.warnings
    results["final"] = choice.final
    broken = {name: breaches(cells, rules, result.rates) for name, result in results.items()}
    methods = labelled(
        "methods",
        [_measures(name, r, len(broken[name]) if rules else np.nan) for name, r in results.items()],
    )
    return Graduation(
        showing(methods, methods["method"].isin(telling(results))),
        choice.validation,
        labelled("crossings", cells.with_bands(_stack(broken, named=True)), factors=cells.headings),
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
            factors={name: (name, "plain") for name in cells.levels},
        ),
        cells,
        results,
        choice.recipe,
        choice.rival,
        choice.left_out,
        warnings=tuple(warnings),
    )


def telling(results: Mapping[str, Graduated]) -> list[str]:
    """The methods to display: not those that return the raw rates, as some do on one curve."""
    return [name for name, r in results.items() if name in ("raw", "final") or not r.q < 1e-4]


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
    return {name: (NAMES[name], style) for name in shown if name in telling(results)}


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
        "curve_crossings": crossings(result.cells, result.rates),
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


@checked()
def graduation_tests(fit: Graduation) -> Table:
    """Test every method's deviations from the data.

    Parameters
    ----------
    fit
        From `graduate`.

    Returns
    -------
    Table
        One row for each method.

    Examples
    --------
    >>> dg.graduation_tests(dg.analyse(factors=["sex"]).fit)["method"].iloc[-1]
    'final'
    """
    rows = [
        {"method": name, "name": NAMES[name]} | deviation_tests(result)
        for name, result in fit.results.items()
        if name != "raw"
    ]
    tests = labelled("graduation_tests", rows, enough=ENOUGH)
    return showing(tests, tests["method"].isin(telling(fit.results)))


@checked(on="refit_on")
def refit(cells: Cells, on: Mapping[str, Any] | None = None) -> Table:
    """Bailey-Simon on part of the cells alone; by default on full cover, if there is such a
    level.

    Parameters
    ----------
    cells
        From `tabulate`.
    on
        As `refit_on` in `analyse`.

    Returns
    -------
    Table
        The same cells, measured under both fits.

    Examples
    --------
    >>> dg.refit(dg.analyse().cells)["fitted_on"].tolist()
    ['all cells', 'these cells alone']
    """
    if on is None:
        on = {
            name: rule[0]
            for name, rule in thurnherrs_rules(cells).items()
            if isinstance(rule, list)
        }
    keep = cells.observed
    rows = []
    for name, wanted in on.items():
        require_known(name, cells.tariff_factors, f"Parameter refit_on: '{name}' is no factor.")
        levels = [
            find_level(level, cells.levels[name])
            for level in (wanted if isinstance(wanted, list) else [wanted])
        ]
        if None in levels:
            raise InputError(
                f"Parameter refit_on: {name} has no level '{wanted}'."
                f" {suggest(wanted, cells.levels[name])}"
            )
        keep = keep & cells.labels[name].isin(levels).to_numpy()
    note = "Both rows measure the same cells."
    if on:
        whole = multiplicative.fit(cells)
        fits = {"all cells": replace(whole, rates=np.where(keep, whole.rates, np.nan))}
        part = cells.labels.rename(columns={cells.age: "age"}).assign(
            exposure=cells.exposure, events=cells.events
        )[keep]
        part = with_facts(part, file="This part of the cells")
        try:
            fits["these cells alone"] = multiplicative.fit(tabulate(part))
        except InputError as error:
            note = f"The refit is not possible. {error}"
        rows = [{"fitted_on": name, "q": fit.q, "v": fit.v} for name, fit in fits.items()]
    return labelled(
        "refit",
        rows,
        name=fmt.listing((f"{name} {level}" for name, level in on.items())),
        note=note,
    )
