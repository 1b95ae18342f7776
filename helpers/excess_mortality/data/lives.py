"""One row per life, split into exposure and deaths by age."""

import numpy as np
import pandas as pd

from helpers.inputs import refuse_rows
from helpers.inputs.cells.ages import OLDEST
from helpers.inputs.cells.dates import PER_YEAR


def split_lives(lives: pd.DataFrame, time_unit: str = "years") -> pd.DataFrame:
    """One row for each life and age last birthday, indexed by the life's row.

    With `entry_year`, each piece belongs to the calendar year of its midpoint.
    """
    start = lives["entry_age"].to_numpy(float)
    end = start + lives["time"].to_numpy(float) / PER_YEAR[time_unit]
    refuse_rows(
        lives,
        end > OLDEST,
        "time",
        f"the life would be older than {OLDEST}",
        "If the time is in months or days, set the parameter time_unit.",
    )
    refuse_rows(
        lives,
        (end == start) & (lives["died"] > 0),
        "time",
        "there is a death on zero exposure",
        "Give the time observed, even if it is half a day.",
    )
    first = np.floor(start).astype(int)
    last = np.maximum(
        np.ceil(end - 1e-9).astype(int) - 1, first
    )  # a death on a birthday ends the age before
    life = np.repeat(np.arange(len(lives)), last - first + 1)
    age = first[life] + np.arange(len(life)) - np.searchsorted(life, life)
    begins, ends = np.maximum(age, start[life]), np.minimum(age + 1, end[life])
    pieces = lives.iloc[life].assign(
        age=age, exposure=ends - begins, deaths=lives["died"].to_numpy()[life] * (age == last[life])
    )
    if "entry_year" in lives:
        pieces["year"] = np.floor(pieces["entry_year"] + (begins + ends) / 2 - start[life]).astype(
            int
        )
    return pieces.drop(columns=["entry_age", "time", "died", "entry_year"], errors="ignore")
