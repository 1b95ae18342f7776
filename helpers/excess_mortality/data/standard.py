"""The standard table: its unit, its bands, and its values as rates per year of exposure."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.excess_mortality.data.forms import CENTRAL_RATES, PROBABILITIES
from helpers.excess_mortality.data.look_up import Improvement, NoRate, look_up
from helpers.inputs import origin, refuse_rows
from helpers.inputs.cells.labels import common_key
from helpers.inputs.dataset import column_of, facts_of, require_columns, with_facts
from helpers.inputs.grid import distinct
from helpers.inputs.layout.unfolding import VALUE
from helpers.inputs.roles import JOINT, name_key, name_keys
from helpers.numerics import Array

_BANDED = re.compile(r"(?i)band|group|gruppe|klass|class|from|\bvon\b|start|lower")
_DOUBT = 1.25  # the factor round the midpoint of two readings within which neither is chosen
UNITS = {"one": 1, "percent": 100, "per_mille": 1000, "per_100000": 1e5, "per_million": 1e6}
_KINDS = {
    "probability": set(map(name_key, PROBABILITIES.split())),
    "rate": set(map(name_key, ["standard_rate", *CENTRAL_RATES.split()])),
}
UNIT_REMEDY = (
    'Set the parameter standard_unit to "percent", "per_mille", "per_100000" or "per_million", or'
    ' to "one" if the rates are right.'
)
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


class Given(Enum):
    """How a standard was given, with the words for it."""

    PROBABILITIES = "probabilities, converted by -log(1 - q)"
    RATES = "rates per year of exposure"
    EXPECTED = "the expected deaths in the data"


def _usual_rate(ages: Any) -> Any:
    """Adult mortality of recent decades. Tables seldom lie beyond half or twice of it."""
    return 6e-5 * np.exp(0.085 * ages) + 3e-4


def _last_ages(rows: pd.DataFrame) -> Array | None:
    """Each row's last age, if the ages lie so far apart that they could be the first of bands."""
    ages = np.unique(rows["age"])
    steps = np.diff(ages[ages >= 5])
    if "age_last" in rows or facts_of(rows).is_split or not len(steps) or np.median(steps) < 2:
        return None
    return (np.r_[ages[1:], ages[-1] + steps[-1]] - 1)[np.searchsorted(ages, rows["age"])]


def with_bands(
    rows: pd.DataFrame, width: int | None, warnings: list[str], needed: Any = None
) -> pd.DataFrame:
    """Add `age_last` where ages that lie apart are the first ages of bands.

    They are if `width` or the column's name says so, if they run 0, 1, 5 as in an abridged table,
    or if an evenly spaced table lacks the `needed` ages between them.
    """
    if width and "age_last" not in rows and not facts_of(rows).is_split:
        return rows.assign(age_last=rows["age"] + width - 1) if width > 1 else rows
    if (last := _last_ages(rows)) is None:
        return rows
    ages = np.unique(rows["age"])
    column = column_of(rows, "age")
    steps = np.diff(ages[ages >= 5])
    is_even = np.mean(steps == steps.min()) >= 0.7
    lacking = needed is not None and np.isin(needed[needed < ages[-1]], ages, invert=True).any()
    if (lacking and is_even) or ages[:3].tolist() == [0, 1, 5] or _BANDED.search(column):
        warnings.append(
            f"{origin(rows)}: the ages in column '{column}' are taken as the first ages of bands."
            + (" Set band_width to 1 if they are single ages." if needed is None else "")
        )
        return rows.assign(age_last=last)
    if needed is None:
        remedy = f"set band_width to {steps.min():g}" if is_even else "write them as 30-39"
        warnings.append(
            f"The ages are {steps.min():g} years {'' if is_even else 'or more '}apart, and are"
            " taken as single ages. If they are the first ages of bands, the standard is too low:"
            f" {remedy}."
        )
    return rows


def years_covered(rows: pd.DataFrame, unit: float, span: str | None, warnings: list[str]) -> Any:
    """The years that each probability is for: as `span` or its name says, or as its size does."""
    last = rows.get("age_last", _last_ages(rows))
    column = column_of(rows, "standard_rate")
    if last is None or span == "year":
        return 1
    widths = (last - rows["age"] + 1).replace(inf, 1)
    if span or is_abridged(column):
        is_band = True
    else:
        chances = rows["standard_rate"] / unit
        own = (widths > 1) & chances.between(0, 1, "neither")
        if (older := own & rows["age"].between(45, 90)).any():  # where tables differ least
            own = older
        if not own.any():
            return 1
        rates = -np.log1p(-chances[own]) / _usual_rate((rows["age"] + widths / 2)[own])
        size = rates.median()
        width = widths[own].median()
        if "age_last" not in rows and size < 0.7 * width:
            return 1
        if "age_last" not in rows or 1 / _DOUBT < size / np.sqrt(width) < _DOUBT:
            raise InputError(
                f"{origin(rows)}, column '{column}' could be the probability of dying within one"
                f" year, or within the whole band of {width:g} years as in an abridged table. Set"
                " the parameter standard_span to year or band."
            )
        is_band = size > np.sqrt(width)
    if not span:
        warnings.append(
            f"Column '{column}' is taken as in an abridged table: the probability of dying within"
            ' the whole band. If it is for one year, set standard_span to "year".'
            if is_band
            else f"Column '{column}' is taken as probabilities for one year, by their size. If they"
            ' are for the whole band, set standard_span to "band".'
        )
    return widths if is_band else 1


def is_abridged(column: str) -> bool:
    """Whether a column's name says that its probabilities are for whole bands."""
    return bool(name_keys(column) & {"nqx", "5qx"})


def as_rates(
    rows: pd.DataFrame,
    kind: str | None,
    unit: str | None,
    warnings: list[str],
    span: str | None = None,
) -> tuple[pd.DataFrame, Given]:
    """The rows with the standard and any alternative as forces of mortality, and what they were.

    `span` says whether a probability is for one "year" or a whole "band" of ages.
    """
    column = column_of(rows, "standard_rate")
    if "standard_rate" in facts_of(rows).units:
        unit = "one"  # the file states its unit, and the reader has applied it
    if kind is None and column == VALUE and "rate" in facts_of(rows).title:
        kind = "rate"
    if kind is None:
        kind = next(
            (
                name
                for name, keys in _KINDS.items()
                if any(keys & name_keys(part) for part in column.split(JOINT))
            ),
            "",
        )
        if not kind:
            name = origin(rows) if column == VALUE else f"Column '{column}'"
            warnings.append(
                f"{name} is taken as rates per year of exposure. If it holds probabilities, set"
                " standard_kind."
            )
    converted = {}
    years = (
        years_covered(rows, UNITS[unit or "one"], span, warnings) if kind == "probability" else 1
    )
    for role in ("standard_rate", "alternative_rate"):
        if role in rows:
            values = rows[role] / UNITS[unit or "one"]
            refuse_rows(
                rows,
                (values > 1) if kind == "probability" else (values > 5),
                role,
                f"the {kind or 'rate'} is too high",
                UNIT_REMEDY,
            )
            if unit is None:
                refuse_rows(
                    rows,
                    (values > 0.1 * years) & rows["age"].between(2, 50),
                    role,
                    "a standard this high is not plausible at this age",
                    UNIT_REMEDY,
                )
            with np.errstate(divide="ignore"):  # a table may end with certain death
                converted[role] = -np.log1p(-values) / years if kind == "probability" else values
    return rows.assign(**converted), Given.PROBABILITIES if kind == "probability" else Given.RATES


def refuse_unusable(rows: pd.DataFrame) -> None:
    """Refuse rates of zero and certain death, which no loading can be compared with."""
    for role in ("standard_rate", "alternative_rate"):
        if role in rows:
            refuse_rows(
                rows,
                rows[role] == 0,
                role,
                "the rate is zero",
                "Use a graduated table, or narrow the parameter ages.",
            )
            refuse_rows(
                rows,
                ~np.isfinite(rows[role]),
                role,
                "death is certain or the rate is missing",
                "Narrow the parameter ages.",
            )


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
