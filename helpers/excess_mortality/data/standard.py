"""The standard table: its unit, its bands, and its values as rates per year of exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.excess_mortality.data.look_up import Improvement, NoRate, look_up
from helpers.excess_mortality.data.rates import (
    Given,
    as_rates,
    is_abridged,
    refuse_unusable,
    with_bands,
)
from helpers.inputs import origin, refuse_rows
from helpers.inputs.cells.labels import common_key
from helpers.inputs.dataset import column_of, facts_of, require_columns, with_facts
from helpers.inputs.grid import distinct
from helpers.numerics import Array

_YES_NO = {
    "yes": "y",
    "true": "y",
    "ja": "y",
    "j": "y",
    "1": "y",
    "no": "n",
    "false": "n",
    "nein": "n",
    "0": "n",
}


@dataclass(frozen=True, eq=False)
class Standard:
    """The tables, whom each is for, and how to read their rates. Without tables, the data's."""

    tables: Sequence[pd.DataFrame] = ()
    whom: Sequence[Mapping[str, Any]] | None = None
    kind: str | None = None
    unit: str | None = None
    span: str | None = None
    band_width: int | None = None
    improvement: Improvement | None = None

    def attach(self, rows: pd.DataFrame, warnings: list[str]) -> tuple[pd.DataFrame, Given]:
        """The rows with `standard_rate` as a force of mortality, and how that was given."""
        if self.improvement:
            rows = _with_years(rows)
        if not self.tables:
            rows, reading = self._own(rows, warnings)
            return self._improved(rows, reading, rows.get("year"), warnings), reading
        rows = with_bands(rows, self.band_width, warnings)
        needed = np.unique(np.r_[rows["age"], rows.get("age_last", [])])
        parts = []
        places = []
        for table, own in zip(self.tables, self._classes(rows), strict=True):
            table = with_bands(table, None, warnings, needed)
            table, reading = as_rates(table, self.kind, self.unit, warnings, self.span)
            if not own.any():
                continue
            part = rows[own]
            years = part.get("year")
            if self.improvement and "year" in table and table["year"].nunique() > 1:
                part = part.assign(year=part["year"].clip(upper=self.improvement.year))
                years = years.clip(lower=self.improvement.year)  # earlier ones are the table's own
            found = look_up(part, table, warnings, is_assigned=bool(self.whom))
            if years is not None:
                found["year"] = rows["year"][own].to_numpy()
            parts.append(self._improved(found, reading, years, warnings))
            places.append(np.flatnonzero(own))
        whole = pd.concat(parts).iloc[np.argsort(np.concatenate(places))]
        return with_facts(whole, facts_of(rows)), reading

    def _own(self, rows: pd.DataFrame, warnings: list[str]) -> tuple[pd.DataFrame, Given]:
        if "standard_rate" in rows:
            is_for_band = is_abridged(column_of(rows, "standard_rate"))
            span = self.span or (None if is_for_band else "year")
            rows, reading = as_rates(rows, self.kind, self.unit, warnings, span)
        elif "expected" in rows:
            columns = {**facts_of(rows).columns, "standard_rate": column_of(rows, "expected")}
            rates = rows["expected"] / rows["exposure"]
            rows = with_facts(rows.assign(standard_rate=rates), columns=columns)
            reading = Given.EXPECTED
        else:
            raise InputError(
                f"{origin(rows)} has no column 'standard_rate' or 'expected'. Name one in the"
                f" parameter columns, or give a second file in standard_table."
            )
        refuse_unusable(rows)
        return rows, reading

    def _classes(self, rows: pd.DataFrame) -> list[Array]:
        """For each table, the rows that it is for. Each row must have exactly one."""
        if not self.whom:
            return [np.ones(len(rows), bool)]
        keys = list(dict.fromkeys(key for entry in self.whom for key in entry))
        require_columns(rows, keys)
        classes = [
            np.all([np.ones(len(rows), bool), *(_is(rows[k], v) for k, v in entry.items())], axis=0)
            for entry in self.whom
        ]
        counts = np.sum(classes, axis=0)
        for is_wrong, problem in ((counts == 0, "no table"), (counts > 1, "several tables")):
            if is_wrong.any():
                cell = rows[is_wrong].iloc[0]
                raise NoRate(
                    f"the parameter standard_for names {problem} for",
                    {key: cell[key] for key in keys},
                    cell.name,
                    "Give each class one entry, or leave it out with select.",
                )
        return classes

    def _improved(
        self, rows: pd.DataFrame, reading: Given, years: Any, warnings: list[str]
    ) -> pd.DataFrame:
        """Improvement multiplies the standard as it is printed, be that q or a rate."""
        if not self.improvement:
            return rows
        factors = self.improvement.factors(rows.assign(year=np.asarray(years)), warnings)
        rates = rows["standard_rate"]
        if reading is Given.PROBABILITIES:
            chances = np.minimum(-np.expm1(-rates) * factors, 1 - 1e-9)
            return rows.assign(standard_rate=-np.log1p(-chances))
        return rows.assign(standard_rate=rates * factors)


def _is(column: pd.Series, wanted: Any) -> Array:
    def key(value: Any) -> str:
        return _YES_NO.get(common_key(value), common_key(value))

    codes, cells = distinct(column)
    keys = set(map(key, wanted if isinstance(wanted, list) else [wanted]))
    return np.array([key(cell) in keys for cell in cells])[codes]


def _with_years(rows: pd.DataFrame) -> pd.DataFrame:
    if "year" not in rows:
        raise InputError(
            f"An improvement needs the calendar year of each row, and {origin(rows)} has none."
            f" Name it as year or entry_year in the parameter columns."
        )
    years = pd.to_numeric(rows["year"].astype(object), errors="coerce")
    refuse_rows(rows, ~(years > 1000), "year", "this is no year with four digits", "Correct it.")
    return rows.assign(year=years.astype(int))
