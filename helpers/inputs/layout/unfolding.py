"""Years, ages or levels that run across the header, turned into rows."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.inputs.cells.dates import read_age
from helpers.inputs.cells.labels import is_total, sex_of
from helpers.inputs.grid import UNNAMED, YEAR_TEXT, Grid, KnownNames, cell_text, distinct
from helpers.inputs.layout.header import is_blank
from helpers.inputs.roles import (
    JOINT,
    MONEY,
    USUAL_NAMES,
    Form,
    Role,
    find_column,
    listed_column,
    name_key,
    name_keys,
)

VALUE = "value"  # the name of cells whose header says nothing of what they are
Spread = dict[str, tuple[str, str]]  # for each column that is unfolded, its level and its measure


def unfold(grid: Grid, forms: Sequence[Form], columns: Mapping[str, Any], known: KnownNames) -> str:
    """Make the grid long. Returns the column of levels that the header held or implied, if any.

    Nothing is unfolded where `columns` names one of the columns in question, or where an amount
    beside them would be repeated.
    """
    headers = list(grid.cells)
    named = {listed_column(grid.name, headers, given) for given in columns.values()}
    roles = [role for form in forms for role in form.roles]
    amounts = {key for role in roles if role.sums for key in role.keys}
    is_matrix = any(form.matrix for form in forms)
    levels = ""
    for spread in _spreads(grid, known, is_matrix):
        beside = [header for header in headers if header not in spread]
        listed = {
            listed_column(grid.name, beside, columns[r.name])
            for r in roles
            if r.sums and r.name in columns
        }
        words = {part for header in beside for part in (header, *header.split(JOINT))}
        if named & set(spread) or any(name_keys(w) & amounts or w in listed for w in words):
            continue
        titles = {
            parts[0] for name, parts in zip(headers, grid.header, strict=True) if name in spread
        }
        alone = (name.split(JOINT) for name in beside if JOINT in name)
        if len({parts[0] for parts in alone if known.is_amount(parts[-1])} & titles) > 1:
            continue  # levels with rates of their own, under unlike names, must not share them
        across = _kind_of({level for level, _ in spread.values()})
        if across == "sex" and any(sex_and_rest(name)[0] for name in named if name):
            continue  # another column for one sex was asked for, which the other must not share
        if find_column(
            grid.name, beside, columns.get(across, across), USUAL_NAMES.get(across, "").split()
        ):
            continue
        _lengthen(grid, spread, across)
        corner = headers[max(0, headers.index(next(iter(spread))) - 1)]
        if across in ("age", "year") and corner not in named and not known(corner):
            _name_the_corner(grid, corner, across)
        if VALUE in grid.cells:
            _by_measure(grid, [role for role in roles if role.is_measure])
        levels = across * (across in ("sex", "level"))
        break
    for header in (h for h in grid.cells if h.startswith(UNNAMED) and "sex" not in grid.cells):
        if (
            _kind_of(set(map(cell_text, distinct(grid.cells[header])[1][:9])) - {""}) == "sex"
            and header not in named
        ):
            grid.cells = grid.cells.rename(columns={header: "sex"})
            levels = levels or "sex"
    return levels


def _kind_of(levels: set[str]) -> str:
    levels = {level for level in levels if not is_total(level)}
    tests: dict[str, Any] = {"year": YEAR_TEXT.fullmatch, "sex": sex_of, "age": read_age}
    return next(
        (kind for kind, test in tests.items() if levels and all(map(test, levels))), "level"
    )


def _spreads(grid: Grid, known: KnownNames, is_matrix: bool) -> Iterator[Spread]:
    """The ways to read the header as levels with measures under each, the likeliest first."""
    header = {
        name: tuple(map(_as_for_men, parts)) if len(parts) > 1 else parts
        for name, parts in zip(grid.cells, grid.header, strict=True)
    }
    depth = max(map(len, grid.header), default=1)
    options = [_nested(header, row, known) for row in range(depth if depth > 2 else 0)]
    options += [
        {
            name: (parts[row], JOINT.join(filter(None, parts[:row] + parts[row + 1 :])))
            for name, parts in header.items()
            if parts[row] and not known(parts[row]) and not MONEY.search(parts[row])
        }
        for row in range(depth if depth > 1 else 0)
    ]
    options.append({name: found for name in header if (found := _sex_and_measure(name))})
    options += [
        {name: (name, "") for name in header if test(name)}
        for test in (YEAR_TEXT.fullmatch, read_age)
    ]
    for option in options:
        option = {name: pair for name, pair in option.items() if pair[1] or is_matrix}
        measures = Counter(measure for _, measure in option.values())
        option = {name: pair for name, pair in option.items() if measures[pair[1]] > 1}
        levels = {level for level, _ in option.values() if not is_total(level)}
        wanted = any(not m or any(map(known, [m, *m.split(JOINT)])) for _, m in option.values())
        if wanted and len(levels) > 1 and len(set(option.values())) == len(option):
            yield _shortened(option)


def _as_for_men(symbol: str) -> str:
    """Life tables write y for a woman's age, as in q_y, and x for a man's."""
    return re.sub(r"^((?:[A-Za-z][_(]?)?)y(?=\)?$)", r"\1x", symbol)


def _nested(header: Mapping[str, tuple[str, ...]], row: int, known: KnownNames) -> Spread:
    """Measures in one row and levels in two, such as sex and smoking, unless one holds units."""
    found = {
        name: (" ".join(rest), parts[row])
        for name, parts in header.items()
        if all(rest := parts[:row] + parts[row + 1 :]) and not any(map(known, rest))
    }
    sizes = set(Counter(measure for _, measure in found.values()).values()) - {1}
    return found if sizes == {len({level for level, _ in found.values()})} else {}


def _sex_and_measure(name: str) -> tuple[str, str] | None:
    if (key := name_key(name)) in ("qx", "qy", "lx", "ly"):
        return "male" if key[1] == "x" else "female", "q" if key[0] == "q" else "lx"
    words = re.split(r"[\s_.·()/-]+", name.strip(" )"))
    for word, rest in ((words[-1], words[:-1]), (words[0], words[1:])):
        if sex_of(word) or is_total(word):
            return word, " ".join(rest)
    return None


def sex_and_rest(header: str) -> tuple[str, str]:
    """The sex that a column's name speaks of, if any, and the rest without its position."""
    name = re.sub(r" \(column \d+\)$", "", header)
    words = [word for word in re.findall(r"[^\W\d_]{2,}", name) if sex_of(word)]
    word, rest = (
        (words[0], name.replace(words[0], "")) if words else _sex_and_measure(name) or ("", "")
    )
    return sex_of(word) or "", rest


def _shortened(spread: Spread) -> Spread:
    """Levels by their year or sex, where each is or names one, as "Table 2008, men" does."""
    levels = {level for level, _ in spread.values()}
    years = {level: found[1] for level in levels if (found := YEAR_TEXT.fullmatch(level))}
    sexes = {level: word for level in levels for word in re.findall(r"\w+", level) if sex_of(word)}
    short = years or (sexes if len(set(sexes.values())) == len(sexes) > 1 else {})
    return {name: (short.get(level, level), measure) for name, (level, measure) in spread.items()}


def _lengthen(grid: Grid, spread: Spread, across: str) -> None:
    beside = [name for name in grid.cells if name not in spread]
    blocks = []
    for level in dict.fromkeys(level for level, _ in spread.values()):
        own = {name: measure or VALUE for name, (of, measure) in spread.items() if of == level}
        block = grid.cells[list(own)].astype(object).rename(columns=own)
        # A block that has keys of its own may be shorter than its neighbours.
        filled = ~np.all([is_blank(block[name]) for name in block], axis=0) | bool(beside)
        blocks.append(
            pd.concat([grid.cells[beside], block], axis=1).assign(**{across: level})[filled]
        )
    grid.cells = pd.concat(blocks)
    grid.merged = {
        spread[c][1] or VALUE if c in spread else c: rows for c, rows in grid.merged.items()
    }
    grid.notes.append(
        f"The header runs over {fmt.listing(pd.unique(grid.cells[across]), 4)}; each gives rows of"
        f" its own, told apart by '{across}'."
    )


def _name_the_corner(grid: Grid, corner: str, across: str) -> None:
    down = "age" if across == "year" else "year"
    if corner in grid.cells and not find_column(
        grid.name, grid.cells, down, USUAL_NAMES[down].split()
    ):
        grid.cells = grid.cells.rename(columns={corner: down})


def _by_measure(grid: Grid, roles: list[Role]) -> None:
    """Put stacked matrices side by side, if a column says which is claims, deaths or exposure."""
    known = {key for role in roles for key in role.keys}
    long = grid.cells
    keys = [name for name in long if name != VALUE]
    for column in keys:
        measures = long[column].astype(object).map(cell_text)
        if all(name_keys(measure) & known for measure in measures.unique()):
            rest = [key for key in keys if key != column]
            rows = long.astype(object).assign(**{column: measures, "\2": long.index})
            rows["\3"] = rows.groupby(keys, dropna=False).cumcount()
            wide = rows.pivot(index=[*rest, "\3"], columns=column, values=VALUE)
            numbers = rows.groupby([*rest, "\3"], dropna=False)["\2"].min().reindex(wide.index)
            grid.cells = (
                wide.reset_index(rest).set_axis(numbers.to_numpy()).rename_axis(columns=None)
            )
            return


def names_for_values(grid: Grid, forms: Sequence[Form]) -> list[str]:
    """What unnamed cells may be: the measure in the title or file name, then the default."""
    words = re.findall(r"[^\W_]+", f"{grid.title} {grid.name}")
    phrases = [name_key("".join(words[i : i + n])) for i in range(len(words)) for n in (3, 2, 1)]
    roles = [role for form in forms for role in form.roles if role.is_measure]
    titled = [
        role.name for phrase in phrases if len(phrase) > 2 for role in roles if phrase in role.keys
    ]
    return list(dict.fromkeys([*titled[:1], *(form.matrix for form in forms if form.matrix)]))
