"""Linear algebra for categorical factors, without a design matrix."""

import copy
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from helpers.numerics import Array

_DIRECT = 1 << 16  # up to this many combinations get a code each, whether they occur or not
_BLOCK = 1 << 23  # numbers in the largest dense intermediate
_PACKED = 1 << 15
_REPEATS = 5  # rows to a combination of levels, from which it pays to sum them first


@dataclass(frozen=True)
class _Group:
    index: Array  # each row's combination of levels
    slots: Array  # each combination's slot for each factor
    dummies: sparse.csr_array

    def subset(self, rows: Array) -> "_Group":
        """On some rows. If these are fewer than the combinations, only theirs are kept."""
        index = self.index[rows]
        if len(index) >= len(self.slots):
            return _Group(index, self.slots, self.dummies)
        used, index = np.unique(index, return_inverse=True)
        return _Group(index, self.slots[used], self.dummies[used])


def _group(
    codes: list[Array], sizes: list[int], starts: list[int], rows: int, width: int
) -> _Group:
    index, slots = np.zeros(rows, np.int32), np.zeros((1, 0), np.int32)
    for code, size, start in zip(codes, sizes, starts, strict=True):
        if len(slots) * size <= min(_DIRECT, rows):
            index *= size
            index += code
            cells = np.arange(len(slots) * size)
        else:
            index, cells = pd.factorize(index.astype(np.int64) * size + code)
            index = index.astype(np.int32)
        slots = np.column_stack([slots[cells // size], start + cells % size])
    pointers = np.arange(len(slots) + 1) * slots.shape[1]
    dummies = sparse.csr_array((np.ones(slots.size), slots.ravel(), pointers), (len(slots), width))
    return _Group(index, slots, dummies)


class Design:
    """An intercept and the main effects of factors given as integer codes.

    The factors are split into two groups. A row is then a pair of group codes, and its weight is
    one entry of a sparse cross-tabulation W of the groups. Under a log link the fitted weights are
    diag(a) W diag(b), so gradients and X'WX need only products with W and no pass of `exp` over
    rows.

    Every level has a slot, after slot 0 for the intercept. A model estimates a subset of the slots.
    """

    def __init__(self, codes: Sequence[Array], sizes: Sequence[int]) -> None:
        self.starts = np.cumsum([0, 1, *sizes])[1:]
        self.width = int(self.starts[-1])
        rows = len(codes[0])
        members: tuple[list[int], list[int]] = ([], [])
        for factor in np.argsort(sizes)[::-1]:
            min(members, key=lambda m: sum(np.log(sizes[i]) for i in m)).append(factor)
        groups = []
        for intercept, chosen in zip((True, False), members, strict=True):
            parts = [(np.zeros(1, np.int8), 1, 0)] * intercept
            parts += [(codes[i], sizes[i], self.starts[i]) for i in chosen]
            columns = [list(column) for column in zip(*parts, strict=True)] or [[], [], []]
            groups.append(_group(columns[0], columns[1], columns[2], rows, self.width))
        self.left, self.right = groups

    def slots(self, factor: int) -> Array:
        """The slots of one factor's levels."""
        return np.arange(self.starts[factor], self.starts[factor + 1])

    def subset(self, rows: Array) -> "Design":
        """The same design on some of the rows."""
        part = copy.copy(self)
        part.left, part.right = self.left.subset(rows), self.right.subset(rows)
        return part

    def linear(self, beta: Array) -> Array:
        """X beta."""
        eta = (self.left.dummies @ beta).take(self.left.index)
        eta += (self.right.dummies @ beta).take(self.right.index)
        return eta

    def sums(self, values: Array) -> Array:
        """X' values: the total for each slot."""
        totals = [
            g.dummies.T @ np.bincount(g.index, values, len(g.slots))
            for g in (self.left, self.right)
        ]
        return totals[0] + totals[1]

    def gram(self, weights: Array) -> Array:
        """X' diag(weights) X."""
        return Weighted(self, weights).gram(np.zeros(self.width))

    def quadratic(self, matrix: Array) -> Array:
        """x' matrix x for each row x, such as the variance of its linear predictor."""
        left, right = self.left, self.right
        result = np.zeros(len(left.index))
        for group in (left, right):
            within = sum(matrix[a, b] for a in group.slots.T for b in group.slots.T)
            result += np.broadcast_to(within, len(group.slots)).take(group.index)
        for column in right.slots.T:
            slot = column.take(right.index)
            for row in left.slots.T:
                result += (2 * matrix).take((row * self.width).take(left.index) + slot)
        return result


class Weighted:
    """A design whose rows have the weight w exp(X beta), for any beta."""

    def __init__(self, design: Design, weights: Array) -> None:
        self._design = design
        self._left, self._right = design.left.dummies, design.right.dummies
        shape = self._left.shape[0], self._right.shape[0]
        self._table = sparse.coo_array(
            (weights, (design.left.index, design.right.index)), shape, dtype=float
        )
        self._transposed = self._table.T

    def _margins(self, beta: Array) -> tuple[Array, Array, Array, Array]:
        a, b = np.exp(self._left @ beta), np.exp(self._right @ beta)
        return a, b, a * (self._table @ b), b * (self._transposed @ a)

    def sums(self, beta: Array) -> Array:
        """The total weight of each slot; slot 0 has that of all rows."""
        _, _, left, right = self._margins(beta)
        return self._left.T @ left + self._right.T @ right

    def gram(self, beta: Array) -> Array:
        """X' diag(weights) X."""
        a, b, left, right = self._margins(beta)
        if (len(a) + len(b)) * _REPEATS > self._table.nnz:
            return self._gram_by_rows(self._table.data * a[self._table.row] * b[self._table.col])
        own = self._left.T @ self._left.multiply(
            left[:, None]
        ) + self._right.T @ self._right.multiply(right[:, None])
        outer, inner = (
            self._left.multiply(a[:, None]).T.tocsr(),
            self._right.multiply(b[:, None]).tocsc(),
        )
        cross, used = np.zeros(own.shape), np.flatnonzero(np.diff(inner.indptr))
        step = max(1, _BLOCK // max(len(a), len(b)))
        for start in range(0, len(used), step):
            columns = used[start : start + step]
            cross[:, columns] = outer @ (self._table @ inner[:, columns].toarray(order="C"))
        return own.toarray() + cross + cross.T

    def _gram_by_rows(self, weights: Array) -> Array:
        """With many factors hardly a combination repeats, so each two are tabulated directly."""
        design = self._design
        width = design.width
        columns = [
            slots.take(group.index).astype(np.intp)
            for group in (design.left, design.right)
            for slots in group.slots.T
        ]
        cross = np.zeros(width * width)
        for first, second in combinations(columns, 2):
            np.add.at(cross, first * width + second, weights)
        half = cross.reshape(width, width)
        return half + half.T + np.diag(design.sums(weights))


def independent(gram: Array, slots: Sequence[int]) -> tuple[list[int], dict[int, Array]]:
    """Go through `slots` in order. Keep each that the kept ones do not determine.

    The others are returned with the kept slots that do determine them.
    """
    block = gram[np.ix_(slots, slots)]
    kept: list[int] = []
    aliased = {}
    factor = np.zeros(block.shape)  # Cholesky's, transposed, with a row for each slot that is kept
    for i, slot in enumerate(slots):
        size = len(kept)
        rest = block[i, i:] - factor[:size, i] @ factor[:size, i:]
        if rest[0] > 1e-9 * block[i, i]:
            factor[size, i:] = rest / np.sqrt(rest[0])
            kept.append(i)
        else:
            weights = linalg.solve_triangular(factor[:size, kept], factor[:size, i])
            aliased[slot] = np.take(slots, kept)[np.abs(weights) > 1e-6]
    return [slots[i] for i in kept], aliased


def invert(information: Array, free: Array) -> Array:
    """The inverse on the free slots, and zero elsewhere."""
    inverse, block = np.zeros_like(information), np.ix_(free, free)
    inverse[block] = np.linalg.inv(information[block])
    return inverse


class Coded:
    """An intercept in slot 0, and a slot for each level of factors given as integer codes.

    `Design` suits a few small factors. Here factors may be many or large, so they are packed into
    groups whose combinations fit the processor's cache, and each group costs one pass over the
    rows.
    """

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
