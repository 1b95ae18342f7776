"""From a column's values to levels, and to integer codes. Fitting and pricing share this rule."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError, suggest
from helpers.inputs import as_levels, find_level, refuse_rows
from helpers.inputs.cells.dates import read_age
from helpers.inputs.cells.numbers import read_number
from helpers.inputs.grid import cell_text, distinct
from helpers.inputs.roles import MANY
from helpers.numerics import Array
from helpers.numerics.effects import even_bands, round_edge

NO_VALUE = "(missing)"
FINE = 100  # bands of a number in the smooth tariff, at most
FEW = 10  # and in the plain GLM

LARGE = 300  # levels, beyond which a factor needs credibility


def band_names(edges: Sequence[float], is_open: bool = False) -> list[str]:
    """The names of the bands that start at these edges.

    Bands that we chose are open below, and one that holds a single whole number is named by it.
    """
    names = [
        f"{low:.12g}"
        if is_open and low % 1 == 0 and high == low + 1
        else f"{low:.12g} to under {high:.12g}"
        for low, high in pairwise(edges)
    ]
    if is_open and not names:
        return ["any"]
    first = [f"under {edges[1]:.12g}"] if is_open else names[:1]
    return [*first, *names[1:], f"{edges[-1]:.12g} and over"]


@dataclass(frozen=True, eq=False)
class Term:
    """A factor or an interaction. The level () is every pair without an effect of its own.

    The first `ordered` levels follow one another. If they are bands, these start at `edges`.
    A smooth interaction has coarser versions of its factors as `parts`.
    """

    factors: tuple[str, ...]
    levels: list[tuple[str, ...]]
    codes: Array
    base: int
    ordered: int = 0
    edges: tuple[float, ...] = ()
    is_open: bool = False
    parts: tuple["Term", ...] = ()
    as_typed: "Term | None" = None  # with the levels of the file, where those are few

    @property
    def name(self) -> str:
        """The name in tables."""
        return " × ".join(self.factors)

    @property
    def labels(self) -> list[str]:
        """The levels as they stand in tables."""
        return [" × ".join(level) or "all other pairs" for level in self.levels]

    def largest(self, weights: Array, most: int, rest: tuple[str, ...]) -> "Term":
        """The `most` levels with the largest weights, and the level `rest` for all others."""
        kept = np.sort(np.argsort(-weights)[:most])
        code = np.full(len(self.levels), len(kept), np.int16)
        code[kept] = np.arange(len(kept))
        levels = [*(self.levels[i] for i in kept), rest]
        return replace(self, levels=levels, codes=code.take(self.codes))

    def merged(self, starts: Array) -> "Term":
        """A banded factor in fewer bands, which start at these levels."""
        loose = self.levels[self.ordered :]
        band = np.r_[
            np.searchsorted(starts, np.arange(self.ordered), "right") - 1,
            len(starts) + np.arange(len(loose)),
        ].astype(np.int16)
        edges = tuple(self.edges[i] for i in starts)
        levels = [(name,) for name in band_names(edges, self.is_open)] + loose
        return replace(
            self,
            levels=levels,
            codes=band.take(self.codes),
            base=int(band[self.base]),
            ordered=len(starts),
            edges=edges,
        )


def as_numbers(column: pd.Series) -> Array:
    """A factor's numbers as they are typed, so that "50 %" is 50; NaN for other cells."""
    if column.dtype.kind in "iufb":
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = distinct(column)
    found = [read_number(cell_text(cell), ".", as_typed=True) for cell in cells]
    return np.array([pair[0] if pair else np.nan for pair in found])[codes]


def rating_levels(
    rows: pd.DataFrame, name: str, edges: Sequence[float] | None, is_open: bool = False
) -> pd.Categorical:
    """A column's levels, banded if there are edges. Empty cells form a level of their own."""
    column = rows[name]
    if edges:
        values = as_numbers(column)
        empty = np.isnan(values)
        refuse_rows(
            rows,
            empty & column.notna(),
            name,
            "the factor is banded, but this is no number",
            "Give a number.",
        )
        refuse_rows(
            rows,
            (values < edges[0]) & (not is_open),
            name,
            f"the value lies below the first band, which starts at {edges[0]:g}",
            "Lower that edge in the parameter bands.",
        )
        codes = np.where(empty, -1, np.searchsorted(edges[1:], values, side="right"))
        column = pd.Series(pd.Categorical.from_codes(codes, band_names(edges, is_open)))
    levels = as_levels(column)
    if (levels.codes < 0).any():
        levels = levels.set_categories(list(dict.fromkeys([*levels.categories, NO_VALUE]))).fillna(
            NO_VALUE
        )
    return levels


def factor_term(
    rows: pd.DataFrame, name: str, edges: Sequence[float] | None, is_category: bool
) -> Term:
    """A factor as the smooth model takes it. A number without `edges` gets fine bands."""
    column = rows[name]
    if edges:
        return in_bands(rows, name, edges, False)
    is_number = not is_category and column.dtype.kind in "iuf"
    if is_number and (column.head(1000).nunique() > MANY or column.nunique() > MANY):
        return banded(name, as_numbers(column), rows["exposure"].to_numpy(float))
    levels = rating_levels(rows, name, None)
    labels = list(levels.categories)
    named = [label for label in labels if label != NO_VALUE]
    values = [] if is_category else _numbers(named)
    if len(values) > MANY:
        return banded(name, np.r_[values, np.nan][levels.codes], rows["exposure"].to_numpy(float))
    is_ranked = values or (not is_category and all(map(read_age, named)))
    term = Term(
        (name,), [(label,) for label in labels], levels.codes, 0, len(named) if is_ranked else 0
    )
    if len(values) < 3:
        return term
    names = band_names(values, True) + labels[len(named) :]
    return replace(
        term, levels=[(n,) for n in names], edges=tuple(values), is_open=True, as_typed=term
    )


def in_bands(rows: pd.DataFrame, name: str, edges: Sequence[float], is_open: bool) -> Term:
    """A number in given bands. The plain GLM takes those of them that have rows."""
    levels = rating_levels(rows, name, edges, is_open)
    labels = list(levels.categories)
    names = list(dict.fromkeys([*band_names(edges, is_open), *labels]))
    codes = np.array([names.index(label) for label in labels], np.int16).take(levels.codes)
    ordered = len(labels) - (NO_VALUE in labels)
    seen = Term(
        (name,), [(label,) for label in labels], levels.codes, 0, ordered, tuple(edges), is_open
    )
    return Term(
        (name,), [(n,) for n in names], codes, 0, len(edges), tuple(edges), is_open, as_typed=seen
    )


def plain_term(term: Term, weights: Array, most: int) -> Term:
    """A factor as the plain GLM takes it: in few bands, or by its `most` largest levels."""
    if term.as_typed:
        return term.as_typed
    if term.edges:
        return term.merged(even_bands(weights[: term.ordered], FEW))
    is_large = len(term.levels) > most and not term.ordered
    return term.largest(weights, MANY - 1, ("(all others)",)) if is_large else term


def _numbers(labels: Sequence[str]) -> list[float]:
    """The labels as rising numbers, if they are such and no codes."""
    for mark in ".,":
        found = [
            None if re.match(r"0\d", label) else read_number(label, mark, True) for label in labels
        ]
        values = [pair[0] for pair in found if pair]
        if len(values) == len(labels) and np.all(np.diff(values) > 0):
            return values
    return []


def banded(name: str, values: Array, exposure: Array) -> Term:
    """Up to FINE bands of about equal exposure with round edges, open at both ends.

    Each distinct value counts by the root of its exposure, which gives sparse tails more bands.
    """
    codes, distinct = pd.factorize(values, sort=True)
    weights = np.bincount(codes + 1, exposure, len(distinct) + 1)[1:]
    starts = even_bands(np.sqrt(weights), FINE)
    edges = [
        distinct[0],
        *(
            round_edge(distinct[i - 1], distinct[i]) if len(distinct) > FINE else distinct[i]
            for i in starts[1:]
        ),
    ]
    band = np.r_[np.searchsorted(starts, np.arange(len(distinct)), "right") - 1, len(starts)]
    names = band_names(edges, True) + ([NO_VALUE] if codes.min() < 0 else [])
    return Term(
        (name,),
        [(n,) for n in names],
        band.astype(np.int16).take(codes),
        0,
        len(edges),
        tuple(map(float, edges)),
        True,
    )


def are_codes(values: Array, counts: Array, exposure: Array) -> bool:
    """Whether whole numbers differ in their claims more within their bands than between them.

    Only pairs of different rows are compared, so that lumpy claims prove nothing. A few hundred
    numbers are never codes: fine bands tell them apart well enough.
    """
    codes, distinct = pd.factorize(values, sort=True)
    if not 3 * FINE < len(distinct) <= len(values) / 3 or (distinct % 1).any():
        return False

    def pairs(terms: Array, groups: Array) -> float:
        return float(np.sum(np.bincount(groups, terms) ** 2) - terms @ terms)

    band = banded("", values, exposure).codes
    own = codes + 1
    mean = exposure * counts.sum() / exposure.sum()
    rates = np.bincount(band, counts) / np.maximum(np.bincount(band, exposure), 1e-300)
    off = counts - exposure * rates[band]
    within = pairs(off, own)
    volume = pairs(mean, own)
    if within < 4 * np.sqrt(2 * volume) * (off @ off) / mean.sum():
        return False
    return bool(within / volume > pairs(counts - mean, band) / pairs(mean, band))


def crossed(first: Term, second: Term) -> Term:
    """The plain GLM's effects of the pairs of levels in which neither is a base level."""
    size = len(second.levels)
    own = (first.codes != first.base) & (second.codes != second.base)
    pairs, codes = np.unique(
        np.r_[-1, np.where(own, first.codes.astype(int) * size + second.codes, -1)],
        return_inverse=True,
    )
    levels = [(), *(first.levels[pair // size] + second.levels[pair % size] for pair in pairs[1:])]
    return Term(first.factors + second.factors, levels, codes[1:].astype(np.int32), 0)


def position_of(term: Term, wanted: Any, parameter: str) -> int:
    """The level that a parameter means: by its name, or a band by a number in it."""
    labels = term.labels
    if (level := find_level(wanted, labels)) is not None:
        return labels.index(level)
    if number := read_number(cell_text(wanted), ".", as_typed=True):
        if term.edges and (term.is_open or number[0] >= term.edges[0]):
            return int(np.searchsorted(term.edges[1:], number[0], side="right"))
        for i, label in enumerate(labels[: term.ordered]):
            if " " in label and find_level(wanted, label.split()[:1]):
                return i
    raise InputError(
        f"Parameter {parameter}: {term.name} has no level '{wanted}'. {suggest(wanted, labels)}"
    )
