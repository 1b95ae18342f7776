"""Rows summed into the grid of all factor levels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from helpers import limits
from helpers.disability_graduation.method.grid import Grid, check
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.errors import InputError
from helpers.inputs import as_levels, origin, refuse_rows
from helpers.numerics.smoothing import FEWEST_AGES

_RESERVED = {
    "method",
    "rate",
    "exposure",
    "events",
    "observed",
    "lower",
    "upper",
    "raw",
    "q",
    "share",
    "expected",
    "residual",
    "leverage",
    "cook",
    "rule",
    "method_name",
}


class Cells(Result, Grid):
    """The grid, with what its rows gave cause to warn of."""


def tabulate(rows: pd.DataFrame, factors: Sequence[str] | None = None) -> Cells:
    """Sum the rows of each cell. By default every column but the roles is a factor."""
    file, roles = origin(rows), ("exposure", "events", "age", "age_last")
    names = [
        name
        for name in (rows.columns if factors is None else factors)
        if name not in roles and name in rows
    ]
    for name in _RESERVED.intersection(names):
        raise InputError(
            f"{file}: the result tables use the name '{name}' themselves. Rename that factor."
        )
    check_rows(rows)
    columns = {name: as_levels(rows[name]) for name in names}
    age = None
    if "age" in rows:
        age = rows.attrs.get("columns", {}).get("age", "age")
        age = "age" if age.casefold() == "age" else age
        ages = np.unique(rows["age"])
        if (
            len(ages) > 2
            and ages.dtype.kind == "i"
            and np.median(np.diff(ages)) == 1
            and "age_last" not in rows
        ):
            ages = np.arange(ages[0], ages[-1] + 1)  # a single age without data is still priced
        columns[age] = pd.Categorical(rows["age"], ages)
    if not columns:
        raise InputError(
            f"{file} has neither ages nor factors. List the rating columns in the parameter"
            " factors."
        )
    shape, remedy = (
        [len(column.categories) for column in columns.values()],
        "Merge levels, or use fewer factors.",
    )
    for name, column in columns.items():
        refuse_rows(rows, column.codes < 0, name, "the cell is empty", "Fill it in.")
        limits.enforce("levels", len(column.categories), f"{file}, column '{name}'", remedy)
    limits.enforce("grid cells", prod(shape), f"The grid of {fmt.listing(columns)}", remedy)
    limits.enforce("coefficients", sum(shape), "The model", remedy)
    cell = np.ravel_multi_index([column.codes for column in columns.values()], shape)
    exposure, events = (
        np.bincount(cell, rows[role], prod(shape)) for role in ("exposure", "events")
    )
    cells = Cells(
        file,
        {name: column.categories.tolist() for name, column in columns.items()},
        age,
        exposure,
        events,
    )
    check(cells)
    return replace(cells, warnings=tuple(_cautions(cells)))


def _cautions(cells: Cells) -> Iterator[str]:
    if cells.age and not cells.can_smooth:
        yield (
            f"Smoothing needs {FEWEST_AGES} ages with exposure and two with cases, so no curve is"
            " smoothed."
        )
    if cells.age and len(empty := cells.ages[cells.by_curve(cells.events).sum(0) == 0]):
        yield (
            f"There are no cases at age {fmt.listing(empty)}. The smoothed methods bridge that; the"
            " others give zero or nothing there."
        )
    if over := int(np.sum(cells.events > cells.exposure)):
        yield (
            f"{fmt.count(over, 'cell has', 'cells have')} more cases than exposure. Check the"
            " columns and their units."
        )


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse negative amounts, and cases without exposure."""
    for role in ("exposure", "events"):
        refuse_rows(
            rows, ~(rows[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    refuse_rows(
        rows,
        (rows["exposure"] == 0) & (rows["events"] > 0),
        "exposure",
        "there are cases on zero exposure",
        "Give the row its exposure.",
    )
