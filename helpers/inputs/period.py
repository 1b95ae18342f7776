"""How long a study is, which turns its money into money a year."""

import re
from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd

from helpers.inputs.cells.dates import is_date, read_day
from helpers.inputs.cells.numbers import any_number
from helpers.inputs.grid import cell_text
from helpers.numerics import Array
from helpers.numerics.exposure import YEAR_DAYS

_YEAR = re.compile(r"(?<!\d)(?:18|19|2\d)\d\d(?!\d)")
_YEARS = re.compile(r"(\d{4}) ?[-–/] ?(\d{4})")


@dataclass(frozen=True)
class StudyPeriod:
    """The `years` that the data cover, and the `assumption` behind that if they do not show it."""

    years: float = 1
    assumption: str = "if the data cover one year"

    @property
    def a_year(self) -> str:
        """What follows a sum of money that was divided by the `years`."""
        return f"a year, {self.assumption}" if self.assumption else "a year"

    def part(self, share: float) -> "StudyPeriod":
        """That of some of its years, which hold this `share` of the exposure."""
        return StudyPeriod(self.years * share, self.assumption)

    @classmethod
    def assumed(cls, years: int) -> "StudyPeriod":
        """So many whole years, which the data suggest but do not show."""
        return cls(years, f"if the data cover {years} whole years") if years > 1 else cls()

    @classmethod
    def of_cover(cls, starts: Array, ends: Array) -> "StudyPeriod":
        """The time in which at least half of the most policies were in force, from their days.

        So policies that were written over one year count as one, although they run into the next.
        """
        days, place = np.unique([starts, ends], return_inverse=True)
        in_force = np.bincount(place.ravel(), np.repeat([1, -1], len(starts))).cumsum()
        return cls(np.diff(days) @ (2 * in_force[:-1] >= in_force.max()) / YEAR_DAYS, "")

    @classmethod
    def of_labels(cls, labels: pd.Series) -> "StudyPeriod":
        """From a column of years, spans of years, months, quarters or dates."""
        texts = [text for text in map(cell_text, labels.dropna().unique()) if text]
        months = _months(texts)
        if len(months) > 1:  # each stands for the usual step between two, and at most for a year
            return cls(len(months) * min(np.diff(months).min(), 12) / 12, "")
        years = [found[0] for text in texts if (found := _YEAR.search(text))]
        if texts and len(years) == len(texts):
            if len(set(years)) < len(years) or any(map(_is_within_a_year, texts)):
                return cls.assumed(len(set(years)))
            return cls(sum(map(_length, texts)), "")
        if len(texts) > 1:
            return cls(len(texts), f"if each value of '{labels.name}' is one year")
        return cls()


def _months(texts: list[str]) -> list[int]:
    """The months that the labels name, in order; none unless they all do.

    Of day first and month first, the reading with more months counts.
    """
    readings = np.array([_days(text) for text in texts]).reshape(-1, 2).T
    whole = (days.astype("datetime64[D]") for days in readings if not np.isnan(days).any())
    found = (np.unique(days.astype("datetime64[M]")).astype(int).tolist() for days in whole)
    return max(found, key=len, default=[])


def _days(text: str) -> tuple[float, float]:
    """A label's day since 1970, with the day first and with the month first."""
    if (number := any_number(text)) <= 1800:
        return nan, nan
    if number > 1800:  # two days on, since a fraction of a year may fall short of its month
        return tuple(np.round(read_day(text)) + 2)
    is_month = text[0].isalpha() and is_date(f"1 {text}") and "," not in text
    return read_day(f"1 {text}" if is_month else text)


def _is_within_a_year(text: str) -> bool:
    """Whether a label names a day, a month or a quarter, and not one year or two."""
    is_years = re.fullmatch(r"\d{4}(\.0|/\d\d)?", text)
    return not is_years and not np.isnan(_days(text)).all()


def _length(text: str) -> int:
    """The years of one label: five for 2015-2019, but one for the business year 2019/2020."""
    span = _YEARS.fullmatch(text)
    apart = int(span[2]) - int(span[1]) if span else 0
    return apart + 1 if apart > 1 else 1
