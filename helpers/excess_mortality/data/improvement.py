"""A standard brought forward to the years of the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.excess_mortality.data.look_up import sexes
from helpers.inputs.dataset import refuse_rows
from helpers.inputs.rows import origin
from helpers.numerics import Array


@dataclass(frozen=True, eq=False)
class Improvement:
    """Each year after `year` multiplies the standard by one less its improvement.

    That is a yearly `rate`, or comes from a `scale` by age, and perhaps by sex and year.
    """

    year: int
    rate: float | None = None
    scale: pd.DataFrame | None = None

    def factors(self, rows: pd.DataFrame, warnings: list[str]) -> Array:
        """For each cell. Years before the standard's own are taken back in the same way."""
        years = rows["year"].to_numpy(int)
        if self.scale is None:
            return (1 - (self.rate or 0)) ** (years - self.year).astype(float)
        scale = self.scale.dropna(subset="improvement")
        wanted, offered = sexes(rows, scale, warnings) or (
            np.zeros(len(rows)),
            np.zeros(len(scale)),
        )
        last = np.minimum(rows.get("age_last", rows["age"]), rows["age"] + 10)
        ages = ((rows["age"] + last) // 2).to_numpy(int)
        span = np.arange(min(years.min(), self.year), max(years.max(), self.year) + 1)
        found = np.ones(len(rows))
        for sex in pd.unique(wanted):
            own = np.asarray(wanted) == sex
            steps = _grid(scale[np.asarray(offered) == sex], ages[own], span, warnings)
            logs = np.cumsum(np.log1p(-steps), axis=1)
            at_year = logs[np.arange(own.sum()), years[own] - span[0]]
            found[own] = np.exp(at_year - logs[:, self.year - span[0]])
        return found


def _grid(scale: pd.DataFrame, ages: Array, years: Array, warnings: list[str]) -> Array:
    """Ages by years. A scale's last year goes on, and so do its first and last age."""
    scale = scale.assign(year=scale.get("year", years[0]))
    twice = scale.duplicated(["age", "year"])
    refuse_rows(scale, twice, "age", "this age and year occur twice", "Keep one rate for each.")
    grid = pd.DataFrame(scale).pivot(index="age", columns="year", values="improvement")
    if len(years) > 1 and grid.columns[0] > years[1]:
        raise InputError(
            f"{origin(scale)} starts in {grid.columns[0]}, but {years[1]} is needed. Extend"
            f" the scale, or correct the parameter standard_year."
        )
    if len(
        outside := np.unique(
            ages[(ages < grid.index[0]) | (ages > scale.get("age_last", scale["age"]).max())]
        )
    ):
        warnings.append(
            Aside(
                f"{origin(scale)} has no age {fmt.listing(outside, 4)}, so the nearest age's"
                f" improvement is used."
            )
        )
    at_age = np.maximum(grid.index.searchsorted(ages, "right") - 1, 0)
    at_year = np.maximum(grid.columns.searchsorted(years, "right") - 1, 0)
    return grid.ffill(axis=1).to_numpy()[np.ix_(at_age, at_year)]


def improvement_of(
    year: int | None, rate: float | None, scale: pd.DataFrame | None
) -> Improvement | None:
    """From the parameters standard_year, improvement and improvement_table."""
    if rate is not None and scale is not None:
        raise InputError("Give the parameter improvement or improvement_table, not both.")
    if rate is None and scale is None:
        if year is not None:
            raise InputError(
                "Parameter standard_year has no effect alone. Give improvement or"
                " improvement_table too."
            )
        return None
    if year is None:
        raise InputError(
            "An improvement needs the year that the standard is for. Set the parameter"
            " standard_year."
        )
    return Improvement(year, rate, scale)
