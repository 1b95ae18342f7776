"""Claims per head of the two levels side by side, and their profiles by age."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from helpers import formatting as fmt
from helpers.catalog import DATA
from helpers.claim_ratio.data import (
    EXPOSURES,
    FORMS,
    evened,
    side_by_side,
    strata_of,
    stratum_codes,
)
from helpers.claim_ratio.results import labelled
from helpers.errors import Aside, InputError
from helpers.inputs import origin, read_table, refuse_rows
from helpers.inputs.dataset import Facts, column_of, require_columns
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table


class Pairs(Result):
    """Claims per head by group and age in the columns `base` and `other`, and the levels' names.

    With several other levels, `level` tells them apart. `comparison` names a group and level.
    """

    per_capita: Table
    names: tuple[str, str]
    benefits: dict[str, float]  # by level
    per_unit: bool = False  # whether the file's claims were so already, and were not divided

    @property
    def divisors(self) -> dict[str, float]:
        """By level, what its claims were divided by."""
        return dict.fromkeys(self.benefits, 1.0) if self.per_unit else self.benefits


def rand_example() -> Pairs:
    """Outpatient spending in the RAND experiment: free care against plans with coinsurance.

    Returns
    -------
    Pairs
        For `estimate_ratio`.

    Examples
    --------
    >>> cr.rand_example().names
    ('coinsurance', 'free care')
    """
    return pair_levels(
        read_table(DATA / "rand_outpatient.csv", FORMS).frame, ["coinsurance", "free care"]
    )


@checked()
def pair_levels(
    rows: pd.DataFrame,
    levels: Sequence[Any] | None = None,
    benefits: Sequence[float] | None = None,
    profile_age: int | None = None,
    strata: Sequence[str] | None = None,
    per_unit: bool = False,
) -> Pairs:
    """Put the levels' claims per head side by side, age by age (equation 2.4).

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    levels, benefits, profile_age, strata, per_unit
        As in `analyse`.

    Returns
    -------
    Pairs
        Its table `per_capita` goes into `estimate_ratio`.

    Examples
    --------
    >>> cr.pair_levels(cr.load(None).frame).names
    ('10-euro benefit', '25-euro benefit')
    """
    require_columns(rows, ["age", "claims"] if "level" in rows else ["base", "other"])
    strata = strata_of(rows, strata)
    rows = rows.assign(
        group=rows["group"].astype(str) if "group" in rows else "all",
        stratum=stratum_codes(rows, strata),
    )
    warnings: list[str] = []
    if "level" in rows:
        pairs, names = side_by_side(rows, levels, warnings)
    else:
        names = column_of(rows, "base"), column_of(rows, "other")
        pairs = _as_given(rows, warnings).assign(level=names[1])
    if benefits and len(benefits) != len(names):
        raise InputError(f"Parameter benefits: give one for each of {fmt.listing(names)}.")
    pairs = _exposed(pairs, warnings)
    if pairs.empty:
        keys = (repr(column_of(rows, role)) for role in rows.filter(["age", "group", "stratum"]))
        raise InputError(
            f"{origin(rows)}: no age has exposure in both levels. Use the same age bands and"
            f" strata for both, in {fmt.listing(keys) or 'all rows'}."
        )
    if "base_exposure" in pairs:
        pairs = evened(pairs)
    columns = [
        "group",
        "age",
        "base",
        "other",
        "level",
        *EXPOSURES,
        "variance",
        "most_variance",
        "weight",
    ]
    pairs = pairs.filter([*columns, "base_claims", "other_claims"]).sort_values(
        ["group", "level", "age"]
    )
    benefit = dict(zip(names, benefits or [1] * len(names), strict=True))
    if not per_unit:
        pairs["base"] /= benefit[names[0]]
        pairs["other"] /= pairs["level"].map(benefit)
    last_ages = rows.groupby("age")["age_last"].max() if "age_last" in rows else {}
    pairs["age_last"] = pairs["age"].map(last_ages)
    pairs["comparison"] = pairs["group"]
    if len(names) > 2:
        both = pairs["group"] + ", " + pairs["level"]
        pairs["comparison"] = both.mask(pairs["group"] == "all", pairs["level"])
    base = names[0]
    other = names[1] if len(names) == 2 else "the other level"
    groups = [
        _with_profiles(part, profile_age, origin(rows)) for _, part in pairs.groupby("comparison")
    ]
    per_capita = labelled(
        "per_capita",
        pd.concat(groups),
        reference="their average across ages"
        if profile_age is None
        else f"those at age {profile_age}",
        age="Age" if "age" in rows else "Row",
        base=base,
        other=other,
    )
    per_capita.facts = Facts(
        file=origin(rows),
        columns={"base": base, "other": other},
        factors=tuple(column_of(rows, name) for name in strata),
    )
    return Pairs(per_capita, (base, other), benefit, per_unit, warnings=tuple(warnings))


def _as_given(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """Rows that have both levels already. One column of exposure may serve both."""
    pairs = rows.assign(age=rows.get("age", rows.index))
    repeated = pairs.duplicated(["group", "stratum", "age"])
    remedy = "Name the column that tells these rows apart as group in the parameter columns."
    refuse_rows(rows, repeated, "age", "this age occurs twice", remedy)
    if given := [role for role in ("exposure", *EXPOSURES) if role in rows]:
        for role in EXPOSURES:
            pairs[role] = rows[role if role in rows else given[0]]
        if not set(EXPOSURES) <= set(given):
            column = column_of(rows, given[0])
            warnings.append(Aside(f"Column '{column}' is taken as the exposure of both levels."))
    return pairs


def _exposed(pairs: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    if "base_exposure" not in pairs:
        return pairs
    lonely = ~(pairs[EXPOSURES] > 0).all(axis=1)
    if lonely.any():
        cells = (
            f"{row.age} ({row.group})".removesuffix(" (all)") for row in pairs[lonely].itertuples()
        )
        where = "in a stratum at" if pairs["stratum"].any() else "there:"
        warnings.append(
            f"Left out because one level has no exposure {where} age"
            f" {fmt.listing(dict.fromkeys(cells))}."
        )
    return pairs[~lonely]


def _with_profiles(group: pd.DataFrame, age: int | None, file: str) -> pd.DataFrame:
    ages = group["age"].tolist()
    if age is not None and age not in ages:
        raise InputError(
            f"Parameter profile_age: {file} has no age {age}. Choose from {fmt.listing(ages, 20)}."
        )
    reference = group[["base", "other"]].mean() if age is None else group.iloc[ages.index(age)]
    profiles = {
        f"{level}_profile": group[level] / (reference[level] or float("nan"))
        for level in ("base", "other")
    }
    return group.assign(**profiles)
