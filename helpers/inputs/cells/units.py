"""The unit that a header states. It is one only where it stands as one."""

import re

import pandas as pd

from helpers.errors import InputError
from helpers.inputs.rows import column_of, facts_of, origin

POWERS = {"%": -2, "‰": -3}
PER_HEADS = {"per 1,000": -3, "per 100,000": -5, "per million": -6}  # of rates of mortality
PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
MORTALITY = re.compile(r"(?i)death|mortal|st[eo]rb|\b[mq]_?x(\b|_)|per_?100_?(k|000)")
_TIME_WORDS = {
    "months": "months|monate|monaten|maanden",
    "weeks": "weeks|wochen|weken",
    "days": "days|tage|tagen|dagen",
}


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
    """A unit of time other than years, as in "time (months)" or "exposure_days"."""
    for unit, words in _TIME_WORDS.items():
        if _stands(header, rf"(?<![^\W_])({words})(?![^\W_])"):
            return unit
    return ""


def unit_to_apply(rows: pd.DataFrame, role: str, parameter: str, given: str) -> str:
    """The unit that a parameter gives, unless the reader has applied the header's already."""
    stated = facts_of(rows).units.get(role)
    if stated not in PER_YEAR:
        return given
    if given not in (stated, "years"):
        raise InputError(
            f"Parameter {parameter} says {given}, but column '{column_of(rows, role)}' of"
            f" {origin(rows)} says {stated}. Correct one of them."
        )
    return "years"
