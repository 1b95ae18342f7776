"""A table to charge from: that in force, read from a file, and the one that is advised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.disability_graduation.cells import Cells, Order
from helpers.disability_graduation.final_table import single_ages
from helpers.errors import InputError, suggest
from helpers.inputs import Dataset, Form, Role, Source, as_levels, read_table, refuse_rows
from helpers.inputs.cells.labels import common_key
from helpers.inputs.dataset import facts_of, from_json, require_columns
from helpers.numerics import Array
from helpers.pricing.rate_sheet import saved_tables
from helpers.result import numbers_in

_RATE = Role("rate", "yearly rate", aliases="incidence satz", additive=False, unit="rate")
# An exported table has the price for its year beside the rate that was observed.
_TO_CHARGE = replace(_RATE, name="to_charge", aliases="", optional=True, blank_ok=True)

_SAVED = ["rate_sheet", "rates"]  # the tables of a run; those of release 0.5 have only the second


@dataclass(frozen=True, eq=False)
class Rates:
    """A rate for each cell of a `grid`, or NaN where there is none."""

    grid: Cells
    values: Array = field(repr=False)

    @property
    def lasts(self) -> Array:
        """The last age of each band."""
        return np.array(self.grid.last_ages or self.grid.ages, float)

    def at(self, rows: pd.DataFrame, ages: Array) -> Array:
        """The rate for each row's levels at its age; NaN where there is none."""
        return self._look_up(self._places(rows), ages)

    def _places(self, rows: pd.DataFrame) -> list[Array]:
        return [places_of(rows[name], self.grid.levels[name]) for name in self.grid.tariff_factors]

    def _look_up(self, codes: list[Array], ages: Array) -> Array:
        grid = self.grid
        if grid.age:
            band = np.searchsorted(grid.ages, ages, "right") - 1
            codes = [*codes, np.where(ages < self.lasts[band] + 1, band, -1)]
        padded = np.pad(self.values.reshape(grid.shape or 1), (0, 1), constant_values=np.nan)
        return padded[tuple(codes or [np.zeros(len(ages), int)])]

    def for_rows(self, rows: pd.DataFrame) -> Array:
        """The same for a user's rows, of which each must have a rate."""
        grid = self.grid
        alone = {
            name: grid.levels[name][0]
            for name in grid.tariff_factors
            if len(grid.levels[name]) == 1
        }
        rows = rows.assign(**{name: own for name, own in alone.items() if name not in rows})
        require_columns(rows, grid.tariff_factors)
        codes = self._places(rows)
        for name, own in zip(grid.tariff_factors, codes, strict=True):
            if (lacks := own < 0).any():
                remedy = suggest(rows[name].iloc[lacks.argmax()], grid.levels[name])
                refuse_rows(rows, lacks, name, "is not in the table", remedy, rows[name])
        rates = self._look_up(codes, numbers_in(rows, "age") if grid.age else np.zeros(len(rows)))
        if grid.age:
            remedy = f"Keep to {grid.ages[0]:g} to {self.lasts[-1]:g}, or set extend_to."
            refuse_rows(
                rows, np.isnan(rates), "age", "has no rate in the table", remedy, rows["age"]
            )
        return rates

    def for_cells(self, cells: Cells) -> Array:
        """Each cell's rate, averaged over a band's ages."""
        firsts = cells.ages if cells.age else np.zeros(1)
        widths = (
            (2 * (cells.middles - cells.ages)).astype(int) + 1 if cells.age else np.ones(1, int)
        )
        band = np.arange(len(cells.labels)) % len(firsts)
        cell = np.repeat(np.arange(len(band)), widths[band])
        ages = firsts[band][cell] + pd.Series(cell).groupby(cell).cumcount().to_numpy()
        return pd.Series(self.at(cells.labels.iloc[cell], ages)).groupby(cell).mean().to_numpy()

    def refined(
        self, levels: Mapping[str, Sequence[str]], firsts: Array, age: str | None
    ) -> "Rates":
        """The same rates, also by these factors, and with bands that start at these ages."""
        own = self.grid
        starts, lasts = own.ages, self.lasts
        if len(firsts):
            starts = (
                np.union1d(starts, firsts[(firsts > starts[0]) & (firsts <= lasts[-1])])
                if own.age
                else firsts
            )
            ends = lasts[np.searchsorted(own.ages, starts, "right") - 1] if own.age else np.inf
            lasts = np.minimum(np.append(starts[1:] - 1, np.inf), ends)
        factors = dict(levels) | {name: own.levels[name] for name in own.tariff_factors}
        grid = _grid(own.file, factors, age, starts, lasts)
        return Rates(
            grid, self.at(grid.labels, grid.labels.get(grid.age, np.full(len(grid.labels), np.nan)))
        )

    def by_single_age(self, order: Order, span: Sequence[int] | None) -> tuple["Rates", Array]:
        """By whole ages, which reach over any `span`; and how each age came by its rates."""
        grid = self.grid
        if len(grid.ages) < 2:
            raise InputError(
                f"Parameter extend_to needs two ages or more in {grid.file}. Remove it."
            )
        known = pd.DataFrame(grid.by_curve(self.values))
        filled = known.ffill(axis=1).bfill(axis=1).fillna(1).to_numpy().ravel()
        ages, values, basis = single_ages(grid, filled, order, span)
        lacks = known.isna().to_numpy()[
            :, np.maximum(np.searchsorted(grid.ages, ages, "right") - 1, 0)
        ]
        factors = {name: grid.levels[name] for name in grid.tariff_factors}
        found = Rates(
            _grid(grid.file, factors, grid.age, ages, ages), np.where(lacks, np.nan, values).ravel()
        )
        return found, basis

    def table(self) -> pd.DataFrame:
        """One row for each rate. The column `age` has a band as, say, 40–44."""
        grid = self.grid
        rows = grid.with_bands(grid.labels) if grid.levels else pd.DataFrame(index=[0])
        if grid.last_ages:
            rows = rows.drop(columns=grid.age).rename(columns={"age_band": grid.age})
        return rows.assign(rate=self.values).dropna(subset="rate")


def _grid(
    file: str, factors: Mapping[str, Any], age: str | None, firsts: Array, lasts: Array
) -> Cells:
    levels = {**factors, age: firsts.tolist()} if age and len(firsts) else dict(factors)
    size = prod(map(len, levels.values()))
    limits.enforce("grid cells", size, f"The table of {file}", "Use fewer factors or ages.")
    bands = tuple(lasts.tolist()) if (lasts != firsts).any() else ()
    return Cells(file, levels, age if age in levels else None, np.ones(size), np.zeros(size), bands)


def places_of(values: pd.Series, levels: Sequence[str]) -> Array:
    """Each value's place among the levels, in a spelling that two files share; else -1."""
    given = as_levels(values)
    known = {common_key(level): place for place, level in enumerate(levels)}
    known |= {level: place for place, level in enumerate(levels)}
    found = [known.get(own, known.get(common_key(own), -1)) for own in given.categories]
    return np.array([*found, -1])[given.codes]


def load_current(source: Source, table: Any, cells: Cells) -> Dataset:
    """A table typed by hand, or the Excel or JSON file of an earlier run."""
    own = source.beside(table)
    if isinstance(table, pd.DataFrame):
        own = replace(own, name="the current table")
    age = Role("age", "age or age band", "age", cells.age or "", optional=not cells.age)
    names = fmt.listing(map(repr, [*cells.levels, "rate"]))
    form = Form(
        "rates",
        (_RATE, _TO_CHARGE, age),
        matrix="rate",
        across=tuple(cells.tariff_factors),
        layout=f"Give one row for each rate, in columns called {names}.",
    )
    factors = [Role(name, "rating factor", "label", optional=True) for name in cells.tariff_factors]
    suffix = Path(table).suffix.lower() if isinstance(table, str | Path) else ""
    saved = saved_tables(table, _SAVED) if suffix in (".json", ".xlsx") else {}
    if not (name := next((name for name in _SAVED if name in saved), "")) and suffix != ".json":
        return read_table(own, [form], factors=factors)
    if not name or saved[name].empty:
        raise InputError(
            f"{Path(table).name} has no rates to charge. Give the table in force, or the file of a"
            " graduation that set or kept one."
        )
    if suffix == ".xlsx":
        return read_table(replace(own, sheet=name), [form], factors=factors)
    own = replace(own, data=saved[name], name=Path(table).name)
    return from_json(table, read_table(own, [form], factors=factors).frame)


def in_force(dataset: Dataset, cells: Cells) -> Rates:
    """Ages that lie apart begin bands, the last of which is as wide as the one before it."""
    rows = dataset.frame
    role = "to_charge" if "to_charge" in rows and rows["to_charge"].notna().all() else "rate"
    remedy = "Give a yearly rate above 0, such as 0.004."
    refuse_rows(rows, ~(rows[role] > 0), role, "this is no rate", remedy)
    levels, codes = {}, []
    for name in (name for name in cells.tariff_factors if name in rows):
        lacking = as_levels(rows[name][places_of(rows[name], cells.levels[name]) < 0])
        levels[name] = [*cells.levels[name], *lacking.remove_unused_categories().categories]
        codes.append(places_of(rows[name], levels[name]))
    firsts = rows["age"].to_numpy(float) if "age" in rows else np.zeros(len(rows))
    unused = facts_of(rows).unused
    remedy = "Keep one row for each cell" + (
        f", or list '{unused[0]}' in factors." if unused else "."
    )
    is_repeated = pd.DataFrame(np.array([*codes, firsts]).T).duplicated().to_numpy()
    refuse_rows(rows, is_repeated, role, "this cell occurs twice", remedy)

    starts = np.unique(firsts)
    ends = np.append(starts[1:], starts[-1] + np.diff(starts[-2:]).max(initial=1)) - 1
    lasts = np.asarray(rows.get("age_last", ends[np.searchsorted(starts, firsts)]), float)
    edges = np.union1d(starts, np.maximum(lasts, firsts) + 1)
    values = np.full([*map(len, levels.values()), len(edges) - 1], np.nan)
    for band, first in enumerate(edges[:-1]):
        holds = (firsts <= first) & (first <= np.maximum(lasts, firsts))
        values[(*(own[holds] for own in codes), np.full(holds.sum(), band))] = rows[role][holds]
    age = (cells.age or "age") if "age" in rows else None
    firsts = edges[:-1].astype(int) if not (edges[:-1] % 1).any() else edges[:-1]
    grid = _grid(dataset.name, levels, age, firsts, edges[1:] - 1)
    return Rates(grid if age else replace(grid, last_ages=()), values.ravel())
