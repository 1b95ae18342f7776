"""Which rows are used: not totals, and within the selection and ranges."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from helpers.errors import InputError, suggest
from helpers.inputs.dataset import Source
from helpers.inputs.grid import Grid
from helpers.inputs.labels import find_level, parse_labels
from helpers.inputs.numbers import Numbers
from helpers.inputs.roles import USUAL_NAMES, Role, find_column
from helpers.inputs.totals import find_totals
from helpers.numerics import Array


def rows_to_keep(
    grid: Grid,
    source: Source,
    roles: list[Role],
    found: dict[str, str],
    parsed: dict[str, Numbers],
    within: Mapping[str, Sequence[float] | None],
) -> Array:
    """Mark the rows to use, and account for the others in the grid."""
    selection = {
        _select_column(grid, name, found): wanted for name, wanted in source.select.items()
    }
    amounts = [parsed[r.name].values for r in roles if r.kind in ("number", "count", "flag")]
    keys = [found[r.name] for r in roles if r.kind in ("label", "age", "year")]
    exclusions = {"totals": find_totals(grid, amounts, keys, selection)}
    for column, wanted in selection.items():
        exclusions[f"outside select on '{column}'"] = ~_selected(grid, column, wanted)
    for name, span in within.items():
        if span and name in parsed:
            values = parsed[name].values
            exclusions[f"outside the {name}s {span[0]:g} to {span[1]:g}"] = (values < span[0]) | (
                values > span[1]
            )
    keep = np.ones(len(grid.cells), bool)
    for reason, rows in exclusions.items():
        if (rows := rows & keep).any():
            grid.left_out.append((reason, grid.cells.index.to_numpy()[rows]))
            keep &= ~rows
        if not keep.any():
            raise InputError(f"{grid.name}: every remaining row is {reason}. Widen that parameter.")
    return keep


def _select_column(grid: Grid, name: str, found: dict[str, str]) -> str:
    others = USUAL_NAMES.get(name, "").split()
    column = find_column(grid.name, grid.cells, name) or found.get(name)
    if column := column or find_column(grid.name, grid.cells, name, others):
        return column
    raise InputError(
        f"Parameter select: {grid.name} has no column '{name}'. {suggest(name, grid.cells)}"
    )


def _selected(grid: Grid, column: str, wanted: Any) -> Array:
    levels, warnings = parse_labels(grid.cells[column])
    grid.warnings += [warning for warning in warnings if "as one level" in warning]
    chosen = []
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        chosen.append(find_level(value, levels.categories))
        if chosen[-1] is None:
            raise InputError(
                f"Parameter select: column '{column}' of {grid.name} has no value '{value}'. "
                f"{suggest(value, levels.categories)}"
            )
    return levels.isin(chosen)
