"""Risks as integer codes, by factor and by interaction, and bands for a number that has none."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError, require_known
from helpers.numerics import Array
from helpers.numerics.design import independent
from helpers.numerics.effects import even_bands, round_edge

NO_VALUE = "(missing)"
FINE = 100  # bands of a number in the smooth tariff, at most
FEW = 10  # and in the plain GLM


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


def abbreviated(name: str) -> str:
    """A name from `band_names`, short enough for an axis. Other names stay as they are."""
    name = re.sub(r"(?<=\d) to under (?=-?\d)", "–<", name)
    return re.sub(r"^under (?=-?\d)", "<", re.sub(r"(?<=\d) and over$", "+", name))


@dataclass(frozen=True)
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


@dataclass(frozen=True, eq=False, repr=False)
class Risks:
    """Rows ready to be modelled. `costs` is None if the file has none.

    Costs are net of recoveries. `terms` are those of the plain GLM, and `fine` the factors as
    the smooth model takes them.
    """

    file: str
    rows: pd.Index
    terms: list[Term]
    design: Any  # a Design; a Coded where only sums are needed
    exposure: Array
    counts: Array
    costs: Array | None
    bands: dict[str, list[float]]
    fine: list[Term]
    paid: Array  # the claims that have a cost
    payments: tuple[Array, Any] | None  # single claims, and a matrix that nets them by row
    today: Array | None  # the premium charged for one year
    method: str  # glm, smooth or auto, as asked for
    unfit: str  # why the plain GLM will not do, if so
    search: bool  # whether to look for interactions
    offset: Array | float  # each row's known relativity of the frequency
    policies: pd.Series | None  # rows of one policy are held out together

    def __repr__(self) -> str:
        factors = ", ".join(term.name for term in self.fine)
        return f"<{type(self).__name__}: {len(self.exposure):,} rows of {self.file}, by {factors}>"

    @property
    def volume(self) -> Array:
        """What the frequency applies to: the exposure times the offset."""
        return self.exposure * self.offset if np.ndim(self.offset) else self.exposure

    def method_for(self, needs_smooth: bool) -> str:
        """The method of the tariff: as asked for, or else smooth where that is needed."""
        if self.method == "glm" and (needs_smooth or self.search):
            raise InputError(
                "The parameters monotone, max_bands and smooth_only, and a search for"
                ' interactions, need the smooth tariff. Set method to "smooth".'
            )
        if self.method != "auto":
            return self.method
        return "smooth" if needs_smooth or self.search or self.unfit else "glm"

    def capped(self, cap: float | None) -> Array:
        """The costs with each claim capped; without single claims, each row's average claim."""
        assert self.costs is not None
        if cap and self.payments:
            return self.payments[1] @ np.minimum(self.payments[0], cap)
        return np.minimum(self.costs, cap * self.paid) if cap else self.costs

    @property
    def actual(self) -> Array:
        """What the tariff has to cover: the costs, or the claim counts if there are none."""
        return self.counts if self.costs is None else self.costs

    def term(self, name: str, parameter: str) -> int:
        """The position of the term that a parameter names."""
        names = [term.name for term in self.terms]
        require_known(name, names, f"Parameter {parameter}: '{name}' is no factor.")
        return names.index(name)

    def without(self, factors: Sequence[str]) -> list[int]:
        """The terms that involve none of these factors."""
        return [i for i, term in enumerate(self.terms) if not set(term.factors) & set(factors)]

    def estimable(
        self, support: Array, terms: Sequence[int], held: Collection[int] = ()
    ) -> tuple[Array, dict[int, Array]]:
        """The slots of `terms` that some rows determine, from their gram matrix, and the others.

        Slots that are `held` at their base level are passed over.
        """
        slots = [s for i in terms for s in np.delete(self.design.slots(i), self.terms[i].base)]
        kept, aliased = independent(support, [0, *(s for s in slots if s not in held)])
        return np.array(kept), aliased

    def slot_names(self) -> pd.DataFrame:
        """The factor and level of each slot."""
        names = [(term.name, label) for term in self.terms for label in term.labels]
        return pd.DataFrame([("(base)", ""), *names], columns=["factor", "level"])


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
