"""From a column's values to rating levels. Fitting and pricing share this one rule."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.inputs import as_levels, refuse_rows
from helpers.inputs.cells.dates import read_age
from helpers.inputs.cells.numbers import read_number
from helpers.inputs.grid import cell_text, distinct
from helpers.inputs.roles import MANY
from helpers.motor_tariff.method.terms import FEW, NO_VALUE, Term, band_names, banded
from helpers.numerics import Array
from helpers.numerics.effects import even_bands


def as_numbers(column: pd.Series) -> Array:
    """A factor's numbers as they are typed, so that "50 %" is 50; NaN for other cells."""
    if column.dtype.kind in "iufb":
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = distinct(column)
    found = [read_number(cell_text(cell), ".", as_typed=True) for cell in cells]
    return np.array([pair[0] if pair else np.nan for pair in found])[codes]


def rating_levels(
    rows: pd.DataFrame, name: str, edges: Sequence[float] | None, is_open: bool = False
) -> pd.Categorical:
    """A column's levels, banded if there are edges. Empty cells form a level of their own."""
    column = rows[name]
    if edges:
        values = as_numbers(column)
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
            (values < edges[0]) & (not is_open),
            name,
            f"the value lies below the first band, which starts at {edges[0]:g}",
            "Lower that edge in the parameter bands.",
        )
        codes = np.where(empty, -1, np.searchsorted(edges[1:], values, side="right"))
        column = pd.Series(pd.Categorical.from_codes(codes, band_names(edges, is_open)))
    levels = as_levels(column)
    if (levels.codes < 0).any():
        levels = levels.set_categories(list(dict.fromkeys([*levels.categories, NO_VALUE]))).fillna(
            NO_VALUE
        )
    return levels


def factor_terms(
    rows: pd.DataFrame, name: str, edges: Sequence[float] | None, is_category: bool
) -> tuple[Term, Term]:
    """A factor as the plain GLM takes it, and as the smooth model does."""
    column = rows[name]
    exposure = rows["exposure"].to_numpy(float)
    is_numeric = column.dtype.kind in "iuf" and not edges and not is_category
    if not (is_numeric and column.nunique() > MANY):
        levels = rating_levels(rows, name, edges)
        labels = list(levels.categories)
        plain = Term((name,), [(label,) for label in labels], levels.codes, 0)
        named = [label for label in labels if label != NO_VALUE]
        if edges:
            names = band_names(edges) + labels[len(named) :]
            codes = np.array([names.index(label) for label in labels], np.int16).take(levels.codes)
            return replace(plain, ordered=len(named)), Term(
                (name,), [(n,) for n in names], codes, 0, len(edges), tuple(edges)
            )
        values = [] if is_category else _numbers(named)
        if len(values) <= MANY:
            ranked = not is_category and all(map(read_age, named))
            plain = replace(plain, ordered=len(named) if values or ranked else 0)
            if len(values) < 3:
                return plain, plain
            names = band_names(values, True) + labels[len(named) :]
            return plain, replace(
                plain, levels=[(n,) for n in names], edges=tuple(values), is_open=True
            )
        column = pd.Series(np.r_[values, np.nan][levels.codes])
    fine = banded(name, column.to_numpy(float, na_value=np.nan), exposure)
    return fine.merged(even_bands(np.bincount(fine.codes, exposure)[: fine.ordered], FEW)), fine


def _numbers(labels: Sequence[str]) -> list[float]:
    """The labels as rising numbers, if they are such and no codes."""
    for mark in ".,":
        found = [
            None if re.match(r"0\d", label) else read_number(label, mark, True) for label in labels
        ]
        values = [pair[0] for pair in found if pair]
        if len(values) == len(labels) and np.all(np.diff(values) > 0):
            return values
    return []
