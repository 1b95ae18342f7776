"""The linear algebra of the penalised solver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from helpers.numerics import Array
from helpers.numerics.coded import Coded
from helpers.numerics.effects import Effect

SAMPLE = 60_000


class Layout:
    """Between the slots of the levels and the weights of the shapes.

    The largest effect with one weight per level comes last, so that `System` can eliminate it.
    """

    def __init__(self, effects: Sequence[Effect], rows: int) -> None:
        self.effects = effects
        self.design = Coded([e.codes for e in effects], [e.size for e in effects], rows)
        sizes = [e.size * (e.shapes is None) for e in effects]
        self.large = int(np.argmax(sizes)) if max(sizes, default=0) > 100 else -1
        self.shapes = {i: e.dense for i, e in enumerate(effects) if i != self.large}
        self.spans, self.size = {}, 1
        for i in [*self.shapes, *[self.large] * (self.large >= 0)]:
            self.spans[i] = slice(self.size, self.size + effects[i].patterns.shape[1])
            self.size = self.spans[i].stop
        self.small = self.spans[self.large].start if self.large >= 0 else self.size

    def levels(self, theta: Array) -> Array:
        parts = [
            self.shapes[i] @ theta[s] if i in self.shapes else theta[s]
            for i, s in sorted(self.spans.items())
        ]
        return np.concatenate([theta[:1], *parts])

    def weights(self, sums: Array) -> Array:
        parts = [(i, sums[self.design.slots(i)]) for i in self.spans]
        return np.concatenate(
            [sums[:1], *(self.shapes[i].T @ p if i in self.shapes else p for i, p in parts)]
        )

    def variances(self, mixes: Sequence[Array]) -> Array:
        own = (self.effects[i].fixed + mixes[i] @ self.effects[i].patterns for i in self.spans)
        return np.concatenate([[1e8], *own]) + 1e-12

    def gram(self, weights: Array, sample: Array | None = None) -> tuple[Array, Array]:
        """X'WX: its columns for the dense weights, and its diagonal for the large effect.

        With a uniform `sample` number for each row, rows are drawn in proportion to their weight.
        """
        design = self.design
        if sample is not None:
            chance = weights * (SAMPLE / weights.sum())
            rows = np.flatnonzero(sample < chance)
            design, weights = design.subset(rows), weights[rows] / np.minimum(chance[rows], 1)
        gram, sums = np.zeros((self.size, self.small)), design.sums(weights)
        gram[:, 0] = self.weights(sums)
        gram[0] = gram[: self.small, 0]
        for i, shapes in self.shapes.items():
            gram[self.spans[i], self.spans[i]] = shapes.T @ (shapes * sums[design.slots(i), None])
        for i, j, table in design.crossed(weights):
            if j == self.large:
                i, j, table = j, i, table.T
            table = table @ self.shapes[j]
            if i == self.large:
                gram[self.spans[i], self.spans[j]] = table
            else:
                gram[self.spans[i], self.spans[j]] = block = self.shapes[i].T @ table
                gram[self.spans[j], self.spans[i]] = block.T
        return gram, sums[design.slots(self.large)] if self.large >= 0 else np.zeros(0)


class System:
    """The penalised curvature, factorised once the large effect is eliminated."""

    def __init__(self, gram: tuple[Array, Array], dispersion: float, variances: Array) -> None:
        self.small = small = gram[0].shape[1]
        self.own = gram[1] / dispersion + 1 / variances[small:]
        self.pull = gram[0][small:] / (dispersion * self.own[:, None])
        matrix = gram[0][:small] / dispersion
        if len(self.own):
            root = self.pull * np.sqrt(self.own)[:, None]
            matrix -= root.T @ root
        matrix.flat[:: small + 1] = matrix.diagonal() * (1 + 1e-12) + 1 / variances[:small]
        self.factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, vector: Array) -> Array:
        head, tail = vector[: self.small], vector[self.small :]
        head = linalg.blas.dtrsv(self.factor, head - self.pull.T @ tail, lower=1)
        head = linalg.blas.dtrsv(self.factor, head, lower=1, trans=1)
        return np.concatenate([head, tail / self.own - self.pull @ head])

    @cached_property
    def root(self) -> Array:
        """R, where R'R is the covariance of the dense weights."""
        return linalg.lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def diagonal(self) -> Array:
        large = 1 / self.own + np.sum((self.pull @ self.root.T) ** 2, axis=1)
        return np.r_[np.einsum("ij,ij->j", self.root, self.root), large]
