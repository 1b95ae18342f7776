"""Which of the tables in one file to read."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs.cells.labels import sex_of
from helpers.inputs.grid import HEAD, Grid, KnownNames, Rows
from helpers.inputs.layout.header import header_score

T = TypeVar("T")


def choose(
    file: str, tables: Mapping[str, T], wanted: str | int | None, score: Callable[[T], int]
) -> list[str]:
    """The named table, or with "all" every one that has the columns, or else the only such."""
    names = list(tables)
    if not names:
        raise InputError(f"{file} holds no table. Export it again.")
    if wanted is not None:
        key = str(wanted).strip().casefold()
        if named := [name for name in names if name.strip().casefold() == key]:
            return named[:1]
        if key.isdecimal() and 1 <= int(key) <= len(names):
            return [names[int(key) - 1]]
        if key != "all":
            raise InputError(f"Parameter sheet: {file} has no '{wanted}'. {suggest(wanted, names)}")
    if len(names) == 1:
        return names
    scores = {name: score(table) for name, table in tables.items()}
    best = [name for name in names if scores[name] >= min(2, max(scores.values()))]
    if len(best) > 1 and wanted is None and not all(map(sex_of, best)):
        raise InputError(
            f"{file}: the table could be {fmt.listing(map(repr, best))}. "
            'Name one in the parameter sheet, or give "all" to stack them.'
        )
    return best


def read_chosen(
    file: str,
    tables: Mapping[str, T],
    wanted: str | int | None,
    score: Callable[[T], int],
    read: Callable[[str, T], list[Grid]],
) -> list[Grid]:
    """The grids of the chosen tables, each named after its table if there are several."""
    chosen = choose(file, tables, wanted, score)
    grids = []
    is_stack = str(wanted).casefold() == "all" or len(chosen) > 1
    for name in chosen:
        grids += read(f"{file}, {name}" if is_stack else file, tables[name])
        grids[-1].notes.append(f"Read from '{name}'.")
    if is_stack and (rest := [repr(name) for name in tables if name not in chosen]):
        grids[0].warnings.append(
            f"{file}: not stacked, for want of the columns: {fmt.listing(rest)}."
        )
    return grids


def best_header(rows: Rows, known: KnownNames) -> int:
    """How well the first rows of a table name the columns; -1 if there are none."""
    return max((header_score(row, known) for row in rows[:HEAD]), default=-1)
