"""Claims per head of the two levels side by side, and their profiles by age."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.claim_ratio.data.forms import FORMS, check_rows
from helpers.claim_ratio.results import labelled
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError, suggest
from helpers.inputs import as_levels, find_level, origin, read_table, refuse_rows


class Pairs(Result):
    """Claims per head by group and age in the columns `base` and `other`, and the levels' names."""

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
        pairs, names = _side_by_side(rows, levels, warnings)
    else:
        names = tuple(rows.attrs.get("columns", {}).get(role, role) for role in ("base", "other"))
        pairs = rows.assign(age=rows.get("age", rows.index))
        repeated = pairs.duplicated(["group", "age"])
        remedy = "Name the column that tells these rows apart as group in the parameter columns."
        refuse_rows(rows, repeated, "age", "this age occurs twice", remedy)
    pairs = pairs[["group", "age", "base", "other"]].sort_values(["group", "age"])
    pairs[["base", "other"]] /= list(benefits or (1, 1))
    groups = [
        _with_profiles(group, profile_age, origin(rows)) for _, group in pairs.groupby("group")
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


def _side_by_side(
    rows: pd.DataFrame, levels: Sequence[Any] | None, warnings: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    file, present = origin(rows), list(as_levels(rows["level"]).categories)
    if not levels and len(present) != 2:
        raise InputError(
            f"{file} has the tariff levels {fmt.listing(present)}, but the ratio compares two. "
            "Name base and other in the parameter levels."
        )
    names: list[str] = []
    for wanted in levels or present:
        if (found := find_level(wanted, set(present) - set(names))) is None:
            raise InputError(
                f"Parameter levels: {file} has no level '{wanted}' to compare."
                f" {suggest(wanted, present)}"
            )
        names.append(found)
    if others := [level for level in present if level not in names]:
        warnings.append(
            f"The rows of the levels {fmt.listing(others)} are not part of this comparison."
        )
    check_rows(rows)
    sums = (
        rows.assign(level=as_levels(rows["level"]))
        .groupby(["group", "age", "level"])[["claims", "exposure"]]
        .sum()
    )
    wide = (sums["claims"] / sums["exposure"]).unstack()[names].set_axis(["base", "other"], axis=1)
    lonely = wide.isna().any(axis=1)
    if lonely.any():
        cells = fmt.listing(f"{age} ({group})" for group, age in wide.index[lonely])
        warnings.append(f"Left out because one level has no exposure there: age {cells}.")
    if lonely.all():
        raise InputError(
            f"{file}: no age has exposure in both levels. Use the same age bands for both."
        )
    return wide[~lonely].reset_index(), tuple(names)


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
