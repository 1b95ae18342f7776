"""The time that a row covers: from its exposure, from its dates, or else one year."""

from dataclasses import replace
from functools import partial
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
_NEVER = 100_000  # in days since 1970, the end of cover that is still in force


def days_in(rows: pd.DataFrame, role: str, order: str | None) -> Array:
    """A column of dates that was copied as text, in days since 1970. Only an end may be open."""
    names = {own: column_of(rows, own) for own in _DATES if own in rows}
    grid = Grid(origin(rows), pd.DataFrame(rows[list(names)]).rename(columns=names))
    parsed = parse_dates(grid, names[role], order, names.values(), may_be_open=True)
    days = parsed.values
    if role == "end_date":
        days = np.where(np.isnan(days) & ~parsed.unreadable, _NEVER, days)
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
        is_round = (day == 0) | (day == _day_of_month(start))
        return np.count_nonzero(is_round & (ends > start) & (end != _NEVER))

    return start, end + 1 if round_ends(end + 1) > 2 * round_ends(end) else end


def _day_of_month(days: Array) -> Array:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(int)


def _last_observed(start: Array, end: Array, claims: Dataset | None) -> float:
    """The last day of cover that has not ended: the latest that the files know of.

    Without dated claims, policies that began within the last year may have run until today.
    """
    claim_days = np.zeros(0)
    if claims is not None and "claim_date" in claims.frame:
        days_of = partial(days_in, role="claim_date", order=claims.source.date_order)
        claim_days = days_of(claims.screened(days_of).frame)
    days = np.concatenate([start, end - 1, claim_days])
    latest = days[days <= today()].max(initial=-np.inf)
    return latest if len(claim_days) or latest < today() - YEAR_DAYS else today()


def with_exposure(dataset: Dataset, unit: str, claims: Dataset | None = None) -> Dataset:
    """The rows with their exposure in years. Dated `claims` show how far open cover has run."""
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
        is_open = end > today() + 1
        last = _last_observed(start, end, claims) if is_open.any() else today()
        days = np.maximum(np.minimum(np.maximum(end, start + 1), last + 1) - start, 0)
        text = (
            f"{dataset.name} has no exposure, so it is the time from"
            f" '{column_of(rows, 'start_date')}' to '{column_of(rows, 'end_date')}'."
        )
        if is_open.any() and np.isfinite(last):
            text += (
                f" In {fmt.count(is_open.sum(), 'row')} the cover has not ended, and counts up to"
                f" {np.datetime64(int(last), 'D')}. If the claims run to another day, give that"
                f" as their end."
            )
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
