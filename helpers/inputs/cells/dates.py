"""Dates and calendar years. The order of day and month is settled by evidence, or asked for."""

import datetime
import re
from collections.abc import Iterable
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs.cells.numbers import MISSING, Numbers, read_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.numerics import Array
from helpers.numerics.exposure import new_year, year_of

PER_YEAR = {"years": 1, "months": 12, "days": 365.25}
_MONTHS = [
    "jan",
    "feb",
    "mar|mär|mrz|mrt",
    "apr",
    "may|mai|mei",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
]
_TIME = r"(?:[ T:]\d\d?:\d\d.*)?"
_ISO = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_EITHER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}){_TIME}")
_NAMED = re.compile(rf"(\d\d?)?[-. ]*([^\W\d]{{3,9}})[-. ]*(?:(\d\d?),? )?(\d{{4}}){_TIME}")
_PERIOD = re.compile(  # with a month before it, or a second year, a note or a code after it
    rf"(?i)(?:FY|GJ|WJ|(?:{'|'.join(_MONTHS)})\w*\.?)? ?(\d{{4}})"
    r"(?: ?[-–/] ?(?:\d\d|\d{4})|JJ00)?(?: ?(?:\*+|[¹²³]|\(\w\)|[a-z]))?"
)
_MANGLED = re.compile(rf"(?i)\d\d?[-.] ?({'|'.join(_MONTHS)})|({'|'.join(_MONTHS)})[- ]\d\d")
_EPOCH, _EXCEL_EPOCH = datetime.date(1970, 1, 1).toordinal(), -25_569


def _days(year: Any, month: Any, day: Any) -> float:
    try:
        return datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, TypeError):
        return nan


def read_date(cell: Any) -> tuple[float, float]:
    """Days since 1970 with the day first, and with the month first; NaN where there is no date."""
    text = cell_text(cell)
    if found := _ISO.fullmatch(text):
        days = _days(*found.groups())
    elif found := _EITHER.fullmatch(text):
        first, mark, second, year = found.groups()
        days = _days(year, second, first)
        if mark != ".":
            return days, _days(year, first, second)
    elif found := _NAMED.fullmatch(text):
        months = (i for i, names in enumerate(_MONTHS, 1) if re.match(names, found[2].lower()))
        days = _days(found[4], next(months, 0), found[1] or found[3])
    else:
        days = nan
    return days, days


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, or a level such as 1-5 that Excel took for one."""
    return not np.isnan(read_date(cell)).all() or bool(_MANGLED.fullmatch(cell_text(cell)))


def has_short_year(cell: Any) -> bool:
    """Whether a cell would be a date, if its year had four digits."""
    return is_date(re.sub(r"(?<=[-/. ])(\d\d)$", r"20\1", cell_text(cell)))


def days_of_numbers(numbers: Array) -> tuple[Array, str]:
    """Dates written as decimal years, as 20201231, or as Excel counts days, and which it was."""
    known = numbers[np.isfinite(numbers)]
    typical = np.median(known) if len(known) else 2000
    if 1800 <= typical <= 2200:
        valid = (numbers >= 1800) & (numbers <= 9999)
        years = np.where(valid, numbers, 1970).astype(int)
        start, end = new_year(years), new_year(years + 1)
        kind = "decimal years" if (known % 1).any() else "years, each from 1 January"
        return np.where(valid, start + (numbers - years) * (end - start), nan), kind
    if typical > 1e7:
        values, codes = np.unique(np.nan_to_num(numbers), return_inverse=True)
        return np.array([_days(v // 1e4, v // 100 % 100, v % 100) for v in values])[codes], ""
    return np.where(
        (numbers > 0) & (numbers < 3e6), numbers + _EXCEL_EPOCH, nan
    ), "Excel's count of days"


def parse_dates(grid: Grid, name: str, order: str | None, others: Iterable[str]) -> Numbers:
    """Days since 1970. The `others` are date columns too, and may settle the order."""
    column = grid.cells[name]
    if column.dtype.kind == "M":
        days = column.dt.tz_localize(None).to_numpy("datetime64[D]")
        return Numbers(np.where(np.isnat(days), nan, days.astype(float)), np.zeros(len(days), bool))
    codes, cells = distinct(column)
    texts = pd.Series(map(cell_text, cells), dtype="str")
    days, kind = days_of_numbers(
        pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
    )
    if kind and np.isfinite(days).any():
        (grid.notes if kind == "decimal years" else grid.warnings).append(
            f"The numbers in column '{name}' are read as {kind}."
        )
    if len(rest := np.flatnonzero(np.isnan(days))):
        both = np.array([read_date(cells[i]) for i in rest])
        if (
            differ := np.nan_to_num(both[:, 0], nan=0.5) != np.nan_to_num(both[:, 1], nan=0.5)
        ).any():
            order = order or _order(grid, name, others, cells[rest[differ.argmax()]])
        days[rest] = both[:, int(order == "month_first")]
    unreadable = np.isnan(days) & ~texts.str.casefold().isin(MISSING).to_numpy()
    return Numbers(days[codes], unreadable[codes])


def _order(grid: Grid, name: str, others: Iterable[str], example: Any) -> str:
    for columns in ([name], others):
        cells = [cell for column in columns for cell in distinct(grid.cells[column])[1]]
        day_first, month_first = np.isfinite([read_date(cell) for cell in cells]).T
        proofs = {
            "day_first": (day_first > month_first).any(),
            "month_first": (month_first > day_first).any(),
        }
        if sum(proofs.values()) == 1:
            return max(proofs, key=proofs.__getitem__)
        if all(proofs.values()):
            break
    raise InputError(
        f"{grid.name}, column '{name}': the dates do not show whether '{example}' has the day or"
        " the month first. Set the parameter date_order to day_first or month_first."
    )


def parse_years(grid: Grid, name: str) -> Numbers:
    """Calendar years. A period such as 2019/20 counts as its first year, a date as its year."""
    codes, cells = distinct(grid.cells[name])
    years, example = np.full(len(cells), nan), None
    for i, text in enumerate(map(cell_text, cells)):
        if plain := read_number(text, ".") or read_number(text, ","):
            years[i] = plain[0]
            if plain[0] > 9999:  # 20201231, or Excel's count of days
                day = days_of_numbers(np.array(plain[:1]))[0][0]
                years[i], example = (nan, example) if np.isnan(day) else (year_of(np.array(day)), i)
        elif period := _PERIOD.fullmatch(text):
            years[i], example = int(period[1]), i
        elif not np.isnan(day := np.fmax(*read_date(text))):
            years[i], example = year_of(np.array(day)), i
    if example is not None:
        grid.warnings.append(
            f"Column '{name}': '{cell_text(cells[example])}' counts as the year"
            f" {years[example]:.0f}, and the others likewise."
        )
    unreadable = np.isnan(years) & [cell_text(cell).casefold() not in MISSING for cell in cells]
    return Numbers(years[codes], unreadable[codes])
