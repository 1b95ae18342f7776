"""The proof that some rows sum others: by their keys, or by their place in the table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from helpers.inputs.cells.numbers import is_number
from helpers.inputs.margins import is_blank
from helpers.numerics import Array


@dataclass
class Search:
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
