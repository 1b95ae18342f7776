"""The graduation's cells for the pricing, and the table to charge that follows from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.disability_graduation.cells import Cells, Order
from helpers.disability_graduation.choice import Graduation
from helpers.disability_graduation.order import pooled_into_order
from helpers.disability_graduation.parameters import Parameters
from helpers.disability_graduation.rate_sheet import Rates
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities
from helpers.numerics.poisson import shown_dispersion
from helpers.pricing.advice import Pricing
from helpers.pricing.rate_sheet import RateSheet

TIED = 1e-4  # the gap in logs below which two levels share a rate
BY = "by "  # before a factor's name in the pricing, whose own columns it may otherwise clash with


def dispersion_of(fit: Graduation, given: Parameters) -> float:
    """That of the cases round the graduated table, at each year's own level."""
    years = fit.cells.by_year[~fit.cells.by_year["year"].isin(given.exclude_years)]
    fitted = np.nan_to_num(years["exposure"] * fit.final.rates[years["cell"]])
    sums = years.assign(fitted=fitted).groupby("year", dropna=False)[["events", "fitted"]]
    totals = sums.transform("sum")
    fitted = fitted * (totals["events"] / totals["fitted"]).fillna(0).to_numpy()
    return shown_dispersion(
        years["events"].to_numpy(), fitted, fit.final.parameters + sums.ngroups - 1
    )[0]


def first_table(fit: Graduation, dispersion: float) -> Array:
    """The graduated rates, with each class drawn towards the others as far as it is thin.

    Classes that the order has given one rate, at any age, are drawn as one. The total stays the
    graduation's.
    """
    cells = fit.cells
    rates, exposure = (own.reshape(cells.shape) for own in (fit.final.rates, cells.exposure))
    drawn = rates.copy()
    for axis in range(len(cells.tariff_factors)):
        others = tuple(own for own in range(rates.ndim) if own != axis)
        shares = exposure.sum(others, keepdims=True) / exposure.sum()
        usual = np.nansum(rates * shares, axis, keepdims=True)
        pool = np.arange(shares.size)
        if axis in fit.recipe.order:
            ranked = fit.recipe.order[axis]
            steps = np.diff(np.log(rates.take(ranked, axis)), axis=axis)
            is_apart = np.append(True, ~(np.abs(steps) < TIED).any(others))
            pool[ranked] = np.array(ranked)[is_apart][np.cumsum(is_apart) - 1]
        cases, expected = (
            np.bincount(pool, np.nansum(own * exposure, others)) for own in (rates, usual)
        )
        seen = expected > 0
        moves = np.ones(len(cases))
        moves[seen] = credible_relativities(
            cases[seen] / dispersion, expected[seen], cells.is_numeric(axis)
        )[0]
        moves[seen] *= (
            expected[seen] / expected.sum() * cases.sum() / np.maximum(cases[seen], 1e-300)
        )
        drawn *= moves[pool].reshape(shares.shape)
    drawn = _in_order(Rates(cells, drawn.ravel()), fit).values
    return drawn * np.nansum(rates * exposure) / np.nansum(drawn * cells.exposure)


def _keyed(grid: Cells, cells: Cells) -> pd.DataFrame:
    """Each cell of a grid by the pricing's factors. Ages and other scales are numbers."""
    rows = grid.labels
    scales = [
        name
        for axis, name in enumerate(cells.levels)
        if name == cells.age or cells.is_numeric(axis)
    ]
    numbers = rows.filter(scales).apply(pd.to_numeric, errors="coerce").astype(float)
    return rows.assign(**numbers).add_prefix(BY)


def price_table(
    cells: Cells,
    basis: Array,
    today: Rates | None,
    dispersion: float,
    given: Parameters,
    *,
    is_in_doubt: bool,
) -> Pricing:
    """The pricing of the rates in `basis`: those in force, or else a first table.

    A first table has its shape from the graduation, and keeps any margin of its criterion.
    """
    years = cells.by_year[~np.isnan(basis[cells.by_year["cell"]])]
    rows = pd.DataFrame({"year": years["year"], "actual": years["events"]}).assign(
        priced=years["exposure"] * basis[years["cell"]], variance=dispersion * years["events"]
    )
    if today is None:
        rows["priced"] *= cells.events.sum() / np.nansum(basis * cells.exposure)
        return Pricing(rows, given, None, is_in_doubt=is_in_doubt)
    keys = _keyed(cells, cells)
    scales = keys.select_dtypes(float)
    bands = {name: np.unique(own).tolist() for name, own in scales.items()}
    if cells.age and today.grid.age:  # the table says nothing within its bands, so these stay whole
        band = np.searchsorted(today.grid.ages, cells.ages, "right")
        bands[BY + cells.age] = cells.ages[np.unique(band, return_index=True)[1]].tolist()
    return Pricing(
        rows.join(keys.iloc[years["cell"]].set_axis(rows.index)),
        given,
        RateSheet(),
        groups=list(keys.columns.drop(scales.columns)),
        bands=bands,
        is_in_doubt=is_in_doubt,
    )


def changed(today: Rates, pricing: Pricing, fit: Graduation) -> Rates:
    """The table in force times the level and the relativities, and then kept in order."""
    cells, change = fit.cells, pricing.change
    if not pricing.moves:
        return today
    moving = {
        name: cells.levels[name] for name in cells.tariff_factors if BY + name in change.factors
    }
    firsts = np.array(change.levels(f"{BY}{cells.age}"), cells.ages.dtype)
    if moving or len(firsts):
        today = today.refined(moving, firsts, today.grid.age or cells.age)
    rows = (
        _keyed(today.grid, cells)
        if change.factors
        else pd.DataFrame(index=range(len(today.values)))
    )
    return _in_order(replace(today, values=today.values * change.price(rows)), fit)


def order_in(grid: Cells, fit: Graduation) -> Order:
    """The graduation's order on another grid, whose levels begin with those of the data."""
    names = list(fit.cells.levels)
    ranks = {names[axis]: ranked for axis, ranked in fit.recipe.order.items()}
    return {axis: ranks[name] for axis, name in enumerate(grid.levels) if name in ranks}


def _in_order(rates: Rates, fit: Graduation) -> Rates:
    grid, cells = rates.grid, fit.cells
    if not (order := order_in(grid, fit)):
        return rates
    codes = dict(zip(cells.levels, cells.codes, strict=True))
    weights = {axis: np.bincount(codes[list(grid.levels)[axis]], cells.exposure) for axis in order}
    return Rates(grid, pooled_into_order(rates.values.reshape(grid.shape), order, weights).ravel())
