"""What is wrong with the rows of a portfolio, or looks wrong."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs import refuse_rows
from helpers.inputs.dataset import STRIDE
from helpers.inputs.rows import facts_of


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse claims without exposure, costs without claims, and an offset that is none."""
    exposure, counts = (rows[role].to_numpy() for role in ("exposure", "claim_count"))
    refuse_rows(
        rows, ~(counts >= 0), "claim_count", "the count is negative or missing", "Correct it."
    )
    remedy = "Give the row its exposure, or move the claims to their policy."
    refuse_rows(
        rows,
        (exposure == 0) & (counts > 0),
        "exposure",
        "there are claims on zero exposure",
        remedy,
    )
    if "claim_cost" in rows:
        costs = rows["claim_cost"].to_numpy(float, na_value=0)
        refuse_rows(
            rows,
            (costs < 0) & (exposure == 0),
            "exposure",
            "there is a recovery on zero exposure",
            remedy,
        )
        refuse_rows(
            rows,
            (costs > 0) & (counts == 0),
            "claim_cost",
            "there are costs without claims",
            "Give the row its claim count.",
        )
    if "offset" in rows and "offset" not in facts_of(rows).factors:
        remedy = "Give the relativity itself, such as 1.2, and not its logarithm."
        refuse_rows(rows, ~(rows["offset"] > 0), "offset", "the offset is not above zero", remedy)


def is_by_policy(rows: pd.DataFrame) -> bool:
    """Whether rows are single policies rather than cells: few of them have claims."""
    return bool(np.mean(rows["claim_count"].to_numpy() > 0) < 0.5)


def suspicions(rows: pd.DataFrame, factors: Sequence[str]) -> Iterator[str]:
    """Exposure that may not be in years, and policies that a join may have repeated."""
    exposure, counts = (rows[role].to_numpy(float) for role in ("exposure", "claim_count"))
    frequency = counts.sum() / exposure.sum()
    longest = exposure.max()
    unit = "days" if longest > 12 else "months"
    if frequency < 0.003 if unit == "days" else longest == 12 and frequency < 0.04:
        yield (
            f"The exposure runs up to {fmt.short(longest)} in a row, with {fmt.number(frequency)}"
            " claims per unit. If it is"
            f' in {unit}, every price is far too low: set the parameter exposure_unit to "{unit}".'
        )
    has_policy = "policy" in rows and "policy" not in factors
    periods = [role for role in ("year", "start_date") if role in rows and role not in factors]
    factors = [*factors, *periods]
    several = rows[counts > 1]
    if 0 < len(several) < 200_000:
        keys = [*factors, "exposure", "claim_count", *(["policy"] if has_policy else [])]
        sizes = several.groupby(keys, observed=True, dropna=False)["exposure"].transform("size")
        repeated = sizes == several["claim_count"]
        if repeated.mean() > 0.8 and (has_policy or repeated.sum() > 6):
            yield (
                "Policies with several claims are repeated once for each claim, from row"
                f" {several.index[repeated][0] % STRIDE}, as after a join."
                " Their exposure and claims then count more than once. Give one row per policy,"
                " and the claims in claims_data."
            )
            return
    if not has_policy and "claim_cost" in rows and (twice := _same_claims(rows, factors)).any():
        yield (
            f"{fmt.count(twice.sum(), 'row repeats', 'rows repeat')} the factors, exposure and cost"
            f" of another, from row {twice.idxmax() % STRIDE}. If that comes from a join, these"
            " policies count twice. Give one row per policy."
        )
    if has_policy and (candidates := rows["policy"].duplicated(keep=False)).any():
        twice = rows[candidates].duplicated(["policy", "exposure", "claim_count", *factors])
        if twice.any():
            yield (
                f"{fmt.count(twice.sum(), 'row repeats', 'rows repeat')} a policy with the same"
                f" factors, exposure and claims, from row {twice.idxmax() % STRIDE}."
                " That is right for several periods, but counts twice if it comes from a join."
            )


def _same_claims(rows: pd.DataFrame, factors: Sequence[str]) -> pd.Series:
    """The rows that repeat one with a cost, if equal costs hardly ever occur otherwise."""
    paid = rows[rows["claim_cost"].to_numpy(float, na_value=0) > 0]
    twice = paid.duplicated(["claim_cost", "claim_count", "exposure", *factors])
    is_varied = paid["claim_cost"].nunique() > len(paid) / 4
    return twice & (is_varied and twice.sum() > max(4, 0.8 * paid["claim_cost"].duplicated().sum()))
