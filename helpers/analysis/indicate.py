"""`helpers.indicate`: the indication on a table of the user's, checked first."""

from typing import Any

import numpy as np
import pandas as pd

from helpers.analysis.indication import TREND_SPREAD, Assumptions, Indication
from helpers.errors import InputError, require_known
from helpers.inputs.source import as_pandas
from helpers.parameters import kinds
from helpers.parameters.declared import (
    Parameter,
    PricingParameters,
    check_values,
    specification,
)


def indicate(experience: pd.DataFrame, **assumptions: Any) -> Indication:
    """The price for a coming year, from the claims of past years and today's price for them.

    Parameters
    ----------
    experience
        Rows with `year`, the `actual` claims, and the claims that today's price allows for on the
        same risks (`priced`). Rows of one year are summed. Optional columns are the `variance` of
        `actual` (default: that of counts), `part`, and `unit`: "count", "money" or "ratio".
    assumptions
        `trend`, `price_year`, `development`, `exclude_years`, `credibility`, `alpha` and
        `materiality`, as in `analyse`.

    Returns
    -------
    Indication
        `years` is the exhibit. `parts` has the whole and then each part, with `estimate`, `lower`,
        `upper` and `new` as multiples of today's price. `plot()` draws the years and the price.

    Examples
    --------
    >>> rows = pd.DataFrame({"year": [2022, 2023, 2024], "actual": [1290, 1310, 1300]})
    >>> found = indicate(rows.assign(priced=1000), trend=0)
    >>> found.action, round(found.new, 1), found.price_year
    ('raise', 1.3, 2025)
    """
    shared = specification(PricingParameters)
    known = {name: shared[name] for name in (*PricingParameters.ADDED, "alpha")}
    known["materiality"] = Parameter("materiality", kinds.Share, Assumptions.materiality, "")
    found = Indication(_checked(experience), Assumptions(**check_values(known, assumptions)))
    found.years  # noqa: B018  (so that a year that the data lack is refused at once)
    return found


def _checked(experience: Any) -> pd.DataFrame:
    """A copy with numbers in its columns, and with the variance."""
    if not isinstance(rows := as_pandas(experience), pd.DataFrame):
        raise InputError(f"Give the experience as a DataFrame, not as {type(rows).__name__}.")
    for name in ("year", "actual", "priced"):
        require_known(name, rows, f"The experience has no column '{name}'.")

    def refuse(is_bad: Any, name: str, remedy: str) -> None:
        for label, value in rows[name][np.asarray(is_bad)].items():
            raise InputError(f"The experience, row {label}, column '{name}': '{value}'. {remedy}")

    given = pd.DataFrame(rows).filter(["year", "actual", "priced", "variance"])
    numbers = given.astype(object).apply(pd.to_numeric, errors="coerce").astype(float)
    if rows["year"].notna().any():
        refuse(numbers["year"] % 1 != 0, "year", "Give a whole year in every row, or in none.")
    for name in numbers.columns.drop("year"):
        refuse(~numbers[name].between(0, np.inf, "left"), name, "Give a number from 0.")
    is_unpriced = (numbers["priced"] == 0) & (numbers["actual"] > 0)
    refuse(is_unpriced, "priced", "A row with claims needs priced claims above 0.")
    if not numbers["priced"].any():
        raise InputError("The experience has no priced claims. Give at least one row with some.")
    if "part" in rows:
        refuse(rows["part"].isna(), "part", "Name the part.")
    if "unit" in rows:
        is_other = ~rows["unit"].isin(TREND_SPREAD) | (rows["unit"] != rows["unit"].iloc[0])
        refuse(is_other, "unit", 'Give one of "count", "money" and "ratio" in all rows.')
    labels = {name: rows[name].to_numpy() for name in ("part", "unit") if name in rows}
    return numbers.assign(variance=numbers.get("variance", numbers["actual"]), **labels)
