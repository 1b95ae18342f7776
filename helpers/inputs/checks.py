"""Which rows are used, and whether their cells are fit for their roles."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError, suggest
from helpers.inputs.cells.dates import has_short_year, is_date
from helpers.inputs.cells.labels import Joined, common_key, find_level, parse_labels, tidy
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.dataset import STRIDE, BadRows, Dataset, facts_of, refuse_rows
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.roles import Role
from helpers.numerics import Array

_ERROR = re.compile(
    r"(?i)#(ref|div|value|wert|name|num|zahl|null|bezug|spill|calc|uncomputed|##|.* in cell )"
)
_EXPECTED = {
    "age": "an age or a band such as 20-24",
    "flag": "0 or 1, or yes or no",
    "year": "a year",
    "date": "a date such as 2020-12-31",
}


def within_bounds(
    dataset: Dataset, roles: Sequence[Role], within: Mapping[str, Sequence[float] | None]
) -> Dataset:
    """Leave out totals, rows outside the selection and ranges, and rows that hold nothing."""
    rows = dataset.frame
    exclusions = {"totals": rows["row", "total"].to_numpy()}
    for name, wanted in dataset.source.select.items():
        if ("select", name) in rows:
            column = rows["select", name].rename(facts_of(rows).selected[name])
            levels, warnings = parse_labels(column)
            dataset = dataset.warned(*(text for text in warnings if isinstance(text, Joined)))
            exclusions[f"outside select on '{column.name}'"] = ~levels.isin(
                _chosen(dataset, column, levels.categories, wanted)
            )
    for name, span in within.items():
        if span and ("value", name) in rows:
            values = rows["value", name].to_numpy()
            exclusions[f"outside the {name}s {span[0]:g} to {span[1]:g}"] = (values < span[0]) | (
                values > span[1]
            )
    amounts = [role.name for role in roles if role.is_measure]
    if ("unreadable", "age") in rows and amounts and rows["unreadable", "age"].any():
        empty = [
            ~rows["unreadable", name] & (rows["value", name].fillna(0) == 0) for name in amounts
        ]
        exclusions["no age and no amounts"] = np.all([rows["unreadable", "age"], *empty], axis=0)
    keep = np.ones(len(rows), bool)
    left_out = list(dataset.left_out)
    for reason, marked in exclusions.items():
        if (marked := marked & keep).any():
            left_out.append((reason, rows.index.to_numpy()[marked]))
            keep &= ~marked
        if not keep.any():
            raise InputError(
                f"{dataset.name}: every remaining row is {reason}. Widen that parameter."
            )
    return replace(dataset, frame=rows if keep.all() else rows[keep], left_out=tuple(left_out))


def _chosen(dataset: Dataset, column: pd.Series, levels: Sequence[str], wanted: Any) -> list[str]:
    chosen = []
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        level = find_level(value, levels)
        level = level or next((own for own in levels if common_key(own) == common_key(value)), None)
        if level is None:
            raise InputError(
                f"Parameter select: column '{column.name}' of {dataset.name} has no value"
                f" '{value}'. {suggest(value, levels)}"
            )
        chosen.append(level)
    return chosen


def check_cells(rows: pd.DataFrame, roles: Sequence[Role], grids: Sequence[Grid]) -> None:
    """Refuse the first kind of fault that some rows have."""
    is_copy = all(role.kind == "text" for role in roles)
    if not is_copy and (ragged := rows["row", "fields"].to_numpy()).any():
        part, row = divmod(rows.index[ragged.argmax()], STRIDE)
        raise BadRows(
            f"{grids[part].name}, row {row} has {grids[part].ragged[row]} fields, but the header"
            f" has {len(grids[part].header)}. Complete the row, or put quotes round text and"
            " numbers that hold the separator.",
            ragged,
            "more or fewer fields than the header",
        )
    for role in sorted(roles, key=lambda role: not role.sums):
        if role.kind == "label":
            _check_label(rows, role)
        elif role.kind != "text":
            _check_number(rows, role)
        # A look-up that finds nothing gives #N/A, which is no amount of zero beside a count.
        for count in (r for r in roles if r.kind == "count" and role.sums and role.blank_ok):
            needed = rows["value", role.name].isna() & (rows["value", count.name] > 0)
            if needed.any():
                _refuse_errors(rows, role, needed.to_numpy())
        if role.sums and role is [r for r in roles if r.sums][-1]:
            problem = "the row is marked as a total, but is not the sum of the others"
            refuse_rows(
                rows,
                rows["row", "doubtful"],
                role.name,
                problem,
                "Remove it, or rename it if it is data.",
            )


def _where(cells: pd.Series, test: Callable[[Any], Any]) -> Array:
    codes, values = distinct(cells)
    found = np.array([bool(test(value)) for value in values])
    return found[codes] if found.any() else np.zeros(len(cells), bool)


def _refuse_errors(rows: pd.DataFrame, role: Role, needed: Array | None = None) -> None:
    """The text #N/A is a missing value, except in the rows where one is `needed`."""
    cells = rows["cell", role.name]
    bad = _where(cells, lambda c: _ERROR.match(cell_text(c)))
    if needed is not None:
        bad = bad | (needed & _where(cells, lambda c: cell_text(c).upper() in ("#N/A", "#NV")))
    remedy = "Mend the formula, let the spreadsheet calculate, and save it."
    refuse_rows(rows, bad, role.name, "is an error value", remedy, cells)


def _check_label(rows: pd.DataFrame, role: Role) -> None:
    _refuse_errors(rows, role)
    if not role.blank_ok:
        refuse_rows(
            rows,
            _where(rows["cell", role.name], lambda c: not tidy(c)),
            role.name,
            "the cell is empty",
            "Fill it in.",
        )


def _check_number(rows: pd.DataFrame, role: Role) -> None:
    cells = rows["cell", role.name]
    values, unreadable = (rows[part, role.name].to_numpy() for part in ("value", "unreadable"))

    def refuse(bad: Array, problem: str, remedy: str) -> None:
        refuse_rows(rows, bad, role.name, problem, remedy, cells)

    if unreadable.any():
        _refuse_errors(rows, role)
        remedy = (
            "If Excel made it from a band or a number, format the column as text and type it again."
        )
        refuse(
            unreadable & _where(cells, is_date) & (role.kind != "date"),
            f"is a date, not the {role.meaning}",
            remedy,
        )
        refuse(
            unreadable & _where(cells, has_short_year) & (role.kind == "date"),
            "has no century",
            "Export the years with four digits.",
        )
        if role.kind in _EXPECTED:
            refuse(unreadable, f"is not {_EXPECTED[role.kind]}", "Correct the cell.")
        refuse(
            unreadable & _where(cells, is_number),
            "is not a number like the others",
            "Correct it, or set the parameter decimal.",
        )
        refuse(unreadable, "is not a number", "Correct the cell.")
    if not role.blank_ok:
        refuse(np.isnan(values), "is a missing value", "Fill it in, or remove the row.")
    if not role.signed and role.kind != "date":
        refuse(values < 0, "is negative", "Correct it, or net it against the entry it reverses.")
    if role.kind in ("count", "year") and cells.dtype.kind != "i":
        refuse(
            np.abs(values - np.rint(values)) > 1e-9,
            "is not a whole number",
            f"Give the {role.meaning}.",
        )
    if role.sums:
        refuse(
            rows["merged", role.name].to_numpy(),
            "is merged over several rows, and would count in each",
            "Give each row its own amount.",
        )
