"""The one reader: a file or DataFrame in, a table checked by column roles out."""

import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import InputError
from helpers.inputs.ages import parse_ages
from helpers.inputs.dataset import Dataset, Source, refuse_rows
from helpers.inputs.files import open_grid
from helpers.inputs.grid import Grid, Known, cell_text, distinct
from helpers.inputs.labels import parse_labels
from helpers.inputs.layout import drop_non_data
from helpers.inputs.matrix import unfold
from helpers.inputs.numbers import Numbers, parse_numbers
from helpers.inputs.roles import Form, Role, assign, name_key
from helpers.inputs.selection import rows_to_keep
from helpers.numerics import Array

OLDEST = 130
_FLAGS = dict.fromkeys(
    ("1", "1.0", "true", "t", "yes", "y", "ja", "j", "wahr", "dead", "died"), 1.0
)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "nein", "falsch", "alive"), 0.0)
_EXPECTED = {"age": "an age or a band such as 20-24", "flag": "0 or 1, or yes or no"}


def read_table(
    source: Source | str | Path | pd.DataFrame,
    forms: Sequence[Form],
    *,
    factors: Sequence[Role] = (),
    within: Mapping[str, Sequence[float] | None] | None = None,
) -> Dataset:
    """Read the first of `forms` that fits, plus the columns in `factors`.

    `within` maps a role to the first and last value to keep. A role of kind "age" gives the first
    age of a band, and a second column `age_last` if there are bands.
    """
    source = source if isinstance(source, Source) else Source(source)
    every_role = [*(role for form in forms for role in form.roles), *factors]
    grid, raw = open_grid(source, _known(source, every_role))
    pool = ThreadPoolExecutor(1)
    digest = pool.submit(hashlib.sha256, raw)  # beside the checks, which use one core
    pool.shutdown(wait=False)
    drop_non_data(grid)
    unfold(grid, forms, source.columns.get("year", "year"))
    form, found = assign(grid.name, list(grid.cells), forms, source.columns, factors)
    roles = [role for role in (*form.roles, *factors) if role.name in found]
    if len(set(found.values())) < len(found) or len({role.name for role in roles}) < len(roles):
        _refuse_shared(grid.name, roles, found)
    labels = [found[role.name] for role in roles if role.kind == "label"]
    parsed = {
        r.name: _parse(grid, found[r.name], r, source, labels) for r in roles if r.kind != "label"
    }
    keep = rows_to_keep(grid, source, roles, found, parsed, within or {})
    frame = _checked_frame(grid, roles, found, parsed, keep)
    used = fmt.listing((f"'{c}'" + (f" as {r}" if r != c else "") for r, c in found.items()), 40)
    grid.notes.append(f"Columns used: {used}.")
    if unused := [c for c in grid.cells if c not in found.values() and not c.startswith("(column")]:
        grid.notes.append(f"Not used: {fmt.listing(map(repr, unused))}.")
    frame.attrs |= {"unused": unused, "fractions": grid.fractions}
    notes, warnings = tuple(dict.fromkeys(grid.notes)), tuple(grid.warnings)
    return Dataset(
        frame,
        source,
        grid.name,
        digest.result().hexdigest(),
        form.name,
        notes,
        tuple(grid.left_out),
        warnings=warnings,
    )


def levels_of(source: Source, forms: Sequence[Form], column: str) -> list[str]:
    """The levels of any column of a source, without totals and rows outside its selection."""
    role = Role(str(source.columns.get(column, column)), "the column to split by", "label")
    bare = [replace(f, roles=tuple(r for r in f.roles if r.name != column)) for f in forms]
    columns = {name: c for name, c in source.columns.items() if name != column and c != role.name}
    known = {r.name for form in bare for r in form.roles}
    source = replace(source, columns={name: c for name, c in columns.items() if name in known})
    return list(read_table(source, bare, factors=[role]).frame[role.name].cat.categories)


def _known(source: Source, roles: list[Role]) -> Known:
    amounts: set[str] = set()
    others = set(map(name_key, source.select))
    for role in roles:
        names = (
            [source.columns[role.name]]
            if role.name in source.columns
            else [role.name, *role.other_names]
        )
        (amounts if role.kind in ("number", "count") else others).update(map(name_key, names))
    return Known(amounts | others, amounts - others)


def _refuse_shared(file: str, roles: list[Role], found: dict[str, str]) -> None:
    """One column may serve as several labels, but not as two numbers or under one name twice."""
    for i, role in enumerate(roles):
        for other in roles[:i]:
            shared = found[role.name] == found[other.name] and {role.kind, other.kind} != {"label"}
            if shared or role.name == other.name:
                raise InputError(
                    f"{file}: column '{found[role.name]}' is used twice, as {other.meaning} and as "
                    f"{role.meaning}. Correct the parameter columns or factors."
                )


def _parse(grid: Grid, column: str, role: Role, source: Source, labels: list[str]) -> Numbers:
    if role.kind == "age":
        values = parse_ages(grid.cells[column])[0]
        return Numbers(values, ~(values <= OLDEST))
    if role.kind == "flag":
        codes, cells = distinct(grid.cells[column])
        values = np.array([_FLAGS.get(cell_text(c).casefold(), np.nan) for c in cells])[codes]
        return Numbers(values, np.isnan(values))
    return parse_numbers(grid, column, source.decimal, labels)


def _checked_frame(
    grid: Grid, roles: list[Role], found: dict[str, str], parsed: dict[str, Numbers], keep: Array
) -> pd.DataFrame:
    rows: Any = slice(None) if keep.all() else keep
    cells = grid.cells[rows]
    cells.attrs = {"file": grid.name, "columns": found}
    columns: dict[str, Any] = {}
    for role in roles:
        if role.kind == "label":
            levels, warnings = parse_labels(cells[found[role.name]])
            columns[role.name] = levels
            grid.warnings += [warning for warning in warnings if warning not in grid.warnings]
            if not role.blank_ok:
                refuse_rows(cells, levels.codes < 0, role.name, "the cell is empty", "Fill it in.")
            continue
        values = parsed[role.name].values[rows]
        _check_numbers(cells, role, values, parsed[role.name].unreadable[rows])
        whole = role.kind in ("age", "year") and np.all(values % 1 == 0)
        columns[role.name] = values.astype(int) if whole else values
        if role.kind == "age" and np.any((last := parse_ages(cells[found[role.name]])[1]) > values):
            columns[f"{role.name}_last"] = last
    frame = pd.DataFrame(columns, index=cells.index, copy=False)
    frame.attrs = cells.attrs
    return frame


def _check_numbers(cells: pd.DataFrame, role: Role, values: Array, unreadable: Array) -> None:
    def refuse(bad: Array, problem: str, remedy: str) -> None:
        if bad.any():
            text = cell_text(cells[cells.attrs["columns"][role.name]].iloc[int(bad.argmax())])
            refuse_rows(cells, bad, role.name, f"'{text[:40]}' {problem}", remedy)

    if role.kind in _EXPECTED:
        refuse(unreadable, f"is not {_EXPECTED[role.kind]}", "Correct the cell.")
    refuse(
        unreadable, "is not a number like the others", "Correct it, or set the parameter decimal."
    )
    if not role.blank_ok:
        refuse(np.isnan(values), "is a missing value", "Fill it in, or remove the row.")
    if not role.signed:
        refuse(values < 0, "is negative", "Correct it, or net it against the entry it reverses.")
    if (
        role.kind in ("count", "year")
        and cells[cells.attrs["columns"][role.name]].dtype.kind != "i"
    ):
        refuse(
            np.abs(values - np.rint(values)) > 1e-9,
            "is not a whole number",
            f"Give the {role.meaning}.",
        )
