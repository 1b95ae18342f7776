"""Rows that sum other rows, which must never be counted as data.

A word such as Total or a blank key makes a row a suspect. Suspects with the same marks in the same
columns are a family. A suspect claims the rows that share its other keys, or else those between it
and a neighbouring total. It is left out only if it sums them in every additive column, and so does
most of its family; otherwise it is data that happens to look like a total.
"""

import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.labels import TOTAL, level_key
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.margins import is_blank
from helpers.numerics import Array

_BLANK, _MOST = 1, 2 / 3
_SURELY = re.compile(r"(?i).*(tota+l|summe|gesamt|ergebnis|zusammen).*")


@dataclass
class _Search:
    cells: pd.DataFrame
    amounts: list[Array]
    keys: list[str]  # the columns in use that identify a row
    found: Array

    @cached_property
    def values(self) -> Array:
        return np.nan_to_num(np.column_stack(self.amounts), posinf=0, neginf=0)

    @cached_property
    def halves(self) -> Array:
        """Half a unit of each column's last digit."""
        steps = 10.0 ** -np.arange(8)
        return np.array(
            [
                next((s for s in steps if np.allclose(v / s, np.rint(v / s), 1e-12, 1e-6)), 0) / 2
                for v in self.values.T
            ]
        )

    @cached_property
    def texts(self) -> list[str]:
        """The keys, and the other columns that hold words."""
        head = self.cells.head(50)
        return [
            c
            for c in head
            if c in self.keys or 2 * sum(map(is_number, head[c])) < (~is_blank(head[c])).sum()
        ]

    def agree(self, rows: Array, own: Array, sums: Array, counts: Array, slack: float) -> Array:
        """Whether each row's figures are these sums of so many rounded numbers."""
        size, given = np.abs(own), np.isfinite(np.column_stack([a[rows] for a in self.amounts]))
        room = np.minimum(self.halves * (counts[:, None] + 1), 0.02 * size) + slack * size
        return ((np.abs(own - sums) <= room) | ~given).all(1) & (counts > 0)

    def by_keys(self, family: Array, pool: Array, keys: list[Array], slack: float) -> Array:
        """For each row of the family, how many rows with its keys it sums; 0 if it does not."""
        rows, others = np.flatnonzero(family), np.flatnonzero(pool & ~family)
        for codes in keys:
            others = others[np.isin(codes[others], codes[rows])]
        both = np.r_[rows, others]
        group = np.zeros(len(both), np.int64)
        for codes in keys:
            group = pd.factorize(group * (int(codes.max()) + 2) + codes[both] + 1)[0]
        own, size = group[: len(rows)], group.max() + 1

        def total(members: Array, groups: Array) -> tuple[Array, Array]:
            sums = [np.bincount(groups, v[members], size) for v in self.values.T]
            return np.column_stack(sums)[own], np.bincount(groups, minlength=size)[own]

        (inside, peers), (outside, count) = total(rows, own), total(others, group[len(rows) :])
        alone, everyone = self.values[rows], count + peers - 1
        together = self.agree(rows, inside, outside, count, slack) & (count >= peers)
        # One of the family may sum the others too, as a subtotal does rows with a missing level.
        first = (
            self.agree(rows, alone, inside + outside - alone, everyone, slack)
            & (count > 0)
            & alone.any(1)
        )
        twice = self.agree(rows, alone, outside, count, slack) & (count > 1)
        return np.select([together, first, twice], [count / peers, everyone, count], 0)

    def by_place(self, family: Array, worded: Array, slack: float) -> Array:
        """The same for the run of rows above or below, up to another total or the table's end."""
        rows, data = np.flatnonzero(family), ~family & ~self.found
        running = np.vstack([0 * self.values[0], np.cumsum(self.values * data[:, None], axis=0)])
        counted, result = np.r_[0, np.cumsum(data)], np.zeros(len(rows))
        for fences in (family, family | self.found | worded):
            posts = np.r_[0, np.flatnonzero(fences), len(data)]
            at = np.searchsorted(posts[1:-1], rows) + 1
            for start, end in ((posts[at - 1], rows), (rows, posts[at + 1])):
                count = counted[end] - counted[start]
                sums = self.agree(
                    rows, self.values[rows], running[end] - running[start], count, slack
                )
                result = np.maximum(result, count * sums)
        return result

    def accept(self, family: Array, counts: Array, is_worded: bool) -> bool:
        """Leave out the proven rows, if they are most of their family and sum more than one."""
        own = np.abs(self.values[family])
        weight = own[:, own.sum(0).argmax()]
        sums, rows = self.values[family][counts > 0].sum(0), np.flatnonzero(family)
        tiers = np.full(len(rows), np.count_nonzero(counts))  # a grand total sums the subtotals
        counts = np.maximum(
            counts, tiers * (tiers > 1) * self.agree(rows, self.values[rows], sums, tiers, 1e-9)
        )
        several = (weight * (counts > 1)).any() or (is_worded and own.any(0).sum() > 1)
        if proven := several and weight[counts > 0].sum() > _MOST * weight.sum():
            self.found[rows[counts > 0]] = True
        return bool(proven)


def find_totals(
    grid: Grid, amounts: Mapping[str, Array], keys: Collection[str], chosen: Collection[str]
) -> tuple[Array, Array]:
    """Mark the totals rows, and the rows that seem to be totals but do not add up.

    `amounts` are the additive columns. Columns `chosen` in a selection are not searched.
    """
    cells = grid.cells.drop(columns=list(amounts))
    search = _Search(cells, list(amounts.values()), list(keys), np.zeros(len(cells), bool))
    marks, named = _marks(cells, keys, chosen)
    doubtful = np.zeros(len(cells), bool)
    if not amounts:
        return _summaries(grid, marks), doubtful
    if len(marks.columns):
        doubtful = _suspects(grid, search, marks, named)
    _unmarked(grid, search, chosen)
    return search.found, doubtful


def _marks(
    cells: pd.DataFrame, keys: Collection[str], chosen: Collection[str]
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """By column: 0 for a plain cell, _BLANK, or a number for each wording of a total.

    Where a total names a level, as "North total" does, the column's codes with that level in its
    place are returned too.
    """
    marks, named = {}, {}
    for name in (name for name in cells if name not in chosen):
        column, blank = cells[name], is_blank(cells[name])
        mark = (
            blank.astype(np.int32)
            if blank.any() and (name in keys or blank.mean() <= 0.5)
            else None
        )
        texts = column.cat.categories.to_series() if column.dtype == "category" else column
        if (
            texts.dtype.kind == "O"
            and texts.astype("str").str.contains(TOTAL.replace("(.", "(?:.")).any()
        ):
            codes, labels = distinct(column)
            levels = {level_key(label): i for i, label in enumerate(labels)}
            wordings: dict[str, int] = {}
            own, meant = np.zeros(len(labels), np.int32), np.arange(len(labels))
            for i, label in enumerate(labels):
                if isinstance(label, str) and (match := re.match(TOTAL, label)):
                    rest = match[1] or match[2] or ""
                    meant[i] = levels.get(level_key(rest), i) if rest else i
                    wording = label if meant[i] == i else label.replace(rest, "*", 1)
                    own[i] = wordings.setdefault(wording, len(wordings) + 2) * (
                        1 if meant[i] == i else -1
                    )
            mark, named[name] = np.where(blank, _BLANK, own[codes]), meant[codes]
        if mark is not None and mark.any() and (mark != mark[0]).any():
            marks[name] = mark
    return pd.DataFrame(marks, copy=False), named


def _suspects(grid: Grid, search: _Search, marks: pd.DataFrame, named: dict[str, Array]) -> Array:
    """Try each family, the most detailed first. Returns the rows that stay in doubt."""
    cells, values, table = search.cells, search.values, marks.to_numpy()
    marked, worded = np.flatnonzero(table.any(1)), (np.abs(table) > _BLANK).any(1)
    families = marks.iloc[marked].groupby(list(marks), sort=False).indices.values()
    main = np.abs(values[:, np.abs(values).sum(0).argmax()])
    usual, doubtful = np.median(main), np.zeros(len(cells), bool)
    codes = functools.cache(
        lambda name: named[name] if name in named else distinct(cells[name])[0].astype(np.int64)
    )
    unproven = []
    for members in sorted(
        (marked[f] for f in families), key=lambda m: ((table[m[0]] > 0).sum(), -len(m))
    ):
        is_worded, pattern = worded[members[0]], table[members[0]] > 0
        if not is_worded and main[members].mean() <= min(usual, main.mean()) * 1.05:
            continue  # missing levels: sums would be larger than single rows
        family = np.isin(np.arange(len(cells)), members)
        higher = (table[:, pattern] > 0).all(1) & ((table > 0).sum(1) > pattern.sum())
        pool, slack = ~search.found & ~higher, 2e-3 if is_worded else 1e-9
        wild = set(marks.columns[pattern])
        counts = np.max(
            [
                search.by_keys(family, pool, [codes(c) for c in columns if c not in wild], slack)
                for columns in (search.texts, search.keys)
            ],
            axis=0,
        )
        counts = np.where(counts > 0, counts, search.by_place(family, worded, slack))
        label = next(
            (
                cell_text(cells[c].iloc[members[0]])
                for c in marks
                if abs(marks[c].iloc[members[0]]) > _BLANK
            ),
            "",
        )
        if search.accept(family, counts, is_worded):
            doubtful |= family & is_worded
            if not is_worded:
                _say(grid, family & search.found, f"have no {fmt.listing(sorted(wild))} and")
        elif _SURELY.fullmatch(label):
            unproven.append((members, label))
    for members, label in unproven:
        data = ~search.found & ~worded
        # A level has rows of the usual size and all its keys; a total that is off has not.
        if ((table[members[0]] != 0).sum() > 1 and (table[members[0]] == _BLANK).any()) or (
            2 * len(members) <= data.sum() and main[members].sum() > 0.9 * main[data].sum()
        ):
            doubtful[members] = True
        else:
            grid.warnings.append(
                f"{grid.name}: '{label}' does not sum other rows, so it counts as data. If it is a"
                " total, leave it out with the parameter select."
            )
    return doubtful & ~search.found


def _unmarked(grid: Grid, search: _Search, chosen: Collection[str]) -> None:
    """A level or last row of any name that holds half of every amount, and sums the others.

    With no word to support it, it must agree in more digits than chance would explain.
    """
    cells, rest = search.cells, ~search.found
    sparse = min(search.amounts, key=lambda a: np.count_nonzero(a[:5_000]) or inf)
    rows = np.flatnonzero((sparse > 0) & rest)
    weights = sparse[rows]
    if len(rows) < 3:
        return
    for name in (name for name in search.texts if name not in chosen):
        codes, _ = distinct(cells[name].iloc[rows])
        shares = np.bincount(codes.astype(int) + 1, weights) / weights.sum()
        if np.count_nonzero(shares) < 3 or abs(shares.max() - 0.5) > 1e-3:
            continue
        every = distinct(cells[name])[0]
        family = rest & (every == every[rows[codes + 1 == shares.argmax()][0]])
        keys = [distinct(cells[c])[0].astype(np.int64) for c in search.texts if c != name]
        counts = search.by_keys(family, rest, keys if family.sum() > 1 else [], 1e-9)
        digits = sum(
            len(f"{v:.10g}".replace(".", "").strip("-0")) for v in np.unique(search.values[family])
        )
        is_last = family.sum() == 1 and family[-1] and counts[0] > 2 and len(search.amounts) > 1
        if counts.all() and (digits >= 7 or is_last) and search.accept(family, counts, False):
            _say(grid, family, f"are called '{cell_text(cells[name][family].iloc[0])}' and")
            return


def _summaries(grid: Grid, marks: pd.DataFrame) -> Array:
    """Without additive columns nothing can be summed. A total among ages or numbers is no data."""
    found = np.zeros(len(grid.cells), bool)
    for name in marks:
        worded, column = np.abs(marks[name].to_numpy()) > _BLANK, grid.cells[name]
        if worded.any():
            label = cell_text(column[worded].iloc[0])
            texts = list(map(cell_text, column[~worded].head(100)))
            among_numbers = 2 * sum(
                bool(read_age(text)) or is_number(text) for text in texts
            ) > len(texts)
            is_summary = among_numbers or (worded.sum() == 1 and _SURELY.fullmatch(label))
            found |= worded & bool(is_summary)
            verdict = "is left out as a summary" if is_summary else "counts as data"
            grid.warnings.append(
                f"{grid.name}: '{label}' in column '{name}' {verdict}; there are no amounts to"
                " check it by."
            )
    return found


def _say(grid: Grid, rows: Array, description: str) -> None:
    numbers = fmt.listing(pd.unique(grid.cells.index[rows]), 4)
    grid.warnings.append(
        f"{grid.name}: left out as totals, because they {description} sum other rows in every"
        f" amount: row {numbers}."
    )
