"""Ages and age bands."""

import re
import unicodedata
from math import inf, nan

import numpy as np
import pandas as pd

from helpers.inputs.grid import cell_text, distinct
from helpers.numerics import Array

_AGE = r"(\d{1,3}(?:[.,]\d+)?(?:e\+\d+)?)"
_YEARS = re.compile(r"\b(years?|yrs?|jahren?|jahre|j\.)|^(age|alter|x)(?=\s*\d)")


def read_age(text: str) -> tuple[float, float] | None:
    """The first and last age of "42", "20-24", "20 bis 24", "90+", "under 20" or "[20,25)"."""
    text = " ".join(_YEARS.sub("", unicodedata.normalize("NFKC", text).casefold()).split())

    def ages(pattern: str) -> list[float]:
        match = re.fullmatch(pattern, text)
        return [float(age.replace(",", ".")) for age in match.groups()] if match else []

    if found := ages(_AGE):
        return found[0], found[0]
    if found := ages(rf"{_AGE} ?(?:[-–—]|bis|to) ?{_AGE}"):
        return (found[0], found[1]) if found[0] <= found[1] else None
    if found := ages(rf"{_AGE} ?(?:bis unter|to under|- ?<) ?{_AGE}") or ages(r"\[(\d+), ?(\d+)\)"):
        return found[0], found[1] - 1
    if found := ages(r"\((\d+), ?(\d+)\]"):
        return found[0] + 1, found[1]
    older = r"\+|plus|(?:and|or) (?:over|older|above)|(?:und|oder|u\.) (?:älter|mehr)"
    if found := ages(rf"{_AGE} ?(?:{older})") or ages(rf"(?:ab|from|>=|≥) ?{_AGE}"):
        return found[0], inf
    if found := ages(rf"(?:over|über|>) ?{_AGE}"):
        return found[0] + 1, inf
    if found := ages(rf"(?:under|unter|<) ?{_AGE}"):
        return 0, found[0] - 1
    if found := ages(rf"(?:bis|up to|<=|≤) ?{_AGE}"):
        return 0, found[0]
    return None


def parse_ages(column: pd.Series) -> tuple[Array, Array]:
    """Each row's first and last age; NaN where the cell is no age."""
    codes, cells = distinct(column)
    first, last = np.array([read_age(cell_text(cell)) or (nan, nan) for cell in cells]).T
    return first[codes], last[codes]
