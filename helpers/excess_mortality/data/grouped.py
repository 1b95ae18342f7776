"""Rows that are already grouped, and what they may hide."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs.cells.ages import parse_ages
from helpers.inputs.dataset import refuse_rows
from helpers.inputs.rows import column_of, facts_of

_WILD = 10  # times the variance of counts
_REAL = 0.04  # by which true rates may stray from a smooth course, as cohorts make them


def as_split(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """Grouped rows with the columns that split lives have."""
    if _look_like_amounts(rows):
        warnings.append(
            f"{fmt.count(rows['deaths'].sum(), 'death')} in"
            f" {fmt.count(round(rows['exposure'].sum()), 'year')} look like sums insured. If they"
            " are, the ratio holds, but every interval and test is far too sure. Give numbers of"
            " lives, and the sums in the role amount."
        )
    amounts = ["exposure", "deaths", "expected", "standard_rate", "alternative_rate"]
    keys = rows.columns.difference(amounts)
    if (unused := facts_of(rows).unused) and rows.duplicated(keys).any():
        warnings.append(
            f"Rows that differ only in {fmt.listing(unused)} are summed, which can hide an excess."
            " To compare them, list such a column in the parameter groups."
        )
    if "duration" in rows:
        rows = rows.assign(duration=parse_ages(rows["duration"])[0])
        if (shortest := rows["duration"].min()) > 0:
            column = column_of(rows, "duration")
            warnings.append(
                f"Column '{column}' starts at {shortest:g}, and is taken as completed years,"
                f" where the first year is 0. If it counts the first year as 1, name it as"
                f" policy_year in the parameter columns."
            )
    elif "policy_year" in rows:
        years = parse_ages(rows["policy_year"])[0]
        if np.nanmin(years, initial=np.inf) < np.inf:  # and not years of issue, such as 2015
            remedy = "If the first year is 0, name the column as duration in the parameter columns."
            refuse_rows(rows, years < 1, "policy_year", "policy years count from 1", remedy)
            rows = rows.assign(duration=years - 1)
    if "amount" in rows:
        amount = rows["amount"]
        rows = rows.assign(
            amount_exposure=amount * rows["exposure"],
            square_exposure=amount**2 * rows["exposure"],
            amount_events=amount * rows["deaths"],
        )
    return rows


def _look_like_amounts(rows: pd.DataFrame) -> bool:
    """Round numbers, more years than a country has, or rates that jump as counts cannot."""
    hit = rows["deaths"][rows["deaths"] > 0]
    if (len(hit) > 2 and not (hit % 100).any()) or rows["exposure"].median() > 2e7:
        return True
    sums = rows.groupby("age")[["deaths", "exposure"]].sum().query("deaths > 0 and exposure > 0")
    if len(sums) < 6:
        return rows["exposure"].sum() > 1e9
    # Third differences pass over any smooth course of the log rates.
    weights = np.diff(np.eye(len(sums)), 3, axis=0)
    bends = weights @ np.log(sums["deaths"] / sums["exposure"])
    chance = weights**2 @ (1 / sums["deaths"] + _REAL**2 / _WILD)
    return bool(np.median(bends**2 / chance) > 0.455 * _WILD)  # the median of a chi-square
