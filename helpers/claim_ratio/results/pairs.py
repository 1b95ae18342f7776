"""Claims per head of the two levels side by side, and their profiles by age."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.claim_ratio.data.forms import FORMS
from helpers.claim_ratio.data.side_by_side import side_by_side
from helpers.claim_ratio.results import labelled
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.inputs import origin, read_table, refuse_rows
from helpers.inputs.dataset import column_of

_EXPOSURES = ("base_exposure", "other_exposure")


class Pairs(Result):
    """Claims per head by group and age in the columns `base` and `other`, and the levels' names.

    With several other levels, `level` tells them apart. `comparison` names a group and level.
    """

    per_capita: Table
    names: tuple[str, str]


def rand_example() -> Pairs:
    """Outpatient spending in the RAND experiment: free care against plans with coinsurance."""
    return pair_levels(
        read_table(DATA / "rand_outpatient.csv", FORMS).frame, ["coinsurance", "free care"]
    )


def pair_levels(
    rows: pd.DataFrame,
    levels: Sequence[Any] | None = None,
    benefits: Sequence[float] | None = None,
    profile_age: int | None = None,
) -> Pairs:
    """Raw claims per head (2.4), per unit of `benefits` if given, and the profiles by age."""
    rows = rows.assign(group=rows["group"].astype(str) if "group" in rows else "all")
    warnings: list[str] = []
    if "level" in rows:
        pairs, names = side_by_side(rows, levels, warnings)
    else:
        names = tuple(rows.attrs.get("columns", {}).get(role, role) for role in ("base", "other"))
        pairs = rows.assign(age=rows.get("age", rows.index), level=names[1])
        repeated = pairs.duplicated(["group", "age"])
        remedy = "Name the column that tells these rows apart as group in the parameter columns."
        refuse_rows(rows, repeated, "age", "this age occurs twice", remedy)
        if given := [role for role in ("exposure", *_EXPOSURES) if role in rows]:
            pairs = pairs.assign(
                **{role: rows[role if role in rows else given[0]] for role in _EXPOSURES}
            )
            if not set(_EXPOSURES) <= set(given):
                warnings.append(
                    f"Column '{column_of(rows, given[0])}' is taken as the exposure of both levels."
                )
    if benefits and len(benefits) != len(names):
        raise InputError(f"Parameter benefits: give one for each of {fmt.listing(names)}.")
    pairs = _exposed(pairs, warnings).sort_values(["group", "level", "age"])
    pairs = pairs.filter(["group", "age", "base", "other", "level", *_EXPOSURES, "variance"])
    if pairs.empty:
        raise InputError(
            f"{origin(rows)}: no age has exposure in both levels. Use the same age bands for both."
        )
    benefit = dict(zip(names, benefits or [1] * len(names), strict=True))
    pairs = pairs.assign(
        base=pairs["base"] / benefit[names[0]], other=pairs["other"] / pairs["level"].map(benefit)
    )
    pairs["comparison"] = (
        pairs["group"]
        if len(names) == 2
        else (pairs["group"] + ", " + pairs["level"]).str.removeprefix("all, ")
    )
    names = (names[0], names[1] if len(names) == 2 else "the other level")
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
        base=names[0],
        other=names[1],
    )
    per_capita.attrs = {
        "file": origin(rows),
        "columns": dict(zip(("base", "other"), names, strict=True)),
    }
    return Pairs(per_capita, (names[0], names[1]), warnings=tuple(warnings))


def _exposed(pairs: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    if "base_exposure" not in pairs:
        return pairs
    lonely = ~(pairs[list(_EXPOSURES)] > 0).all(axis=1)
    if lonely.any():
        cells = fmt.listing(
            f"{row.age} ({row.group})".removesuffix(" (all)") for row in pairs[lonely].itertuples()
        )
        warnings.append(f"Left out because one level has no exposure there: age {cells}.")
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
