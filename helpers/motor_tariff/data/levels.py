"""From a column's values to rating levels. Fitting and pricing share this one rule."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import as_levels, find_level, refuse_rows
from helpers.motor_tariff.method.rules import Rules
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array

MISSING = "(missing)"


def band_names(edges: Sequence[float]) -> list[str]:
    """The names of the bands that start at these edges."""
    closed = [f"{low:.12g} to under {high:.12g}" for low, high in pairwise(edges)]
    return [*closed, f"{edges[-1]:.12g} and over"]


def rating_levels(rows: pd.DataFrame, name: str, edges: Sequence[float] | None) -> pd.Categorical:
    """A column's levels, banded if there are edges. Empty cells form a level of their own."""
    column = rows[name]
    if edges:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        empty = np.isnan(values)
        refuse_rows(
            rows,
            empty & column.notna(),
            name,
            "the factor is banded, but this is no number",
            "Give a number.",
        )
        refuse_rows(
            rows,
            values < edges[0],
            name,
            f"the value lies below the first band, which starts at {edges[0]:g}",
            "Lower that edge in the parameter bands.",
        )
        codes = np.where(empty, -1, np.searchsorted(edges, values, side="right") - 1)
        column = pd.Series(pd.Categorical.from_codes(codes, band_names(edges)))
    levels = as_levels(column)
    if levels.codes.min() < 0:
        levels = levels.set_categories(list(dict.fromkeys([*levels.categories, MISSING]))).fillna(
            MISSING
        )
    return levels


def fixed_slots(portfolio: Risks, rules: Rules) -> Array:
    """The logs of the fixed relativities. They enter the frequency model as an offset."""
    logs = np.zeros(portfolio.design.width)
    for name, relativities in rules.fixed.items():
        i = portfolio.term(name, "fixed")
        labels = portfolio.terms[i].labels
        if name in rules.leave_out or any(
            name in t.factors and len(t.factors) > 1 for t in portfolio.terms
        ):
            raise InputError(
                f"Parameter fixed: '{name}' is also in leave_out or interactions. Keep it in one of"
                " them."
            )
        edges = {label.split()[0]: label for label in labels} if name in portfolio.bands else {}
        given = {}
        for key, value in relativities.items():
            level = find_level(key, labels) or edges.get(find_level(key, edges) or "")
            if level is None:
                raise InputError(
                    f"Parameter fixed: {name} has no level '{key}'. {suggest(key, labels)}"
                )
            given[level] = value
        if lacking := [label for label in labels if label not in given]:
            raise InputError(
                f"Parameter fixed: give {name} a relativity for {fmt.listing(lacking)} too."
            )
        logs[portfolio.design.slots(i)] = np.log([given[label] for label in labels])
    return logs


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse negative amounts, claims without exposure, and costs without claims."""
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
            costs < 0,
            "claim_cost",
            "the cost is negative",
            "Net recoveries against their claims.",
        )
        refuse_rows(
            rows,
            (costs > 0) & (counts == 0),
            "claim_cost",
            "there are costs without claims",
            "Give the row its claim count.",
        )
