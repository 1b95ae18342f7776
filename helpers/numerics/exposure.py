"""Time lived, split exactly by attained age, calendar year and duration.

A life's birthday and anniversary cut every calendar year in the same way. So its whole years go
into a running sum from the first to the last, and the work grows with the lives, not with their
years.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from helpers.numerics import Array

YEAR_DAYS = 365.25
_MOST_CELLS = 700_000  # cohorts times years, for which the sums take about 300 MB
_CHUNK = 200_000


def new_year(years: Array) -> Array:
    """1 January of these years, in days since 1970."""
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)


def year_of(days: Array) -> Array:
    """The calendar years of these days."""
    return np.floor(days).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970


class _Calendar:
    """The real calendar, or one in which every year has YEAR_DAYS days, over a range of days."""

    def __init__(self, first: float, last: float, is_real: bool) -> None:
        self.first = int(np.floor(first))
        self.is_real = is_real
        self.origin = 1969 + int(first // YEAR_DAYS)
        years = np.arange(self.origin, 1973 + int(last // YEAR_DAYS))
        self.starts = new_year(years) if is_real else (years - 1970) * YEAR_DAYS
        self.is_leap = (np.diff(self.starts) == 366).astype(float)
        self.length = 365 if is_real else YEAR_DAYS
        self._years = np.searchsorted(self.starts, np.arange(self.first, last + 1), "right") - 1

    def place(self, days: Array) -> tuple[Array, Array]:
        """The year, counted from `origin`, and the days gone in it."""
        year = (
            self._years.take((days - self.first).astype(np.intp))
            if self.is_real
            else (days // YEAR_DAYS).astype(np.intp) + 1970 - self.origin
        )
        return year, days - self.starts.take(year)

    def anniversary(self, days: Array) -> tuple[Array, Array, Array]:
        """The year, and the days gone on that date in a common year and in a leap year.

        In a common year, 29 February falls on 1 March.
        """
        year, gone = self.place(days)
        leap = self.is_leap.take(year)
        late = gone >= 59 + leap
        return year, gone - leap * late, gone + (1 - leap) * late


def split_exposure(
    birth: Array,
    entry: Array,
    start: Array,
    end: Array,
    event: Array,
    group: Array,
    amount: Array | None = None,
    *,
    is_real: bool = True,
) -> pd.DataFrame:
    """`exposure` in years and `events` by `group`, `age`, `year` and completed `duration`.

    All dates are days since 1970. A life is observed from `start` to `end`, where any event falls.
    With `amount`, there are also the sums of exposure times it and its square, and of events times
    it.
    """
    calendar = _Calendar(birth.min(), end.max(), is_real)
    count = len(calendar.starts)
    chunks = [slice(i, i + _CHUNK) for i in range(0, len(birth), _CHUNK)]
    cohort, keys = pd.factorize(
        np.concatenate(
            [
                (group[c].astype(np.int64) * count + calendar.place(birth[c])[0]) * count
                + calendar.place(entry[c])[0]
                for c in chunks
            ]
        )
    )
    first, last = calendar.place(np.array([start.min(), end.max()]))[0]
    shape = (len(keys), last - first + 1)
    if shape[0] * shape[1] > _MOST_CELLS and np.ptp(group):  # half of the groups at a time
        is_low = group <= (group.min() + group.max()) // 2
        halves = (
            split_exposure(
                birth=birth[own],
                entry=entry[own],
                start=start[own],
                end=end[own],
                event=event[own],
                group=group[own],
                amount=None if amount is None else amount[own],
                is_real=is_real,
            )
            for own in (is_low, ~is_low)
        )
        return pd.concat(halves, ignore_index=True)
    powers = 1 if amount is None else 3
    # By power of the amount: days in all, after the birthday, after the anniversary, after both.
    partial, whole, extra = np.zeros((3, powers, 4, shape[0] * shape[1]))
    events = np.zeros((powers, 4, shape[0] * shape[1]))
    for c in chunks:
        (_, p, p_leap) = calendar.anniversary(birth[c])
        (_, q, q_leap) = calendar.anniversary(entry[c])
        common, leap = (
            np.array([0 * a, a, b, np.maximum(a, b)]) for a, b in ((p, q), (p_leap, q_leap))
        )
        weights: list[Any] = [1.0] if amount is None else [1.0, amount[c], amount[c] ** 2]
        rest = calendar.length - common
        more = 1 - (leap - common)
        for sign, days in ((-1, start[c]), (1, end[c])):
            year, gone = calendar.place(days)
            cell = cohort[c] * shape[1] + year - first
            since = gone - common - calendar.is_leap.take(year) * (1 - more)
            for sums, values in ((partial, np.maximum(since, 0)), (whole, rest), (extra, more)):
                for power, part in product(range(powers), range(4)):
                    add = np.add if sign > 0 else np.subtract
                    add.at(
                        sums[power, part],
                        cell,
                        values[part] * weights[power] if power else values[part],
                    )
        hit = np.flatnonzero(event[c])
        for power, part in product(range(powers), range(4)):
            np.add.at(
                events[power, part],
                cell[hit],
                (since[part, hit] >= 0) * (weights[power][hit] if power else 1.0),
            )
    years = np.arange(first, last + 1)
    full = (sums.reshape(powers, 4, *shape) for sums in (whole, extra))
    running, leap_days = (-np.cumsum(sums, axis=-1) for sums in full)
    days = partial.reshape(running.shape) + running + leap_days * calendar.is_leap[years]
    return _cells(days, events.reshape(days.shape), keys, years, count, calendar.origin)


def _cells(
    days: Array, events: Array, keys: Array, years: Array, count: int, origin: int
) -> pd.DataFrame:
    """From the four sums of each cohort and year to its four combinations of age and duration."""
    parts = []
    for (older, longer), signs in {
        (0, 0): [1, -1, -1, 1],
        (1, 0): [0, 1, 0, -1],
        (0, 1): [0, 0, 1, -1],
        (1, 1): [0, 0, 0, 1],
    }.items():
        time, hits = (np.tensordot(sums, signs, (1, 0)) for sums in (days, events))
        cohort, year = found = np.nonzero((time[0] > 1e-5) | (hits[0] > 0.5))
        key = keys[cohort]
        year = years[year]
        columns = {
            "group": key // count**2,
            "age": year - key // count % count - 1 + older,
            "year": year + origin,
            "duration": year - key % count - 1 + longer,
            "exposure": np.maximum(time[0][found], 0) / YEAR_DAYS,
            "events": hits[0][found],
        }
        if len(time) > 1:
            columns |= {
                "amount_exposure": time[1][found] / YEAR_DAYS,
                "square_exposure": time[2][found] / YEAR_DAYS,
                "amount_events": hits[1][found],
            }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts).groupby(["group", "age", "year", "duration"], as_index=False).sum()
