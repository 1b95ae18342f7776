"""The table in force: read from a file, and looked up for cells and rows."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.disability_graduation.data import Cells
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, as_levels, read_table, refuse_rows
from helpers.inputs.cells.labels import common_key
from helpers.inputs.dataset import facts_of, from_json, require_columns
from helpers.numerics import Array
from helpers.result import numbers_in

_RATE = Role("rate", "yearly rate", aliases="incidence satz", additive=False, unit="rate")
# An exported table has the price for its year beside the rate that was observed.
_TO_CHARGE = replace(_RATE, name="to_charge", aliases="", optional=True, blank_ok=True)


def load_current(source: Source, table: Any, cells: Cells) -> Dataset | None:
    """A table typed by hand, or the Excel or JSON file of an earlier run."""
    if table is None:
        return None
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
    if suffix == ".xlsx":
        with suppress(InputError):
            return read_table(replace(own, sheet="rates"), [form], factors=factors)
    if suffix != ".json":
        return read_table(own, [form], factors=factors)
    try:
        rows = pd.DataFrame(json.loads(Path(table).read_bytes())["tables"]["rates"])
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{table} is not the JSON file of a graduation. Check the path.") from None
    found = read_table(replace(own, data=rows, name=Path(table).name), [form], factors=factors)
    return from_json(table, found.frame)


@dataclass(frozen=True, eq=False)
class CurrentTable:
    """Rates by the `factors` that the table has, and by bands from `age` to `age_last`."""

    file: str
    factors: list[str]
    rows: pd.DataFrame

    @classmethod
    def of(cls, dataset: Dataset, cells: Cells) -> "CurrentTable":
        """Ages that lie apart begin bands, the last of which is as wide as the one before it."""
        given = dataset.frame
        factors = [name for name in cells.tariff_factors if name in given]
        is_priced = "to_charge" in given and given["to_charge"].notna().all()
        role = "to_charge" if is_priced else "rate"
        remedy = "Give a yearly rate above 0, such as 0.004."
        refuse_rows(given, ~(given[role] > 0), role, "this is no rate", remedy)
        rows = _keys(given, factors).assign(
            age=given["age"].to_numpy(float) if "age" in given else 0.0, rate=given[role].to_numpy()
        )
        unused = facts_of(given).unused
        remedy = "Keep one row for each cell" + f", or list '{(*unused, '')[0]}' in factors" * bool(
            unused
        )
        is_repeated = rows.duplicated([*factors, "age"]).to_numpy()
        refuse_rows(given, is_repeated, role, "this cell occurs twice", f"{remedy}.")
        ages = np.unique(rows["age"])
        ends = np.append(ages[1:], ages[-1] + np.diff(ages[-2:]).max(initial=1)) - 1
        last = (
            given["age_last"].to_numpy()
            if "age_last" in given
            else ends[np.searchsorted(ages, rows["age"])]
        )
        rows["age_last"] = last if "age" in given else np.inf
        return cls(dataset.name, factors, rows.sort_values("age"))

    def _look_up(self, rows: pd.DataFrame, ages: Array) -> Array:
        """NaN where the table has no rate."""
        wanted = _keys(rows, self.factors).assign(age=ages.astype(float)).sort_values("age")
        found = pd.merge_asof(wanted, self.rows, on="age", by=self.factors or None)
        rates = found["rate"].where(found["age"] < found["age_last"] + 1)
        return rates.set_axis(wanted.index).sort_index().to_numpy()

    def for_rows(self, rows: pd.DataFrame) -> Array:
        """Each row's rate."""
        require_columns(rows, self.factors)
        has_ages = self.rows["age_last"].min() < np.inf
        rates = self._look_up(rows, numbers_in(rows, "age") if has_ages else np.zeros(len(rows)))
        role = "age" if has_ages else next(iter(self.factors), "")
        refuse_rows(
            rows, np.isnan(rates), role, f"{self.file} has no rate for it", "Add one there."
        )
        return rates

    def for_cells(self, cells: Cells) -> Array:
        """Each cell's rate, averaged over a band's ages. Every observed cell must have one."""
        labels = cells.labels
        firsts = cells.ages if cells.age else np.zeros(1)
        widths = (
            (2 * (cells.middles - cells.ages)).astype(int) + 1 if cells.age else np.ones(1, int)
        )
        band = np.arange(len(labels)) % len(firsts)
        cell = np.repeat(np.arange(len(labels)), widths[band])
        ages = firsts[band][cell] + pd.Series(cell).groupby(cell).cumcount().to_numpy()
        rates = pd.Series(self._look_up(labels.iloc[cell], ages)).groupby(cell).mean().to_numpy()
        for row in labels[np.isnan(rates) & cells.observed].head(1).to_dict("records"):
            where = ", ".join(f"{name} {level}" for name, level in row.items())
            raise InputError(
                f"{self.file} has no rate for {where}, which {cells.file} has. Add it, or leave"
                " those rows out with select or ages."
            )
        return rates


def _keys(rows: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    """Each row's levels, in a spelling that two files share."""
    keys = {name: as_levels(rows[name]).map(common_key, na_action="ignore") for name in factors}
    return pd.DataFrame(
        {name: np.asarray(own, object) for name, own in keys.items()}, range(len(rows)), dtype="str"
    )
