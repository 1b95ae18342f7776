"""Rows that sum other rows, which must never be counted as data.

A suspect claims the rows that share its other keys, or else those between it and a neighbouring
total. It is left out only if it sums them in every additive column, and so does most of its family;
otherwise it is data that happens to look like a total. Totals of totals follow in later rounds.
"""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Literal

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Doubt
from helpers.inputs.cells.dates import read_age
from helpers.inputs.cells.labels import TOTAL, TOTAL_WORD, is_total, level_key
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.layout.header import is_blank
from helpers.numerics import Array

_MOST_BANDS = 300
_FEW_TEXTS = 1_000
_SAMPLE = 5_000  # rows that show which amount is most often zero
_SIGNS = ["*", *(f(sign) for sign in MISSING for f in (str.lower, str.upper, str.title))]
_MOST = 2 / 3
_FEW = 50
_NEARLY = 0.05  # within which a row that is called a total is one, and slightly off
_DIGITS = 7  # in which a label that is no word for a total must agree, to rule out chance
_OF_WHICH = re.compile(
    r"(?i)\W*(of which|o/w|thereof|davon|darunter|dar\.|dont|waarvan|w\.v\.)(?!\w)"
)
_AVERAGE = re.compile(
    r"(?i)\W*(average|avg|mean|durchschnitt|mittel(wert)?|ø|gemiddelde?|moyenne)\W*"
)
_SURELY = re.compile(r"(?i).*(tota+l|summe|gesamt|ergebnis|zusammen).*")


class Unproven(str):
    """A warning that rows which are called a total count as data. A second file may settle it."""


class Repeated(Doubt):
    """A doubt that the exposure counts several times. The projection counts it once."""


@dataclass
class Summation:
    """A table's additive columns beside its other cells, and the totals `found` so far."""

    cells: pd.DataFrame
    amounts: list[Array]
    keys: list[str]  # the columns in use that identify a row
    found: Array
    whole: list[bool]  # which amounts are counts, and so are not rounded

    @cached_property
    def values(self) -> Array:
        """Rows by additive columns."""
        return np.nan_to_num(np.column_stack(self.amounts), posinf=0, neginf=0)

    @cached_property
    def halves(self) -> Array:
        """Half a unit of each column's last digit."""
        steps = 10.0 ** -np.arange(8)
        return ~np.array(self.whole) * np.array(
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

    @cached_property
    def main(self) -> Array:
        """The sizes in the column with the largest sum."""
        return np.abs(self.values[:, np.abs(self.values).sum(0).argmax()])

    def are_large(self, rows: Array) -> bool:
        """Whether some rows are larger than usual in every amount, as sums of several rows are."""
        for amount in self.amounts:
            sample = np.abs(np.nan_to_num(amount[:: len(amount) // 20_000 + 1], posinf=0, neginf=0))
            own = np.abs(amount[rows])
            if len(own := own[np.isfinite(own)]) and own.mean() < 1.1 * min(
                np.median(sample), sample.mean()
            ):
                return False
        return True

    def agree(self, rows: Array, own: Array, sums: Array, counts: Array, slack: float) -> Array:
        """Whether each row's figures are these sums of so many rounded numbers.

        The sum of one number leaves no room: two levels may share an exposure and be much alike.
        """
        size = np.abs(own)
        given = np.isfinite(np.column_stack([a[rows] for a in self.amounts]))
        room = np.minimum(self.halves * (counts[:, None] + 1), 0.02 * size) + slack * size
        room = np.where(counts[:, None] > 1, room, 1e-9 * size)
        return ((np.abs(own - sums) <= room) | ~given).all(1) & (counts > 0)

    def by_keys(self, family: Array, pool: Array, keys: list[Array], slack: float) -> Array:
        """For each row of the family, how many rows with its keys it sums; 0 if it does not."""
        rows = np.flatnonzero(family)
        others = np.flatnonzero(pool & ~family)
        for codes in keys:
            others = others[np.isin(codes[others], codes[rows])]
        both = np.r_[rows, others]
        group = np.zeros(len(both), np.int64)
        for codes in keys:
            group = pd.factorize(group * (int(codes.max()) + 2) + codes[both] + 1)[0]
        own = group[: len(rows)]
        size = group.max() + 1

        def total(members: Array, groups: Array) -> tuple[Array, Array]:
            sums = [np.bincount(groups, v[members], size) for v in self.values.T]
            return np.column_stack(sums)[own], np.bincount(groups, minlength=size)[own]

        (inside, peers) = total(rows, own)
        (outside, count) = total(others, group[len(rows) :])
        alone = self.values[rows]
        everyone = count + peers - 1
        together = self.agree(rows, inside, outside, count, slack) & (
            (count > peers) | (peers == 1)
        )
        # One of the family may sum the others too, as a subtotal does rows with a missing level.
        first = (
            self.agree(rows, alone, inside + outside - alone, everyone, slack)
            & (count > 0)
            & alone.any(1)
        )
        twice = self.agree(rows, alone, outside, count, slack) & (count > 1)
        return np.select([together, first, twice], [count / peers, everyone, count], 0)

    def by_place(self, family: Array, gone: Array, posts: Array, slack: float) -> Array:
        """The same for the run of rows above or below, up to another total or the table's end.

        The rows that are `gone` do not count, and those marked in `posts` may end a run.
        """
        rows = np.flatnonzero(family)
        data = ~family & ~gone
        running = np.vstack([0 * self.values[0], np.cumsum(self.values * data[:, None], axis=0)])
        counted = np.r_[0, np.cumsum(data)]
        result = np.zeros(len(rows))
        for fences in (family, family | gone, family | gone | posts):
            ends = np.r_[0, np.flatnonzero(fences), len(data)]
            at = np.searchsorted(ends[1:-1], rows) + 1
            for start, end in ((ends[at - 1], rows), (rows, ends[at + 1])):
                count = counted[end] - counted[start]
                sums = running[end] - running[start]
                result = np.maximum(
                    result, count * self.agree(rows, self.values[rows], sums, count, slack)
                )
        return result


@dataclass(frozen=True, eq=False)
class Suspects:
    """Rows with a word for a total, a blank, a wide band of ages, or a label of large rows.

    They may sum the rows `within`. Where they name a level, as "North total" does, `codes` are
    the column's with that level in their place.
    """

    kind: Literal["word", "blank", "band", "large"]
    column: str
    label: str
    rows: Array
    within: Any = True
    codes: Array | None = None


def worded(column: pd.Series) -> Iterator[Suspects]:
    """A family for each wording of a total, unless it fills the column."""
    texts = column.cat.categories if column.dtype == "category" else column
    if texts.dtype.kind != "O":
        return
    if len(texts) > _FEW_TEXTS:  # the bare words are far quicker to find than the whole pattern
        texts = texts[texts.astype("str").str.contains(TOTAL_WORD, case=False)].unique()
    if not any(map(is_total, texts.tolist())):
        return
    codes, labels = distinct(column)
    levels = {level_key(label): i for i, label in enumerate(labels)}
    wordings: dict[str, list[int]] = {}
    meant = np.arange(len(labels))
    for i, label in enumerate(labels):
        if isinstance(label, str) and (match := re.match(TOTAL, label)):
            rest = match[1] or match[2] or ""
            meant[i] = levels.get(level_key(rest), i) if rest else i
            wording = label if meant[i] == i else label.replace(rest, "*", 1)
            wordings.setdefault(wording, []).append(i)
    for own in wordings.values():
        if (rows := np.isin(codes, own)).any() and not rows.all():
            named = None if meant[own[0]] == own[0] else meant[codes]
            yield Suspects("word", str(column.name), cell_text(labels[own[0]]), rows, codes=named)


def blanks(column: pd.Series, is_key: bool) -> Iterator[Suspects]:
    """The cells that are empty or hold a mere sign, in a key or a column that is mostly filled."""
    rows = is_blank(column)
    texts = column.cat.categories if column.dtype == "category" else column
    if texts.dtype.kind == "O" and (is_sign := np.asarray(texts.isin(_SIGNS))).any():
        if column.dtype == "category":
            codes = np.flatnonzero(is_sign).tolist()
            is_sign = np.any([column.array.codes == code for code in codes], axis=0)
        rows = rows | is_sign
    if rows.any() and not rows.all() and (is_key or rows.mean() <= 0.7):
        yield Suspects("blank", str(column.name), "", rows)


def wide_bands(column: pd.Series) -> Iterator[Suspects]:
    """Each band such as 50-59 that has several others within it, the narrowest first."""
    if column.dtype.kind != "O" or not any(read_age(cell_text(c)) for c in column.head(20)):
        return
    codes, labels = distinct(column)
    if len(labels) > _MOST_BANDS:
        return
    first, last = np.array([read_age(cell_text(label)) or (nan, nan) for label in labels]).T
    for i in np.argsort(last - first):
        inside = (first >= first[i]) & (last <= last[i]) & ((first > first[i]) | (last < last[i]))
        if inside.sum() > 1 and (rows := codes == i).any():
            yield Suspects("band", str(column.name), cell_text(labels[i]), rows, inside[codes])


def large(search: Summation, columns: list[str]) -> Iterator[Suspects]:
    """The labels whose rows are larger than usual, and hold a quarter of the amounts or more."""
    stride = len(search.found) // _SAMPLE + 1
    sparse = min(search.amounts, key=lambda a: np.count_nonzero(a[::stride]) or inf)
    rows = np.flatnonzero((sparse > 0) & ~search.found)
    amounts = [np.nan_to_num(np.abs(amount[rows]), posinf=0) for amount in search.amounts]
    for name in columns if len(rows) >= 3 else ():
        codes, labels = distinct(search.cells[name].iloc[rows])
        counts = np.bincount(places := codes.astype(np.intp) + 1)[1:]
        hopeful = (counts > 0) & (np.count_nonzero(counts) > 2)
        for values in (values for values in amounts if hopeful.any()):
            sums = np.bincount(places, values)[1:]
            # The mean of the other rows, without what may be a grand total.
            rest = (values.sum() - values.max() - sums) / np.maximum(len(rows) - counts - 1, 1)
            hopeful &= (sums >= 0.2499 * values.sum()) & (sums >= 1.3 * rest * counts)
        for i in np.flatnonzero(hopeful):
            every = distinct(search.cells[name])[0]
            yield Suspects("large", name, cell_text(labels[i]), every == every[rows[codes == i][0]])


def find_totals(
    grid: Grid,
    amounts: Mapping[str, Array],
    counts: Collection[str],
    keys: Collection[str],
    chosen: Collection[str],
    exposure: str | None = None,
) -> tuple[Array, Array]:
    """Mark the totals rows, and the rows that seem to be totals but do not add up.

    `amounts` are the additive columns, some of them `counts`. Columns `chosen` in a selection are
    not searched. Rows such as causes may each repeat the `exposure`, which their total cannot sum.
    """
    said = len(grid.warnings)
    found, doubtful = _totals(grid, amounts, counts, keys, chosen)
    others = {name: values for name, values in amounts.items() if name != exposure}
    if (
        exposure
        and others
        and (doubtful.any() or len(grid.warnings) > said or _repeats(amounts[exposure]))
    ):
        trial = replace(grid, cells=grid.cells.drop(columns=exposure), warnings=[])
        more, left = _totals(trial, others, counts, keys, chosen)
        size = pd.Series(amounts[exposure])
        repeats = size[more & ~found].map(size[~more].value_counts())
        if (repeats >= 2).mean() > 0.5 and left.sum() <= doubtful.sum():
            text = f"{grid.name}: rows repeat the '{exposure}' of their total, which is left out."
            remedy = " It then counts once in each. Choose the totals with the parameter select."
            grid.warnings[said:] = [*trial.warnings, Repeated(text + remedy)]
            return more, left
    return found, doubtful


def _repeats(values: Array) -> bool:
    """Whether many different figures each stand in several rows, and none in most."""
    counts = np.unique(values[:_SAMPLE], return_counts=True)[1]
    return bool(len(counts) > 9 and np.median(counts) > 2 and counts.max() < 0.1 * counts.sum())


def _totals(
    grid: Grid,
    amounts: Mapping[str, Array],
    counts: Collection[str],
    keys: Collection[str],
    chosen: Collection[str],
) -> tuple[Array, Array]:
    cells = grid.cells.drop(columns=list(amounts))
    whole = [name in counts for name in amounts]
    search = Summation(cells, list(amounts.values()), list(keys), np.zeros(len(cells), bool), whole)
    columns = [name for name in cells if name not in chosen]
    words = [family for name in columns for family in worded(cells[name])]
    if not amounts:
        return _summaries(grid, words), search.found
    texts = [name for name in search.texts if name in columns]
    search.found |= _parts_and_averages(grid, search, texts, words)
    marked = words + [family for name in columns for family in blanks(cells[name], name in keys)]
    bands = [family for name in texts for family in wide_bands(cells[name])]
    prove = functools.partial(_proven, search, marked, _coder(cells, words))
    accepted = []
    doubts = list[str]()
    before = -1
    while search.found.sum() > before:
        before = search.found.sum()
        doubts = []
        suspects = [f for f in (*marked, *large(search, texts)) if _is_worth_trying(search, f)]
        suspects.sort(key=lambda f: (f.kind == "large", -search.main[f.rows].mean()))
        for family in bands + suspects:
            if not (rows := prove(family)).any():
                continue
            if family.kind == "large" and _could_be_chance(search, rows):
                doubts.append(f"'{family.label}' equals the sum of the others, perhaps by chance")
                continue
            search.found |= rows
            accepted.append((family, rows))
    _say(grid, accepted, words)
    for finding in (*doubts, *_beyond(search)):
        _doubt(grid, finding, Doubt)
    return search.found, _unproven(grid, search, marked, [family for family, _ in accepted])


def _parts_and_averages(
    grid: Grid, search: Summation, texts: list[str], words: list[Suspects]
) -> Array:
    """The rows called "of which", and each one called an average that is that of the others."""
    found = np.zeros(len(search.found), bool)
    is_total = np.any([found, *(family.rows for family in words)], axis=0)
    for name in (
        name for name in texts if search.cells[name].head(_SAMPLE).nunique() <= _FEW_TEXTS
    ):
        codes, labels = distinct(search.cells[name])
        for place, label in enumerate(map(cell_text, labels)):
            is_average = _AVERAGE.fullmatch(label)
            if not (is_average or _OF_WHICH.match(label)) or (rows := codes == place).all():
                continue
            if is_average:
                own, others = search.values[rows], search.values[~rows & ~is_total & ~found]
                if not np.allclose(own.mean(0), others.mean(0), 5e-3, 0.5) or len(others) < 2 * len(
                    own
                ):
                    continue
            found |= rows
            why = "the average of the others" if is_average else "part of another row"
            grid.warnings.append(f"{grid.name}: '{label}' is left out, as {why}.")
    return found


def _is_worth_trying(search: Summation, family: Suspects) -> bool:
    """Rows of the usual size are data, unless a word says that they may copy single rows."""
    own = family.rows & ~search.found
    if family.kind == "word" and own.any():
        share = search.main[own].sum() / max(search.main[~search.found].sum(), 1e-300)
        if own.sum() <= _FEW or min(abs(share - 1 / 2), abs(share - 1 / 3)) < 1e-4:
            return True
    return bool(own.any()) and search.are_large(own)


def _coder(cells: pd.DataFrame, words: list[Suspects]) -> Callable[[str], Array]:
    """A column's codes, in which "North total" counts as North."""
    named = {family.column: family.codes for family in words if family.codes is not None}
    return functools.cache(
        lambda name: named[name] if name in named else distinct(cells[name])[0].astype(np.int64)
    )


def _proven(
    search: Summation, marked: list[Suspects], codes: Callable[[str], Array], family: Suspects
) -> Array:
    """The rows of a family that sum others; none unless they are most of it."""
    own = family.rows & ~search.found
    is_word = family.kind == "word"
    counts = np.zeros(len(own))
    slack = 2e-3 if is_word else 1e-9
    main = search.main
    if not own.any():
        return own
    others = [f for f in marked if f.column != family.column and f.codes is None]
    wilds = [(own, {family.column} if family.codes is None else set())]
    if family.kind != "band" and (others := [f for f in others if (f.rows & own).any()]):
        marks = pd.DataFrame({i: f.rows[own] for i, f in enumerate(others)})
        for at in marks.groupby(list(marks)).indices.values():
            rows = np.isin(np.arange(len(own)), np.flatnonzero(own)[at])
            if more := {f.column for f in others if f.rows[rows][0]}:
                wilds.append((rows, wilds[0][1] | more))
    for rows, wild in wilds:
        pool = family.within & ~search.found & (~own | rows)
        for keys in (search.texts, search.keys):
            sums = search.by_keys(rows, pool, [codes(c) for c in keys if c not in wild], slack)
            counts[rows] = np.maximum(counts[rows], sums)
    by_keys = counts > 0
    posts = np.any([own, *(f.rows for f in marked if f.column == family.column)], axis=0)
    while family.kind != "band" and (rest := own & (counts == 0)).any():
        gone = search.found | (counts > 0)
        counts[rest] = search.by_place(rest, gone, posts, slack)
        top = np.arange(len(own)) == np.argmax(main * rest)  # may sum data of its own label too
        counts[top] = np.maximum(counts[top], search.by_keys(top, ~gone, [], slack))
        if not counts[rest].any():  # beside data with the same label, small matches are chance
            counts[~by_keys & (main <= main[rest].max()) & (not is_word)] = 0
            break
    if not main[counts > 1].any():  # copies of single rows prove little
        return own & (is_word and counts[own].all() and search.values[own].any(0).sum() > 1)
    return (counts > 0) & (main[counts > 0].sum() > _MOST * main[own].sum())


def _could_be_chance(search: Summation, rows: Array) -> bool:
    figures = (f"{value:.10g}".replace(".", "") for value in np.unique(search.values[rows]))
    is_last = rows.sum() == 1 and rows[-1] and len(rows) > 3 and len(search.amounts) > 1
    return sum(len(figure.strip("-0")) for figure in figures) < _DIGITS and not is_last


def _unproven(
    grid: Grid, search: Summation, marked: list[Suspects], accepted: list[Suspects]
) -> Array:
    """The rows that are worded like proven totals, or look and weigh like one, but do not sum."""
    doubtful = np.zeros(len(search.found), bool)
    rest = ~search.found
    for family in (f for f in marked if f.kind == "word" and (f.rows & rest).any()):
        own = family.rows & rest
        data = ~family.rows & rest
        sums = search.values[own].sum(0), search.values[data].sum(0)
        if family in accepted or (2 * own.sum() <= data.sum() and np.allclose(*sums, _NEARLY)):
            doubtful |= own
        elif _SURELY.fullmatch(family.label):
            match = re.match(TOTAL, family.label)
            is_bare = family.codes is not None or not (match and any(match.groups()))
            # A level has rows of the usual size and all its keys; a total that is off has not.
            share = search.main[own].sum() / max(search.main[data].sum(), 1e-300)
            is_large = 2 * own.sum() <= data.sum() and share > 0.9
            lacks_key = any(f.kind == "blank" and f.rows[own].all() for f in marked)
            if (is_large or lacks_key) if is_bare else (is_large and lacks_key):
                doubtful |= own
            else:
                _doubt(grid, f"'{family.label}' does not sum other rows")
    return doubtful


def _beyond(search: Summation) -> list[str]:
    """A finding on a few rows, such as an average, under the total of all that stands above."""
    totals = np.flatnonzero(search.found)
    data = ~search.found
    if len(totals) and 0 < len(data) - totals[-1] - 1 <= 5:
        last = totals[-1]
        if np.allclose(search.values[:last][data[:last]].sum(0), search.values[last], 2e-3):
            return [f"row {search.cells.index[last + 1]} follows the total and is not in it"]
    return []


def _summaries(grid: Grid, words: list[Suspects]) -> Array:
    """Without additive columns nothing can be summed. A total among ages or numbers is no data."""
    found = np.zeros(len(grid.cells), bool)
    for family in words:
        texts = list(map(cell_text, grid.cells[family.column][~family.rows].head(100)))
        among_numbers = 2 * sum(bool(read_age(t)) or is_number(t) for t in texts) > len(texts)
        is_summary = among_numbers or (family.rows.sum() == 1 and _SURELY.fullmatch(family.label))
        found |= family.rows & bool(is_summary)
        verdict = "is left out as a summary" if is_summary else "counts as data"
        text = (
            f"{grid.name}: '{family.label}' in column '{family.column}' {verdict}; there are no"
            " amounts to check it by."
        )
        grid.warnings.append(text if is_summary else Unproven(text))
    return found


def _say(grid: Grid, accepted: list[tuple[Suspects, Array]], words: list[Suspects]) -> None:
    """Name the totals that no word marks."""
    for family, rows in accepted:
        if (rows := rows & ~np.any([0 * rows, *(f.rows for f in words)], axis=0)).any():
            mark = f"are called '{family.label}'" if family.label else f"have no {family.column}"
            grid.warnings.append(
                f"{grid.name}: left out as totals, because they {mark} and sum other rows in every"
                f" amount: row {fmt.listing(pd.unique(grid.cells.index[rows]), 4)}."
            )


def _doubt(grid: Grid, finding: str, kind: type[str] = str) -> None:
    grid.warnings.append(
        kind(
            f"{grid.name}: {finding}, so it counts as data. If it is a total or the like, leave it"
            " out with the parameter select."
        )
    )
