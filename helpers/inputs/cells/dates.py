"""Dates, calendar years, ages and age bands.

The order of day and month is settled by evidence, or asked for.
"""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from math import floor, inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs.cells.numbers import MISSING, Numbers, any_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.numerics import Array
from helpers.numerics.exposure import new_year, year_of

OLDEST = 130
EXCEL_DAYS = "Excel's count of days"
_AGE = r"(\d{1,3}(?:[.,]\d+)?(?:e\+\d+)?)"
_ENDS = r"(-?\d+(?:\.\d+)?|-inf), ?(\d+(?:\.0+)?|inf)"  # of an interval, as R and pandas write it
_FILLERS = re.compile(
    r"\b(years?( old| of age)?|yrs?|jahr|jahren?|j\.|jaar|jaren|ans?)(?!\w)|-?(jährigen?|jarigen?)"
    r"|^(aged?|ages|alter)\b|^(aged?|alter|x|y)(?=\s*\d)|^(from|von|van)(?= \d.* (to|bis|tot|t/m) )"
)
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
_IN_UTC = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.]*(Z|\+00(:?00)?)")
_EITHER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}){_TIME}")
_NAMED = re.compile(rf"(\d\d?)?[-. ]*([^\W\d]{{3,9}})[-. ]*(?:(\d\d?),? )?(\d{{4}}){_TIME}")
_PERIOD = re.compile(  # with a month before it, or a second year, a note or a code after it
    rf"(?i)(?:FY|GJ|WJ|(?:{'|'.join(_MONTHS)})\w*\.?)? ?(\d{{4}})"
    r"(?: ?[-–/] ?(?:\d\d|\d{4})|JJ00)?"
    r"(?: ?(?:\*+|[¹²³]|\((?:\w|[^\d()]+)\)|\[\D+\]|[a-z]|[-–, ]*(?:prov|prel|voo?rl|est)\D*))?"
)
# By the first letter of its name, the months in a half-year, a quarter, a month and a week
_PARTS_OF_A_YEAR = {"h": 6, "s": 6, "q": 3, "m": 1, "": 1, "w": 12 / 53, "k": 12 / 53}
_MANGLED = re.compile(rf"(?i)\d\d?[-.] ?({'|'.join(_MONTHS)})|({'|'.join(_MONTHS)})[- ]\d\d")
# What systems write for "no date yet": all zeros, all nines, or the first day that they know.
_NO_DATE = re.compile(
    r"[0 ./:-]+|-1|9{8}([.,]0)?|9999\d\d|99[./-]99[./-]9+|9999[./-]99[./-]99|.*\b9999\b.*"
    r"|9999\d{4}"
    r"|(0001-?01-?01|1753-?01-?01|1899-?12-?3[01]|1900-?01-?0[01]|0[01][./]01[./](1900|0001|1753)"
    r"|3[01][./]12[./]1899)([ T]00:00.*)?"
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = -25_569


def read_age(text: str) -> tuple[float, float] | None:
    """The first and last age of "42", "20-24", "20 bis 24", "90+", "Y_LT1" or "[20,25)"."""
    text = " ".join(_FILLERS.sub("", unicodedata.normalize("NFKC", text).casefold()).split())

    def ages(pattern: str) -> list[float]:
        match = re.fullmatch(pattern, text)
        return [float(age.replace(",", ".")) for age in match.groups()] if match else []

    if found := ages(_AGE):
        return found[0], found[0]
    if found := ages(rf"{_AGE} ?(?:[-–—_tà]|bis|to|t/m|tot en met) ?{_AGE}"):
        return (found[0], found[1]) if found[0] <= found[1] else None
    below = r"(?:bis|-|–) unter|b\. ?u\.|to under|to less than|tot|- ?<"
    if found := ages(rf"{_AGE} ?(?:{below}) ?{_AGE}") or ages(rf"\[{_ENDS}\)"):
        return found[0], found[1] - 1
    if found := ages(rf"\({_ENDS}\]"):
        return floor(max(found[0], -1)) + 1, found[1]
    older = r"\+|(?:_|et )?plus|(?:and|or|&) (?:over|older|above|more)"
    older += r"|(?:und|oder|u\.) (?:älter|mehr)|(?:en|of) (?:ouder|meer)|e\.o\."
    if found := ages(rf"{_AGE} ?(?:{older})") or ages(rf"(?:ab|from|vanaf|y_ge|>=|≥) ?{_AGE}"):
        return found[0], inf
    if found := ages(rf"(?:over|über|ouder dan|y_gt|>) ?{_AGE}"):
        return found[0] + 1, inf
    if found := ages(rf"(?:under|less than|unter|jonger dan|y_lt|<) ?{_AGE}"):
        return 0, found[0] - 1
    if found := ages(rf"(?:bis|up to|t/m|y_le|<=|≤) ?{_AGE}"):
        return 0, found[0]
    return None


def parse_ages(column: pd.Series) -> tuple[Array, Array]:
    """Each row's first and last age; NaN where the cell is no age."""
    codes, cells = distinct(column)
    first, last = np.array([read_age(cell_text(cell)) or (nan, nan) for cell in cells]).T
    for i in (i for i, cell in enumerate(cells) if cell_text(cell) == "Y_OPEN"):  # Eurostat's last
        first[i] = np.max(last, initial=-1, where=np.isfinite(last)) + 1
        last[i] = inf
    return first[codes], last[codes]


def _days(year: Any, month: Any, day: Any) -> float:
    try:
        return datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, TypeError):
        return nan


def read_date(cell: Any, order: str | None = None) -> tuple[float, float]:
    """Days since 1970 with the day first, and with the month first; NaN where there is no date.

    Points put the day first, unless an `order` is stated.
    """
    text = cell_text(cell)
    if found := _ISO.fullmatch(text):
        days = _days(*found.groups())
    elif found := _EITHER.fullmatch(text):
        first, mark, second, year = found.groups()
        days = _days(year, second, first)
        if mark != "." or order:
            return days, _days(year, first, second)
    elif found := _NAMED.fullmatch(text):
        months = (i for i, names in enumerate(_MONTHS, 1) if re.match(names, found[2].lower()))
        days = _days(found[4], next(months, 0), found[1] or found[3])
    else:
        days = nan
    return days, days


def read_part_of_year(text: str) -> float:
    """The first day of 01/2022, 2022M01, Q1 2022 or 2022-H1, in days since 1970."""
    numbers = sorted(re.findall(r"\d+", text), key=len)
    months = _PARTS_OF_A_YEAR.get("".join(filter(str.isalpha, text.lower()))[:1])
    if not months or list(map(len, numbers)) not in ([1, 4], [2, 4]) or "(" in text:
        return nan
    return _days(numbers[1], 1 + (int(numbers[0]) - 1) * months, 1)


def read_day(text: str) -> tuple[float, float]:
    """As `read_date`, but also for a number such as 20201231, and for a part of a year."""
    if not np.isnan(number := any_number(text)):
        day = days_of_numbers(np.array([number]))[0][0]
    elif not np.isnan(days := read_date(text)).all():  # first: 1 May 2022 is no first month
        return days
    else:
        day = read_part_of_year(text)
    return day, day


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, or a level such as 1-5 that Excel took for one."""
    return not np.isnan(read_date(cell)).all() or bool(_MANGLED.fullmatch(cell_text(cell)))


def is_day(text: str) -> bool:
    """Whether a cell is a date, also one such as 20201231, and no placeholder for none."""
    is_compact = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)
    return bool(is_compact or np.isfinite(read_date(text)).any()) and not _NO_DATE.fullmatch(text)


def has_short_year(cell: Any) -> bool:
    """Whether a cell would be a date, if its year had four digits."""
    return is_date(re.sub(r"(?<=[-/. ])(\d\d)$", r"20\1", cell_text(cell)))


def days_of_numbers(numbers: Array) -> tuple[Array, str]:
    """Dates as decimal years, as 20201231 or 202012, or as Excel counts days, and which it was."""
    known = numbers[np.isfinite(numbers)]
    typical = np.median(known) if len(known) else 2000
    if 1800 <= typical <= 2200:
        valid = (numbers >= 1800) & (numbers <= 9999)
        years = np.where(valid, numbers, 1970).astype(int)
        start = new_year(years)
        end = new_year(years + 1)
        kind = "decimal years" if (known % 1).any() else "years, each from 1 January"
        return np.where(valid, start + (numbers - years) * (end - start), nan), kind
    if 180_000 < typical < 220_100:  # as Excel's days, these would lie after the year 2390
        days, _ = days_of_numbers(100 * numbers + 1)
        return days, "years and months, each from its first day"
    if typical > 1e7:
        values, codes = np.unique(np.nan_to_num(numbers), return_inverse=True)
        return np.array([_days(v // 1e4, v // 100 % 100, v % 100) for v in values])[codes], ""
    return np.where((numbers > 0) & (numbers < 3e6), numbers + _EXCEL_EPOCH, nan), EXCEL_DAYS


def day_of_month(days: Array) -> Array:
    """Counted from 1."""
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(int) + 1


def today() -> float:
    """In days since 1970."""
    return datetime.date.today().toordinal() - _EPOCH


def at_local_midnight(grid: Grid, name: str) -> None:
    """Move dates to their own day, where local midnight is stored as the evening before in UTC.

    Such dates lie at one time of day, or at two with summer time.
    """
    column = grid.cells[name]
    if column.dtype.kind == "O" and _IN_UTC.fullmatch(cell_text(column.iloc[0])):
        column = pd.to_datetime(column.astype(object), utc=True, format="ISO8601", errors="coerce")
    if column.dtype.kind != "M" or str(column.dt.tz) != "UTC":
        return
    times = (column - column.dt.normalize()).dropna().dt.total_seconds().unique()
    if 0 < len(times) <= 4 and not (times % 900).any() and times.max() > 12 * 3600:
        days = (column + pd.Timedelta(hours=11.75)).dt.tz_localize(None).dt.normalize()
        kept = grid.cells[name].astype(object).where(days.isna(), days.astype(object))
        grid.cells = grid.cells.assign(**{name: kept if column.hasnans else days})
        grid.warnings.append(
            f"Column '{name}' has evenings in UTC, which are read as local midnight on the next"
            " day."
        )


def parse_dates(
    grid: Grid, name: str, order: str | None, others: Iterable[str], may_be_open: bool
) -> Numbers:
    """Days since 1970. The `others` are date columns too, and may settle the order.

    In a column that `may_be_open`, a placeholder such as 00.00.0000 is an empty cell.
    """
    column = grid.cells[name]
    if column.dtype.kind == "M":  # the calendar day in its own time zone
        column = column.dt.tz_localize(None).dt.normalize()
    codes, cells = distinct(column)
    texts = pd.Series(map(cell_text, cells), dtype="str")
    is_open = texts.str.fullmatch(_NO_DATE.pattern) & may_be_open
    if is_open.any():
        grid.notes.append(f"In column '{name}', '{texts[is_open].iloc[0]}' stands for no date.")
    texts = texts.mask(is_open, "")
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
    days, kind = days_of_numbers(numbers)
    if kind and np.isfinite(days).any():
        if name in grid.own_calendar:
            raise InputError(
                f"{grid.name}, column '{name}' holds numbers in a format that is not known as a"
                f" date, so the day that they count from is open. Give it a usual date format,"
                f" such as %td or DATE9., and export it again."
            )
        grid.units[name] = kind
        is_exact = 1800 <= np.nanmedian(numbers) <= 2200 and np.nan_to_num(numbers % 1).any()
        remarks = grid.notes if is_exact else grid.warnings
        remarks.append(f"The numbers in column '{name}' are read as {kind}.")
    if len(rest := np.flatnonzero(np.isnan(days))):
        both = np.array([read_date(text, order) for text in texts.iloc[rest]])
        differ = np.nan_to_num(both[:, 0], nan=0.5) != np.nan_to_num(both[:, 1], nan=0.5)
        if differ.any() and not order:
            order = _order(grid, name, others, cells[rest[differ.argmax()]])
        days[rest] = both[:, int(order == "month_first")]
    _refuse_half_converted(grid, name, texts, days)
    unreadable = np.isnan(days) & ~texts.str.casefold().isin(MISSING).to_numpy()
    return Numbers(days[codes], unreadable[codes])


def _refuse_half_converted(grid: Grid, name: str, texts: pd.Series, days: Array) -> None:
    """Excel in the wrong locale converts the dates that it can swap. The rest stay text."""
    known = np.isfinite(days)
    is_text = np.array([bool(_EITHER.fullmatch(text)) for text in texts[known]], bool)
    if is_text.all() or not is_text.any():
        return
    day = day_of_month(days[known])
    if 1 < day[~is_text].max() <= 12 < day[is_text].min():
        raise InputError(
            f"{grid.name}, column '{name}' has real dates up to day 12 of a month, and text such"
            f" as '{texts[known][is_text].iloc[0]}' for the later days. Excel has then swapped day"
            f" and month in the real ones. Import the original file again, with this column as"
            f" text."
        )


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
        ' the month first. Set the parameter date_order to "day_first" or "month_first".'
    )


def parse_years(grid: Grid, name: str) -> Numbers:
    """Calendar years. A period such as 2019/20 counts as its first year, a date as its year."""
    codes, cells = distinct(grid.cells[name])
    years = np.full(len(cells), nan)
    example = None
    for i, text in enumerate(map(cell_text, cells)):
        plain = any_number(text)
        if plain <= 9999:
            years[i] = plain
        elif period := _PERIOD.fullmatch(text):
            years[i] = int(period[1])
            example = i
        elif not np.isnan(day := np.fmax.reduce(read_day(text))):
            years[i] = year_of(np.array(day))
            example = i
    if example is not None:
        grid.warnings.append(
            f"Column '{name}': '{cell_text(cells[example])}' counts as the year"
            f" {years[example]:.0f}, and the others likewise."
        )
    unreadable = np.isnan(years) & [cell_text(cell).casefold() not in MISSING for cell in cells]
    return Numbers(years[codes], unreadable[codes])
