"""The one reader: files or a DataFrame in, a table checked by column roles out."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Doubt, InputError
from helpers.inputs.cells.dates import parse_ages
from helpers.inputs.cells.labels import parse_labels
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.checks import check_cells, within_bounds
from helpers.inputs.dataset import OTHER, PERIOD, Dataset, Part, column_of, facts_of, with_facts
from helpers.inputs.formats.files import open_grids
from helpers.inputs.grid import Grid, KnownNames, cell_text, distinct
from helpers.inputs.layout.stacking import (
    is_called_total,
    sexes_of,
    stack,
    without_summary,
    years_in_names,
)
from helpers.inputs.parsing import parse_grid
from helpers.inputs.period import StudyPeriod
from helpers.inputs.roles import MANY, Form, Role, find_column, name_key
from helpers.inputs.source import Source, as_source


def read_table(
    source: Source | str | Path | pd.DataFrame,
    forms: Sequence[Form],
    *,
    factors: Sequence[Role] = (),
    within: Mapping[str, Sequence[float] | None] | None = None,
) -> Dataset:
    """Read the first of `forms` that fits, plus the columns in `factors`.

    `within` maps a role to the first and last value to keep. A role of kind "age" gives the first
    age of a band, and a second column `age_last` if there are bands. Several tables are stacked.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`.
    forms, factors, within
        As above.

    Returns
    -------
    Dataset
        With one column for each role.

    Examples
    --------
    >>> form = Form("costs", (Role("cost", "total claims"),))
    >>> read_table(pd.DataFrame({"Cost": ["1.5", "2"]}), [form]).frame["cost"].tolist()
    [1.5, 2.0]
    """
    source = as_source(source)
    try:
        return _read(source, forms, factors, within or {})
    except InputError as error:
        if not source.prefix:
            raise
        raise InputError(
            re.sub(r"(?<=arameter )(?=columns|sheet|select)", source.prefix, str(error))
        ) from None


def _read(
    source: Source, forms: Sequence[Form], factors: Sequence[Role], within: Mapping[str, Any]
) -> Dataset:
    known = _known(source, forms, factors)
    opened = list(open_grids(source, known))
    grids = [grid for grid, _ in opened]
    factors = [_settled(role, grids) if role.kind == "factor" else role for role in factors]
    years = years_in_names([grid.name for grid in grids])
    # Among yearly tables, one that is called a total has no year of its own. It must prove itself.
    undated = [grid for grid, year in zip(grids, years, strict=True) if any(years) and not year]
    called = list(filter(is_called_total, undated))
    sexes = sexes_of(grids)
    sheets = []
    for grid, year, sex in zip(grids, years, sexes, strict=True):
        named = {"year": 1 if grid in called else year, "sex": sex}
        named = {key: value for key, value in named.items() if value}
        sheets.append(parse_grid(grid, source, forms, factors, known, named))
    sheets = without_summary(sheets)
    grids = [sheet.grid for sheet in sheets]
    for grid in (grid for grid in called if grid in grids):
        raise InputError(
            f"{grid.name} has no year in its name, and is not the sum of the other tables. Rename"
            " or remove it."
        )
    dataset, roles = stack(sheets, source, factors)
    dataset = within_bounds(dataset, roles, within).screened(
        lambda rows: check_cells(rows, roles, grids)
    )
    frame, warnings = _by_role(dataset.frame, roles)
    parts = tuple(Part(s.grid.name, dict(opened)[s.grid].result(), s.found) for s in sheets)
    digests = list(dict.fromkeys(part.sha256 for part in parts))
    warnings = list(dict.fromkeys([*dataset.warnings, *warnings]))
    sha256 = (
        digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    )
    return replace(dataset, frame=frame, parts=parts, sha256=sha256, warnings=tuple(warnings))


def levels_of(source: Source, forms: Sequence[Form], column: str) -> list[str]:
    """The levels of any column of a source, without totals and rows outside its selection."""
    role = Role(str(source.columns.get(column, column)), "the column to split by", "label")
    bare = [form.without(column) for form in forms]
    known = {r.name for form in bare for r in form.roles}
    columns = {name: c for name, c in source.columns.items() if name in known and c != role.name}
    found = read_table(replace(source, columns=columns), bare, factors=[role])
    return list(found.frame[role.name].cat.categories)


def _known(source: Source, forms: Sequence[Form], factors: Sequence[Role]) -> KnownNames:
    amounts: set[str] = set()
    others = set(map(name_key, source.select))
    usual = set()
    for role in [*(role for form in forms for role in form.roles), *factors]:
        given = source.columns.get(role.name, [])
        listed = set(map(name_key, given if isinstance(given, list) else [given]))
        (amounts if role.is_measure else others).update(listed or role.keys)
        usual |= role.keys
    return KnownNames(
        amounts | others | usual, amounts - others, not any(form.roles for form in forms)
    )


def _settled(role: Role, grids: Sequence[Grid]) -> Role:
    """A factor as a number or a label. Codes with leading zeros are labels."""
    cells: list[Any] = []
    for grid in grids:
        if column := find_column(grid.name, grid.cells, role.name, role.other_names):
            values = distinct(grid.cells[column])[1]
            cells += values[:: len(values) // 500 + 1]
    texts = {text for text in map(cell_text, cells) if text.casefold() not in MISSING}
    numbers = sum(map(is_number, texts))
    is_code = any(re.fullmatch(r"0\d+", text) for text in texts)
    return replace(
        role, kind="number" if numbers > max(MANY, 0.9 * len(texts)) and not is_code else "label"
    )


def _by_role(rows: pd.DataFrame, roles: Sequence[Role]) -> tuple[pd.DataFrame, list[str]]:
    columns: dict[str, Any] = {}
    warnings = []
    length = None
    for role in roles:
        cells = rows["cell", role.name].rename(column_of(rows, role.name))
        if role.kind == "text":
            columns[role.name] = cells.array
        elif role.kind == "label":
            columns[role.name], found = parse_labels(cells)
            warnings += found
        else:
            values = columns[role.name] = rows["value", role.name].to_numpy()
            if role.kind in ("age", "year") and np.all(values % 1 == 0):
                columns[role.name] = values.astype(int)
            if role.name == "year":
                length = StudyPeriod.of_labels(cells)
            if role.kind == "year" and cells.nunique() > len(pd.unique(values)):
                columns[PERIOD] = distinct(cells)[0]  # dates or months within the years
            if role.kind == "date":
                columns[role.name] = np.rint(values * 86_400).astype("datetime64[s]")
            if role.kind == "age" and np.any((last := parse_ages(cells)[1]) > values):
                columns[f"{role.name}_last"] = last
    for part, name in rows.columns:
        if part == "cell" and name.startswith(OTHER):
            columns[name] = rows[part, name].array
    if ("row", "currency") in rows and len(
        units := parse_labels(rows["row", "currency"])[0].categories
    ) > 1:
        warnings.append(
            Doubt(
                f"{facts_of(rows).file} has amounts in {fmt.listing(units)}, which cannot be added."
                " Convert them, or choose one currency with the parameter select."
            )
        )
    frame = pd.DataFrame(columns, index=rows.index, copy=False)
    return with_facts(frame, facts_of(rows), length=length), warnings
