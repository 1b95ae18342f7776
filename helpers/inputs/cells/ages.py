"""Ages and age bands."""

import re
import unicodedata
from math import floor, inf, nan

import numpy as np
import pandas as pd

from helpers.inputs.grid import cell_text, distinct
from helpers.numerics import Array

OLDEST = 130
_AGE = r"(\d{1,3}(?:[.,]\d+)?(?:e\+\d+)?)"
_ENDS = r"(-?\d+(?:\.\d+)?|-inf), ?(\d+(?:\.0+)?|inf)"  # of an interval, as R and pandas write it
_FILLERS = re.compile(
    r"\b(years?( old| of age)?|yrs?|jahr|jahren?|j\.|jaar|jaren|ans?)(?!\w)|-?(jährigen?|jarigen?)"
    r"|^(aged?|ages|alter)\b|^(aged?|alter|x|y)(?=\s*\d)|^(from|von|van)(?= \d.* (to|bis|tot|t/m) )"
)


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
