"""A graduation in tables: its rates with their intervals, and the paper's methods beside it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from helpers.disability_graduation.cells import Cells
from helpers.disability_graduation.choice import Graduation
from helpers.disability_graduation.comparison import breaches, crossings, deviation_tests
from helpers.disability_graduation.final_table import base_levels, precision, probability
from helpers.numerics import Array
from helpers.numerics.poisson import exact_interval

NAMES = {
    "raw": "Raw rates",
    "spline": "Spline, curve by curve",
    "whittaker": "Whittaker-Henderson, curve by curve",
    "bailey_simon_multiplicative": "Bailey-Simon, multiplicative",
    "bailey_simon_additive": "Bailey-Simon, additive",
    "marginal_totals": "Marginal totals",
    "least_squares_multiplicative": "Least squares, multiplicative",
    "least_squares_additive": "Least squares, additive",
    "bailey_simon_spline": "Bailey-Simon, then spline",
    "bailey_simon_whittaker": "Bailey-Simon, then Whittaker-Henderson",
    "constrained": "Bailey-Simon, kept in order",
    "final": "The final table",
}


def raw_rates(cells: Cells, alpha: float = 0.05) -> pd.DataFrame:
    """Cases over exposure (equation 4), with exact Poisson intervals.

    Parameters
    ----------
    cells
        From `tabulate`.
    alpha
        As in `analyse`.

    Returns
    -------
    DataFrame
        One row for each cell with exposure.

    Examples
    --------
    >>> len(dg.raw_rates(dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58])))
    74
    """
    rows = cells.with_bands(cells.labels).assign(exposure=cells.exposure, events=cells.events)
    return with_rates(rows[cells.observed], alpha)


def with_rates(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Rows of `exposure` and `events` with their rate and its interval."""
    lower, upper = exact_interval(rows["events"], alpha, rows["exposure"])
    return rows.assign(rate=rows["events"] / rows["exposure"], lower=lower, upper=upper)


def _bounds(value: Array, variance: Array, alpha: float, *, additive: bool) -> dict[str, Array]:
    margin = -special.ndtri(alpha / 2) * np.sqrt(np.maximum(variance, 0)) * np.array([[-1], [1]])
    return dict(
        zip(("lower", "upper"), value + margin if additive else value * np.exp(margin), strict=True)
    )


def rate_table(fit: Graduation, alpha: float = 0.05) -> pd.DataFrame:
    """The graduated rates with their intervals.

    Data that do not show departures between curves do not rule them out. So where the structure
    was chosen from the data, each interval also holds that of the flexible table.

    Parameters
    ----------
    fit
        From `graduate`.
    alpha
        As in `analyse`.

    Returns
    -------
    DataFrame
        One row for each cell.

    Examples
    --------
    >>> cells = dg.tabulate(dg.simulate_experience(), ["sex"], ages=[22, 58])
    >>> len(dg.rate_table(dg.graduate(cells)))
    74
    """
    final, cells = fit.final, fit.cells
    variances = precision(fit.recipe, final).rates
    ends = _bounds(final.rates, variances, alpha, additive=fit.recipe.structure == "additive")
    other = ends
    if fit.rival:
        variances = precision(replace(fit.recipe, criterion="marginal_totals"), fit.rival).rates
        other = _bounds(fit.rival.rates, variances, alpha, additive=False)
    return cells.with_bands(cells.labels).assign(
        rate=final.rates,
        lower=np.minimum(ends["lower"], other["lower"]).clip(0),
        upper=np.maximum(ends["upper"], other["upper"]),
        probability=probability(final.rates),
        observed=cells.observed,
    )


def effects(fit: Graduation, alpha: float) -> pd.DataFrame:
    """Each level's effect against its factor's level with most exposure."""
    cells, additive = fit.cells, fit.recipe.structure == "additive"
    variances = precision(fit.recipe, fit.final).effects
    parts = []
    for i, (name, base) in enumerate(zip(cells.levels, base_levels(fit.final.cells), strict=True)):
        own = fit.final.effects[i]
        levels = (name == cells.age and cells.bands) or cells.levels[name]
        relative = own - own[base] if additive else own / own[base]
        ends = _bounds(relative, variances[cells.design.slots(i)], alpha, additive=additive)
        parts.append(
            pd.DataFrame(
                {"factor": name, "level": list(map(str, levels)), "effect": relative} | ends
            )
        )
    return pd.concat(parts)


def compare_methods(fit: Graduation) -> pd.DataFrame:
    """The paper's measures for each of its methods, and for the final table.

    Parameters
    ----------
    fit
        From `graduate`.

    Returns
    -------
    DataFrame
        The table `methods`.

    Examples
    --------
    >>> fit = dg.graduate(dg.tabulate(dg.simulate_experience(), ["sex"]))
    >>> dg.compare_methods(fit).at[0, "q"].round().item()
    0.0
    """
    order = fit.recipe.order
    return pd.DataFrame(
        {
            "method": name,
            "name": NAMES[name],
            "cells": own.covered.sum(),
            "parameters": own.parameters,
            "q": own.q,
            "v": own.v,
            "smoothness": own.smoothness,
            "roughness": 1e6 * own.smoothness,
            "curve_crossings": crossings(own.cells, own.rates),
            "crossings": breaches(own.cells, order, own.rates) if order else np.nan,
            "smoothing": own.strength,
        }
        for name, own in fit.results.items()
    )


def graduation_tests(fit: Graduation) -> pd.DataFrame:
    """Test every method's deviations from the data.

    Parameters
    ----------
    fit
        From `graduate`.

    Returns
    -------
    DataFrame
        One row for each method.

    Examples
    --------
    >>> dg.graduation_tests(dg.analyse(factors=["sex"]).fit)["method"].iloc[-1]
    'final'
    """
    return pd.DataFrame(
        {"method": name, "name": NAMES[name]} | deviation_tests(own)
        for name, own in fit.results.items()
        if name != "raw"
    )
