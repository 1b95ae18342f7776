"""Numbers as people write them, and the unit that their header states.

A decimal mark is settled by evidence, never by habit.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import isnan, nan
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from helpers import formatting as fmt
from helpers.errors import InputError
from helpers.inputs.cells.units import stated_multiple
from helpers.inputs.grid import Grid, Percent, cell_text, distinct
from helpers.inputs.roles import Role, spaced
from helpers.numerics import Array

POWERS = {"%": -2, "‰": -3}
PER_HEADS = {"per 1,000": -3, "per 100,000": -5, "per million": -6}  # of rates of mortality
PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
MORTALITY = re.compile(r"(?i)death|mortal|st[eo]rb|\b[mq]_?x(\b|_)|per_?100_?(k|000)")
_TIME_WORDS = {  # in the singular only at the end of a bracket, as in "exposure (month)"
    "months": r"months|monate|monaten|maanden|(?:month|monat)(?=[)\]])",
    "weeks": r"weeks|wochen|weken|(?:week|woche)(?=[)\]])",
    "days": r"days|tage|tagen|dagen|\b(?:day|tag)(?=[)\]])",
}
MISSING = {"", ".", "..", "...", "-", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none"}
MISSING |= {"<na>", "#n/a", "#nv", "k.a.", "k. a.", "n.v."}
_UNIT = r"[€$£¥%‰]|EUR|Euro|CHF|S?Fr\.?|USD|GBP|DM"
_WRITTEN = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_UNIT})? ?(?P<inner>-)?"
    r"(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?:[.,][-–—]{1,2})?(?P<power>e[-+]?\d+)?(?P<minus>-)?"
    rf" ?(?P<after>{_UNIT})?(?(open)\))",
    re.IGNORECASE | re.ASCII,
)
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\2\d{{3}})*)(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_PLAIN_SIGNS = str.maketrans("−’‘`ʼ", "-''''")
_CURRENCIES = {"€": "eur", "euro": "eur", "$": "usd", "£": "gbp", "fr": "chf", "sfr": "chf"}
_SAMPLE = 300


def _stands(header: str, unit: str) -> bool:
    """After a number it belongs to that number, as in "Tarif 80 %" or "last 12 months"."""
    for found in re.finditer(unit, header, re.IGNORECASE):
        before = header[: found.start()]
        follows_number = re.search(r"\d[ _-]?$", before) and not re.search(r"\d{4}[ _]$", before)
        if not follows_number:
            return True
    return False


def stated_sign(header: str) -> str:
    """The sign % or ‰ if it is the header's unit, as in "q (‰)" and not in "q at 80 %"."""
    return next((sign for sign in POWERS if _stands(header, sign)), "")


def stated_heads(header: str) -> str:
    """A key of PER_HEADS, from a header such as "deaths per 100,000" or "q je 1000"."""
    found = re.search(r"(?i)(?:per|je|pro|/)[ _]?(?:1 )?(mi(?:llion|o)|\d[\d.,' _]*k?)", header)
    size = re.sub(r"[\W_]", "", found[1].casefold()).replace("k", "000") if found else ""
    names = {"1000": "per 1,000", "100000": "per 100,000", "1000000": "per million"}
    return "per million" if size.startswith("mi") else names.get(size, "")


def stated_time(header: str) -> str:
    """A unit of time other than years, as in "time (months)" or "Versichertenmonate"."""
    header = re.sub(r"1?[.,' ]?000 ", "", header)  # "1,000 months" is no span
    for unit, words in _TIME_WORDS.items():
        if _stands(spaced(header), rf"(?:{words})(?![^\W_])"):
            return unit
    return ""


@dataclass(frozen=True)
class Numbers:
    """A column's values, which are NaN where a cell is missing or else marked unreadable."""

    values: Array
    unreadable: Array


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        if re.search("[⁰¹²³⁴-⁹]", text):  # a footnote sign must not turn into a digit
            return None
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    return _WRITTEN.fullmatch(text.strip(" \0"))


def read_number(text: str, mark: str, as_typed: bool = False) -> tuple[float, str] | None:
    """The value and unit of `text` under a decimal mark; None if it is no number.

    "50 %" is 0.5, or 50 if it is wanted `as_typed`.
    """
    written = _match(text)
    digits = written and _DIGITS[mark].fullmatch(written["digits"].strip())
    if not written or not digits or (written["power"] and digits[2]):  # 1.210E+03 has no thousands
        return None
    unit = (written["before"] or written["after"] or "").casefold().rstrip(".")
    power = int((written["power"] or "e0")[1:]) + (0 if as_typed else POWERS.get(unit, 0))
    whole = digits[1].replace(digits[2], "") if digits[2] else digits[1]
    value = float(f"0{whole}.{digits[3] or 0}e{power}")
    negative = written["sign"] == "-" or written["inner"] or written["minus"] or written["open"]
    return -value if negative else value, _CURRENCIES.get(unit, unit)


def any_number(text: str) -> float:
    """Its value under a decimal point, or else under a comma; NaN if it is no number."""
    return (read_number(text, ".") or read_number(text, ",") or [nan])[0]


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isnan(any_number(cell_text(cell)))


def evidence(cells: Iterable[Any]) -> tuple[str, str]:
    """The decimal mark that the first telling cell proves ("?" if all are ambiguous), and that
    cell.
    """
    found = "", ""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = (read_number(cell.strip(), mark) for mark in ".,")
            if point and comma:
                found = found if found[0] or point == comma else ("?", cell)
            elif point or comma:
                return "." if point else ",", cell
    return found


def _decimal_mark(grid: Grid, name: str, labels: Collection[str], used: Collection[str]) -> str:
    """A column's decimal mark, from its own cells or else from the other columns of numbers.

    Codes such as 1.1 have points too, so a bare point proves nothing in a column that is not
    `used`.
    """
    column = grid.cells[name]
    mark, example = evidence(column.head(_SAMPLE).tolist())
    if mark in ("", "?"):
        mark, example = evidence(distinct(column)[1])
    if mark != "?":
        return mark or "."
    proofs = {}
    for other in grid.cells:
        sample = grid.cells[other].head(_SAMPLE).tolist()
        filled = [cell for cell in sample if cell_text(cell).casefold() not in MISSING]
        if other not in labels and sum(map(is_number, filled)) >= len(filled) - 1:
            proof, cell = evidence(filled)
            is_code = (
                other not in used and re.fullmatch(r"\d*\.\d*", cell) and grid.separator != ","
            )
            if proof in (".", ",") and not is_code:
                proofs[proof] = f"'{cell}' in column '{other}'"
    if not proofs and grid.separator == "," and all("." in c for c in distinct(column)[1] if c):
        proofs["."] = "the commas between the fields"
    if len(proofs) != 1:
        raise InputError(
            f"{grid.name}, row {column.index[column == example][0]}, column '{name}': '{example}' "
            "could have decimals or grouped thousands, and the rest of the file does not tell. "
            'Set the parameter decimal to "point" or "comma".'
        )
    [(mark, proof)] = proofs.items()
    grid.notes.append(f"The decimal mark in column '{name}' follows from {proof}.")
    return mark


def parse_numbers(
    grid: Grid,
    name: str,
    role: Role,
    decimal: str | None,
    labels: Collection[str],
    used: Collection[str],
) -> Numbers:
    """Read a column of numbers. `labels` are the columns that say nothing about decimal marks."""
    column = grid.cells[name]
    if role.sums and name in grid.codes:
        column = grid.coded(name)
    units: set[str] = set()
    if is_span := column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=nan)
        unreadable = np.isinf(values)
    else:
        given = {"point": ".", "comma": ","}.get(decimal or "", decimal)
        mark = given or _decimal_mark(grid, name, labels, used)
        if mark == ",":
            grid.notes.append("Numbers have a decimal comma.")
        values, unreadable = _parse_column(column, mark, units, role.unit == "as typed")
    is_shown = column.dtype == object and np.array([isinstance(c, Percent) for c in column])
    sign = "%" if np.any(is_shown) else next((s for s in POWERS if s in units), "")
    is_rate = role.unit == "rate" or (role.unit == "rate if of deaths" and MORTALITY.search(name))
    stated = stated_sign(name) or (stated_heads(name) if role.unit == "rate" else "")
    if is_rate and stated and units <= {""}:
        sign = stated
        values = np.where(is_shown, values, values * 10.0 ** (POWERS | PER_HEADS)[sign])
    if sign and role.unit == "as typed":
        units.discard("")
    elif sign:
        grid.notes.append(f"Column '{name}' has the unit {sign} and was turned into fractions.")
    if len(units - {""}) > 1 or (len(units) > 1 and units & set(POWERS)):
        mixed = fmt.listing(f"'{unit}'" if unit else "plain numbers" for unit in sorted(units))
        raise InputError(f"{grid.name}, column '{name}' mixes {mixed}. Use one unit throughout.")
    if sign:
        grid.units[name] = sign
    if role.unit == "time" and (unit := "days" if is_span else stated_time(name)):
        values = values / PER_YEAR[unit]
        grid.units[name] = unit
        grid.warnings.append(
            f"Column '{name}' is in {unit}, as its {'type' if is_span else 'name'} says, and was"
            " turned into years."
        )
    if (
        not sign
        and role.is_measure
        and role.unit not in ("rate", "as typed")
        and (multiple := stated_multiple(name)) > 1
    ):
        values = (values * multiple).round(9)
        grid.warnings.append(
            f"Column '{name}' is in units of {fmt.number(multiple, 0)}, as its name says, and was"
            " multiplied by that."
        )
    return Numbers(values, unreadable)


def _parse_column(
    column: pd.Series, mark: str, units: set[str], as_typed: bool
) -> tuple[Array, Array]:
    """Let Arrow convert the plain cells, and read the distinct others one by one."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype == "str":
        found = _parse_column(pd.Series(column.cat.categories), mark, units, as_typed)
        return np.r_[found[0], nan].take(column.array.codes), np.r_[found[1], False].take(
            column.array.codes
        )
    if not isinstance(column.dtype, pd.StringDtype):
        return _parse_distinct(column, mark, units, as_typed)
    text = pa.array(column)
    values = _cast(text, mark)
    if values is None:
        other = "," if mark == "." else "."
        form = rf"^(\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d+)?$"
        plain = pc.if_else(pc.match_substring_regex(text, form), text, None)
        values = _cast(pc.replace_substring(plain, other, ""), mark)
        assert values is not None
    rest = ~np.isfinite(values)
    if np.any(values[~rest] if rest.any() else values):
        units.add("")
    unreadable = np.zeros(len(values), bool)
    if rest.any():
        values = values.copy()
        values[rest], unreadable[rest] = _parse_distinct(column[rest], mark, units, as_typed)
    return values, unreadable


def _cast(text: Any, mark: str) -> Array | None:
    if mark == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _parse_distinct(
    column: pd.Series, mark: str, units: set[str], as_typed: bool
) -> tuple[Array, Array]:
    codes, cells = distinct(column)
    values = np.full(len(cells), nan)
    unreadable = np.zeros(len(cells), bool)
    for i, cell in enumerate(cells):
        if isinstance(cell, Percent) and as_typed:
            values[i] = cell.shown
        elif isinstance(cell, int | float | Decimal):
            values[i] = cell
        elif found := read_number(cell_text(cell), mark, as_typed):
            values[i] = found[0]
            units.update([found[1]] if found[0] else [])
        else:
            unreadable[i] = cell_text(cell).casefold() not in MISSING
    unreadable |= np.isinf(values)
    return values[codes], unreadable[codes] if unreadable.any() else np.zeros(len(codes), bool)
