"""One file or sheet by roles: its columns found and parsed, and its totals marked."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from helpers import formatting as fmt
from helpers.errors import Doubt, InputError, suggest
from helpers.inputs.cells.dates import (
    OLDEST,
    at_local_midnight,
    parse_ages,
    parse_dates,
    parse_years,
)
from helpers.inputs.cells.labels import FLAGS, is_total
from helpers.inputs.cells.numbers import MISSING, Numbers, is_number, parse_numbers
from helpers.inputs.cells.units import unclear_unit
from helpers.inputs.dataset import OTHER
from helpers.inputs.grid import Grid, KnownNames, cell_text, distinct
from helpers.inputs.layout.downloads import tidy_downloads
from helpers.inputs.layout.header import drop_flags, drop_margins, name_the_keys, periods_to_column
from helpers.inputs.layout.totals import find_totals
from helpers.inputs.layout.unfolding import VALUE, names_for_values, unfold
from helpers.inputs.matching import assign
from helpers.inputs.roles import USUAL_NAMES, Form, Role, find_column, listed_column, name_key
from helpers.inputs.source import Source
from helpers.numerics import Array

_LITTLE = 0.02  # of an amount, which hidden rows may hold without moving a price
_MONEY_ROLES = re.compile("amount|claim_cost|claims|premium|per_capita|base|other")
_CURRENCY = re.compile(
    "(currency|waehrung|ccy|^(curr?|whg|devise|monnaie|valuta|moneda|mena))(code)?$"
)
_CURRENCY_CODES = re.compile(
    "(?i)EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|BGN|TRY|INR|BRL|MXN|ZAR"
    "|SGD|HKD|KRW|[€$£]"
)


@dataclass(frozen=True)
class Parsed:
    """`table` has each role's cells as written, and what the reader made of them.

    Its columns are pairs: ("cell", role), ("value", role), ("unreadable", role), ("merged", role),
    ("select", name), and ("row", one of total, doubtful, currency and fields).
    """

    grid: Grid
    form: Form
    found: dict[str, str]
    table: dict[tuple[str, str], Any]


def parse_grid(
    grid: Grid,
    source: Source,
    forms: Sequence[Form],
    factors: Sequence[Role],
    known: KnownNames,
    named: Mapping[str, Any],
) -> Parsed:
    """Interpret a grid. A year or sex that it is `named` by stands in for such a column."""
    tidy_downloads(grid)
    drop_margins(grid, known)
    # A position counts in the file as it stands, before any columns are turned into rows.
    headers = list(grid.cells)
    for place in (int(p) for p in source.columns.values() if str(p).isdigit()):
        if 0 < place <= len(headers) and any(
            h.startswith(f"{headers[place - 1]} (column ") for h in headers
        ):
            headers[place - 1] += f" (column {place})"  # like the later ones of its name
    grid.cells = grid.cells.set_axis(headers, axis=1)
    columns = {
        role: listed_column(grid.name, headers, given) or given if str(given).isdigit() else given
        for role, given in source.columns.items()
    }
    levels = ""
    if not known.verbatim:
        drop_flags(grid)
        periods_to_column(grid)
        has_age = any(role.name == "age" for form in forms for role in form.roles)
        name_the_keys(grid, wants_age=has_age and "age" not in columns)
        levels = unfold(grid, forms, columns, known)
    if source.lenient:
        roles = {role.name for form in forms for role in form.roles}
        columns = {
            r: c
            for r, c in columns.items()
            if r in roles and listed_column(grid.name, list(grid.cells), c)
        }
    for key, value in named.items():
        names = [columns.get(key, key), *USUAL_NAMES[key].split()]
        if not listed_column(grid.name, list(grid.cells), names):
            grid.cells = grid.cells.assign(**{key: value})
            grid.notes.append(f"The {key} comes from the name.")
            columns.pop(key, None)
            levels = levels or ("sex" if key == "sex" else "")
    form, found = _assign(grid, forms, columns, factors, levels)
    for role in (*form.roles, *factors) if source.bad_rows == "refuse" else ():
        is_unasked = role.spare and role.name in found and role.name not in columns
        if (
            is_unasked
            and not role.blank_ok
            and role.kind != "text"
            and _has_gaps(grid, found[role.name])
        ):
            grid.warnings.append(
                f"{grid.name}: column '{found.pop(role.name)}' has empty cells, so it is not used"
                f" as"
                f' the {role.meaning}. To use it, fill them in or set bad_rows to "drop".'
            )
    roles_found = [role for role in (*form.roles, *factors) if role.name in found]
    _refuse_shared(grid.name, roles_found, found)
    selected = {
        name: column
        for name in source.select
        if (column := _select_column(grid, name, found, source.lenient))
    }
    table: dict[tuple[str, str], Any] = {
        ("select", name): grid.cells[c] for name, c in selected.items()
    }
    amounts = {}
    summed = {role.name for form in forms for role in form.roles if role.sums}
    for role in roles_found:
        column = found[role.name]
        table["cell", role.name] = grid.cells[column]
        if role.kind not in ("label", "text"):
            parsed = _parse(grid, role, roles_found, found, source)
            table["value", role.name] = parsed.values
            table["unreadable", role.name] = parsed.unreadable
        if role.sums or (column == VALUE and summed & set(names_for_values(grid, forms)[:1])):
            amounts[column] = parsed.values
            table["merged", role.name] = _among(grid, grid.merged.get(column, []))
    totals = doubtful = np.zeros(len(grid.cells), bool)
    if not known.verbatim:
        keys = [
            found[r.name]
            for r in roles_found
            if (r.kind != "text" and not r.is_measure and not r.sums) or r in factors
        ]
        keys = [c for c in dict.fromkeys([*keys, *selected.values()]) if c not in amounts]
        counts = [found[role.name] for role in roles_found if role.kind == "count"]
        totals, doubtful = find_totals(
            grid, amounts, counts, keys, set(selected.values()), found.get("exposure")
        )
    grid.warnings += _hidden(grid, amounts, ~totals)
    for column in grid.cells if source.keeps_others else ():
        if column not in found.values():
            table["cell", OTHER + column] = grid.cells[column]
    table |= {("row", "total"): totals, ("row", "doubtful"): doubtful}
    if any(map(_MONEY_ROLES.match, found)) and (column := _currency_column(grid)):
        table["row", "currency"] = grid.cells[column]
    table["row", "fields"] = _among(grid, list(grid.ragged))
    return Parsed(grid, form, found, table)


def _hidden(grid: Grid, amounts: Mapping[str, Array], is_data: Array) -> Iterator[str]:
    """Hidden cells may be superseded or only filtered. That is a doubt if they hold much."""
    remedy = "If they should not, delete them or use the parameter select."
    rows = _among(grid, grid.hidden_rows) & is_data
    if rows.any():
        sizes = (np.abs(np.nan_to_num(own)) for own in amounts.values())
        is_much = any(own[rows].sum() > _LITTLE * own[is_data].sum() for own in sizes)
        numbers = grid.cells.index[rows].unique()
        text = (
            f"{grid.name}: hidden or filtered rows count like all others ({len(numbers)}, from row"
            f" {numbers[0]}). {remedy}"
        )
        yield Doubt(text) if is_much else text
    # A column that is no longer there by its name was turned into rows.
    if columns := [
        name
        for name in grid.hidden_columns
        if name in amounts or (amounts and name not in grid.cells)
    ]:
        yield Doubt(
            f"{grid.name}: the hidden columns {fmt.listing(map(repr, columns))} count like all"
            " others. Show them if they should, and else delete them."
        )


def _currency_column(grid: Grid) -> str | None:
    """The first column that is called a currency, or that opens with nothing but currencies."""
    for name, cells in grid.cells.head(20).items():
        # Numbers under a longer name, such as "amount in local currency", are no codes.
        find = _CURRENCY.match if any(map(is_number, cells)) else _CURRENCY.search
        if find(name_key(name)) or all(map(_CURRENCY_CODES.fullmatch, map(cell_text, cells))):
            return name
    return None


def _has_gaps(grid: Grid, column: str) -> bool:
    """Whether cells are missing in rows that nothing calls a total."""
    codes, cells = distinct(grid.cells[column])
    gaps = np.array([cell_text(cell).casefold() in MISSING for cell in cells])[codes]
    return not grid.cells[gaps].head(100).astype(object).map(is_total).any(axis=1).all()


def _among(grid: Grid, rows: list[int]) -> Array:
    return grid.cells.index.isin(rows) if rows else np.zeros(len(grid.cells), bool)


def _assign(
    grid: Grid,
    forms: Sequence[Form],
    columns: Mapping[str, Any],
    factors: Sequence[Role],
    levels: str,
) -> tuple[Form, dict[str, str]]:
    """Find the roles. Unfolded cells without a name get the first that fits a form."""
    headers = list(grid.cells)
    if VALUE not in headers or (VALUE,) in grid.header or VALUE in columns.values():
        return assign(grid, forms, columns, factors, levels)
    names = names_for_values(grid, forms)
    for name in names:
        try:
            form, found = assign(grid, forms, {name: VALUE, **columns}, factors, levels)
        except InputError:
            if name == names[-1]:
                raise
            continue
        if name != names[0]:
            grid.warnings.append(
                f"{grid.name} seems to hold {fmt.words(names[0])}, but for want of other columns"
                f" its cells are read as {fmt.words(name)}."
            )
        break
    return form, found


def _select_column(grid: Grid, name: str, found: dict[str, str], lenient: bool) -> str | None:
    column = find_column(grid.name, grid.cells, name) or found.get(name)
    column = column or find_column(grid.name, grid.cells, name, USUAL_NAMES.get(name, "").split())
    if column or lenient:
        return column
    raise InputError(
        f"Parameter select: {grid.name} has no column '{name}'. {suggest(name, grid.cells)}"
    )


def _parse(
    grid: Grid, role: Role, roles: list[Role], found: dict[str, str], source: Source
) -> Numbers:
    column = found[role.name]
    if role.kind == "age":
        values = parse_ages(grid.cells[column])[0]
        return Numbers(values, ~(values <= OLDEST))
    if role.kind in ("year", "date"):
        at_local_midnight(grid, column)
    if role.kind == "year":
        return parse_years(grid, column)
    if role.kind == "date":
        dates = [found[r.name] for r in roles if r.kind == "date"]
        return parse_dates(grid, column, source.date_order, dates, role.blank_ok)
    if role.kind == "flag":
        return _parse_flags(grid, column)
    labels = [found[r.name] for r in roles if r.kind in ("label", "text")]
    if role.sums and (words := unclear_unit(column, is_named=role.name in source.columns)):
        grid.warnings.append(
            Doubt(
                f"{grid.name}, column '{column}' is taken as the {role.meaning}, but its name says"
                f" “{words}”. If it holds a rate or an average, give the totals instead, or name it"
                " for another role in the parameter columns."
            )
        )
    return parse_numbers(grid, column, role, source.decimal, labels, list(found.values()))


def _parse_flags(grid: Grid, column: str) -> Numbers:
    """Yes or no. Labelled codes go by the code if that is 0 or 1, and else by the label."""
    codes, cells = distinct(grid.cells[column])
    behind = [grid.codes.get(column, {}).get(cell, cell) for cell in cells]
    if set(map(cell_text, behind)) <= {"0", "1", ""}:
        cells = behind
    values = np.array([FLAGS.get(cell_text(cell).casefold(), np.nan) for cell in cells])[codes]
    return Numbers(values, np.isnan(values))


def _refuse_shared(file: str, roles: list[Role], found: dict[str, str]) -> None:
    """One column may serve as several labels, but not as two numbers or under one name twice."""
    for i, role in enumerate(roles):
        for other in roles[:i]:
            kinds = {role.kind, other.kind}
            shared = found[role.name] == found[other.name] and not (
                kinds == {"label"} or "text" in kinds
            )
            if shared or role.name == other.name:
                raise InputError(
                    f"{file}: column '{found[role.name]}' is used twice, as {other.meaning} and as "
                    f"{role.meaning}. Correct the parameter columns or factors."
                )
