"""Rows by age and level, or by single insured, as one row per age and comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers.claim_ratio.data.forms import check_rows
from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import as_levels, find_level, origin
from helpers.inputs.cells.ages import OLDEST
from helpers.numerics.smoothing import kernel

_MANY_ROWS = 20  # in the usual cell, from which its rows show its noise


def _chosen_levels(
    rows: pd.DataFrame, levels: Sequence[Any] | None, warnings: list[str]
) -> list[str]:
    file = origin(rows)
    present = list(as_levels(rows["level"]).categories)
    if len(present) < 2:
        raise InputError(
            f"{file} has only the tariff level {present[0]}. Add one to compare it with."
        )
    names: list[str] = []
    for wanted in levels or present[:1]:
        if (found := find_level(wanted, set(present) - set(names))) is None:
            raise InputError(
                f"Parameter levels: {file} has no level '{wanted}' to compare."
                f" {suggest(wanted, present)}"
            )
        names.append(found)
    others = [level for level in present if level not in names]
    if len(names) > 1:
        warnings += (
            ([f"The rows of the levels {fmt.listing(others)} are not part of this comparison."])
            if others
            else []
        )
        return names
    if not levels and len(others) > 1:
        warnings.append(
            f"The base level is {names[0]}, the first in order. The parameter levels names another."
        )
    return names + others


def side_by_side(
    rows: pd.DataFrame, levels: Sequence[Any] | None, warnings: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Each other level beside the base, by `stratum`. Where cells have many rows, these give
    the `variance`.
    """
    names = _chosen_levels(rows, levels, warnings)
    keys = ["level", "group", "stratum", "age"]
    check_rows(rows)
    has_exposure = "exposure" in rows
    rows = rows.assign(
        level=np.asarray(as_levels(rows["level"]).astype(str)), exposure=rows.get("exposure", 1.0)
    )
    if rows["age"].nunique() > OLDEST:
        rows = rows.assign(age=np.floor(rows["age"]).astype(int))
    cells = rows.groupby(keys)[["claims", "exposure"]]
    if not has_exposure:
        if cells.size().median() < 2:
            raise InputError(
                f"{origin(rows)} has no column 'exposure', and its rows are no single insured."
                " Name it in the parameter columns."
            )
        warnings.append("There is no column of exposure, so each row counts as one insured year.")
    totals = cells.transform("sum")
    misses = rows["claims"] - rows["exposure"] * totals["claims"] / totals["exposure"]
    sums = (
        rows.assign(squares=misses**2, count=1)
        .groupby(keys)[["claims", "exposure", "squares", "count"]]
        .sum()
    )
    sums["per_head"] = sums["claims"] / sums["exposure"]
    parts = []
    for name in names[1:]:
        both = (
            sums.loc[names[0]]
            .add_prefix("base_")
            .join(sums.loc[name].add_prefix("other_"), how="outer")
        )
        if min(both["base_count"].median(), both["other_count"].median()) >= _MANY_ROWS:
            both["variance"] = pd.concat(
                _variances(part) for _, part in both.dropna().groupby(["group", "stratum"])
            )
        parts.append(
            both.rename(columns={"base_per_head": "base", "other_per_head": "other"}).assign(
                level=name
            )
        )
    return pd.concat(parts).reset_index(), tuple(names)


def _variances(cells: pd.DataFrame) -> pd.Series:
    """Of the log ratio by age. Claims are skewed, so neighbouring ages share their spread."""
    near = kernel(len(cells), max(0.7, len(cells) / 8))
    total = 0
    for side in ("base", "other"):
        exposure = cells[f"{side}_exposure"]
        count = cells[f"{side}_count"]
        usual = near @ cells[f"{side}_claims"] / (near @ exposure)
        relative = (
            near
            @ (cells[f"{side}_squares"] / np.maximum(usual, 1e-150) ** 2)
            / (near @ (exposure * (1 - 1 / count)))
        )
        total += relative / exposure
    return np.maximum(total, 1e-16)
