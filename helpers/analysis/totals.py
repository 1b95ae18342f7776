"""Control totals: the data as they were understood, to hold against the source system."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.display.tables import Table, table
from helpers.inputs import Dataset


def control_totals(
    dataset: Dataset,
    *,
    period: str = "",
    ages: Any = (),
    exposure: float = nan,
    events: tuple[str, float] = ("Events", nan),
    money: tuple[str, float] = ("Money", nan),
) -> Table:
    """One row. The events and the money come with their headings."""
    row = {
        "rows_read": dataset.rows_read,
        "rows_used": len(dataset.frame),
        "period": period,
        "ages": span(ages),
        "exposure": exposure,
        "events": events[1],
        "money": money[1],
    }
    return table(
        "control_totals",
        "The data as they were understood",
        [row],
        rows_read=("Rows read", "0"),
        rows_used=("Rows used", "0"),
        period="Period",
        ages="Ages",
        exposure=("Years of exposure", "0" if exposure >= 100 else "2"),
        events=(events[0], "0"),
        money=(money[0], "0"),
    )


def span(values: Any) -> str:
    """The lowest and highest of some years or ages, where an endless one is an open band."""
    numbers = pd.to_numeric(pd.Series(pd.unique(np.ravel(values))), errors="coerce").dropna()
    if numbers.empty:
        return ""
    finite = numbers[np.isfinite(numbers)]
    ends = dict.fromkeys(f"{value:g}" for value in (finite.min(), finite.max()))
    return "–".join(ends) + ("" if len(finite) == len(numbers) else "+")


def days_in_words(period: Sequence[float]) -> str:
    """From a first day to the day after the last, both counted from 1970."""
    first = np.datetime64(round(period[0]), "D")
    last = np.datetime64(round(period[1]) - 1, "D")
    return f"{first} to {last}"
