"""The proof that some rows sum others: by their keys, or by their place in the table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import distinct
from helpers.inputs.margins import is_blank
from helpers.numerics import Array

_MOST = 2 / 3


@dataclass
class Search:
    """A table's additive columns beside its other cells, and the totals `found` so far."""

    cells: pd.DataFrame
    amounts: list[Array]
    keys: list[str]  # the columns in use that identify a row
    found: Array

    @cached_property
    def values(self) -> Array:
        """Rows by additive columns."""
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

    @cached_property
    def main(self) -> Array:
        """The sizes in the column with the largest sum."""
        return np.abs(self.values[:, np.abs(self.values).sum(0).argmax()])

    def keys_but(self, name: str) -> list[Array]:
        """The codes of the other columns that identify a row."""
        return [distinct(self.cells[c])[0].astype(np.int64) for c in self.texts if c != name]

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
