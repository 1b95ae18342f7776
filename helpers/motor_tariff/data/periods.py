"""The time that a row covers: from its exposure, from its dates, or else one year."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs.cells.dates import parse_dates, parse_years, today
from helpers.inputs.cells.units import PER_YEAR, unit_to_apply
from helpers.inputs.dataset import Dataset, refuse_rows
from helpers.inputs.grid import Grid
from helpers.inputs.rows import column_of, facts_of, origin, with_facts
from helpers.motor_tariff.data.row_checks import is_by_policy
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS, new_year

_DATES = ("start_date", "end_date", "claim_date")


def days_in(rows: pd.DataFrame, role: str, order: str | None) -> Array:
    """A column of dates that was copied as text, in days since 1970. Every row needs one."""
    names = {own: column_of(rows, own) for own in _DATES if own in rows}
    grid = Grid(origin(rows), pd.DataFrame(rows[list(names)]).rename(columns=names))
    days = parse_dates(grid, names[role], order, names.values(), may_be_open=True).values
    problem = "is not a date such as 2020-12-31"
    refuse_rows(rows, np.isnan(days), role, problem, "Correct the cell.", rows[role])
    return days


def years_in(rows: pd.DataFrame, role: str = "year") -> Array:
    """Likewise for calendar years; NaN where a cell is none."""
    years = parse_years(Grid("", pd.DataFrame({role: rows[role]})), role).values
    return np.where((years > 1900) & (years < 2200), years, np.nan)


def has_dates(rows: pd.DataFrame) -> bool:
    """Whether the rows say when their cover starts and ends."""
    return "start_date" in rows and "end_date" in rows


def cover(rows: pd.DataFrame, order: str | None) -> tuple[Array, Array]:
    """Each row's first day, and the day after its last, from its dates or else its year.

    An end date is itself covered if the periods end on the eve of a month or of an anniversary
    more often than on that day.
    """
    if not has_dates(rows):
        years = years_in(rows)
        refuse_rows(rows, np.isnan(years), "year", "is not a year", "Correct it.", rows["year"])
        return new_year(years.astype(int)), new_year(years.astype(int) + 1)
    start = days_in(rows, "start_date", order)
    end = days_in(rows, "end_date", order)
    refuse_rows(rows, end < start, "end_date", "the date comes before the start", "Correct it.")

    def round_ends(ends: Array) -> Any:
        day = _day_of_month(ends)
        return np.count_nonzero((ends > start) & ((day == 0) | (day == _day_of_month(start))))

    return start, end + 1 if round_ends(end + 1) > 2 * round_ends(end) else end


def _day_of_month(days: Array) -> Array:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(int)


def with_exposure(dataset: Dataset, unit: str) -> Dataset:
    """The rows with their exposure in years."""
    rows = dataset.frame
    if "exposure" in rows:
        unit = unit_to_apply(rows, "exposure", "exposure_unit", unit)
        if unit == "years":
            return dataset
        return replace(dataset, frame=rows.assign(exposure=rows["exposure"] / PER_YEAR[unit]))
    if has_dates(rows):
        order = dataset.source.date_order
        dataset = dataset.screened(lambda own: cover(own, order))
        rows = dataset.frame
        start, end = cover(rows, order)
        days = np.maximum(np.minimum(np.maximum(end, start + 1), today() + 1) - start, 0)
        text = (
            f"{dataset.name} has no exposure, so it is the time from"
            f" '{column_of(rows, 'start_date')}' to '{column_of(rows, 'end_date')}'."
        )
        if later := np.count_nonzero(end > today() + 1):
            text += f" Cover after today is left out in {fmt.count(later, 'row')}."
        frame = with_facts(
            rows.assign(exposure=days / YEAR_DAYS), period=(start.min(), (start + days).max())
        )
        return replace(dataset, frame=frame).warned(text)
    remedy = 'Name it in the parameter columns, as {"exposure": "NAME"}.'
    if "claim_count" in rows and not is_by_policy(rows):
        raise InputError(
            f"{dataset.name} has no column 'exposure' (insured years), and its rows are no single"
            f" policies. {remedy} {suggest('exposure', facts_of(rows).unused or rows)}"
        )
    return replace(dataset, frame=rows.assign(exposure=1.0)).warned(
        f"{dataset.name} has no exposure and no dates, so each row counts as one year. If some are"
        f" shorter, every price is too low. If there is such a column:"
        f" {remedy[0].lower()}{remedy[1:]}"
    )
