"""Sums over rows for many factors at once, with the slots of `design.Design`.

`Design` suits a few small factors. Here factors may be many or large, so they are packed into
groups whose combinations fit the processor's cache, and each group costs one pass over the rows.
"""

import functools
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod

import numpy as np

from helpers.numerics import Array

_PACKED = 1 << 15


class Coded:
    """An intercept in slot 0, and a slot for each level of factors given as integer codes."""

    def __init__(self, codes: Sequence[Array], sizes: Sequence[int], rows: int) -> None:
        self.codes, self.sizes, self.rows = list(codes), list(sizes), rows
        self.starts = np.cumsum([0, 1, *sizes])[1:]
        self.width = int(self.starts[-1])

    @cached_property
    def _groups(self) -> list[tuple[Array, list[int]]]:
        packs: list[list[int]] = []
        room = min(_PACKED, self.rows // 8)
        for i in np.argsort(self.sizes)[::-1].tolist():
            fits = (p for p in packs if prod(self.sizes[j] for j in [*p, i]) <= room)
            if (pack := next(fits, None)) is None:
                packs.append(pack := [])
            pack.append(i)
        groups = []
        for pack in packs:
            index = np.zeros(self.rows, np.int32)
            for i in pack:
                index *= self.sizes[i]
                index += self.codes[i]
            groups.append((index.astype(np.intp), pack))
        return groups

    def slots(self, factor: int) -> Array:
        """The slots of one factor's levels."""
        return np.arange(self.starts[factor], self.starts[factor + 1])

    def subset(self, rows: Array) -> "Coded":
        """The same factors on some of the rows."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Coded([code.take(rows) for code in self.codes], self.sizes, len(rows))

    def linear(self, beta: Array) -> Array:
        """X beta."""
        eta = np.full(self.rows, beta[0])
        for index, pack in self._groups:
            table = functools.reduce(np.add.outer, [beta[self.slots(i)] for i in pack])
            eta += table.ravel().take(index, mode="clip")
        return eta

    def sums(self, values: Array) -> Array:
        """X' values: the total for each slot."""
        totals = np.full(self.width, values.sum(), float)
        for index, pack in self._groups:
            shape = [self.sizes[i] for i in pack]
            table = np.bincount(index, values, prod(shape)).reshape(shape)
            for i in pack:
                totals[self.slots(i)] = table.reshape(self.sizes[i], -1).sum(1)
                table = table.sum(0)
        return totals

    def crossed(self, weights: Array) -> Iterator[tuple[int, int, Array]]:
        """For each two factors, the later first, the table of weights by their levels."""
        codes = [code.astype(np.intp) for code in self.codes] if self.rows < 500_000 else self.codes
        for i, size in enumerate(self.sizes):
            step = max(self.sizes[:i], default=1)
            shifted = codes[i].astype(np.intp) * step
            for j in range(i):
                table = np.bincount(shifted + codes[j], weights, size * step)
                yield i, j, table.reshape(size, step)[:, : self.sizes[j]]
