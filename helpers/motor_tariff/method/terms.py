"""Risks as integer codes, by factor and by interaction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.errors import InputError, suggest
from helpers.numerics import Array
from helpers.numerics.design import Design, independent


@dataclass(frozen=True)
class Term:
    """A factor or an interaction. An interaction's level 0 is every pair without its own effect."""

    factors: tuple[str, ...]
    levels: list[tuple[str, ...]]
    codes: Array
    base: int

    @property
    def name(self) -> str:
        """The name in tables."""
        return " × ".join(self.factors)

    @property
    def labels(self) -> list[str]:
        """The levels as they stand in tables."""
        return [" × ".join(level) or "all other pairs" for level in self.levels]


@dataclass(frozen=True, eq=False)
class Risks:
    """Rows ready to be modelled. `costs` is None if the file has none."""

    file: str
    rows: pd.Index
    terms: list[Term]
    design: Design
    exposure: Array
    counts: Array
    costs: Array | None
    bands: dict[str, list[float]]

    @property
    def actual(self) -> Array:
        """What the tariff has to cover: the costs, or the claim counts if there are none."""
        return self.counts if self.costs is None else self.costs

    def term(self, name: str, parameter: str) -> int:
        """The position of the term that a parameter names."""
        names = [term.name for term in self.terms]
        if name not in names:
            raise InputError(
                f"Parameter {parameter}: '{name}' is no factor. {suggest(name, names)}"
            )
        return names.index(name)

    def without(self, factors: Sequence[str]) -> list[int]:
        """The terms that involve none of these factors."""
        return [i for i, term in enumerate(self.terms) if not set(term.factors) & set(factors)]

    def estimable(self, support: Array, terms: Sequence[int]) -> tuple[Array, dict[int, Array]]:
        """The slots of `terms` that the rows with claims determine, from their gram matrix.

        Full rank on these rows is what guarantees that every estimate is finite.
        """
        slots = [s for i in terms for s in np.delete(self.design.slots(i), self.terms[i].base)]
        kept, aliased = independent(support, [0, *slots])
        return np.array(kept), aliased

    def slot_names(self) -> pd.DataFrame:
        """The factor and level of each slot."""
        names = [(term.name, label) for term in self.terms for label in term.labels]
        return pd.DataFrame([("(base)", ""), *names], columns=["factor", "level"])
