"""The penalised solver: a log-linear model whose effects have the priors of `effects`.

Newton steps for the weights alternate with fixed-point updates of the variances, which raise the
marginal likelihood in Laplace's approximation. On many rows the steps use the curvature of a
sample, but always the exact gradient, so they end at the exact optimum for the variances found.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from helpers.errors import InputError
from helpers.numerics import Array, stream
from helpers.numerics.design import Coded
from helpers.numerics.effects import Effect
from helpers.numerics.poisson import count_dispersion

SAMPLE = 60_000
MOST_STEPS = 200
_MOST_ROUNDS = 40
_RANGE = 1e-8, 25  # of a variance on the log scale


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
        # The large effect's block is diagonal, so only its Schur complement is factorised.
        self.own = gram[1] / dispersion + 1 / variances[small:]
        self.coupling = gram[0][small:] / (dispersion * self.own[:, None])
        matrix = gram[0][:small] / dispersion
        if len(self.own):
            root = self.coupling * np.sqrt(self.own)[:, None]
            matrix -= root.T @ root
        matrix.flat[:: small + 1] = matrix.diagonal() * (1 + 1e-12) + 1 / variances[:small]
        self.factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, vector: Array) -> Array:
        head, tail = vector[: self.small], vector[self.small :]
        head = linalg.blas.dtrsv(self.factor, head - self.coupling.T @ tail, lower=1)
        head = linalg.blas.dtrsv(self.factor, head, lower=1, trans=1)
        return np.concatenate([head, tail / self.own - self.coupling @ head])

    @cached_property
    def root(self) -> Array:
        """R, where R'R is the covariance of the dense weights."""
        return linalg.lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def diagonal(self) -> Array:
        large = 1 / self.own + np.sum((self.coupling @ self.root.T) ** 2, axis=1)
        return np.r_[np.einsum("ij,ij->j", self.root, self.root), large]


@dataclass(frozen=True, eq=False)
class Response:
    """`amounts` per unit of `weights`: Poisson counts if `power` is 1, Gamma amounts if it is 2."""

    amounts: Array
    weights: Array
    power: int = 1

    def at(self, eta: Array) -> tuple[float, Array, Array]:
        """Minus the log-likelihood up to a constant, and each row's score and curvature."""
        if self.power == 1:
            mean = self.weights * np.exp(eta)
            return mean.sum() - self.amounts @ eta, self.amounts - mean, mean
        ratio = self.amounts * np.exp(-eta)
        return ratio.sum() + self.weights @ eta, ratio - self.weights, ratio

    def information(self, curvature: Array) -> Array:
        """Each row's expected curvature."""
        return curvature if self.power == 1 else self.weights

    def dispersion(self, score: Array, curvature: Array, parameters: float) -> float:
        """At least 1 for counts. With hardly a row to spare, it is 1."""
        spare = len(score) - parameters
        if self.power == 1:
            return max(1, count_dispersion(score, curvature, parameters)) if spare >= 10 else 1
        return max(np.sum(score**2 / self.weights) / spare, 1e-6) if spare >= 3 else 1


@dataclass(frozen=True, eq=False)
class Posterior:
    """A fit. `beta` is by slot: the intercept, then the levels of each effect."""

    layout: Layout
    response: Response
    theta: Array
    eta: Array
    mixes: list[Array]
    dispersion: float

    @property
    def beta(self) -> Array:
        """The estimates."""
        return self.layout.levels(self.theta)

    @cached_property
    def _system(self) -> System:
        information = self.response.information(self.response.at(self.eta)[2])
        return System(
            self.layout.gram(information), self.dispersion, self.layout.variances(self.mixes)
        )

    @property
    def parameters(self) -> float:
        """The effective number of parameters."""
        return float(np.sum(1 - self._system.diagonal / self.layout.variances(self.mixes)))

    def times(self, vector: Array) -> Array:
        """The covariance of `beta` times a vector."""
        return self.layout.levels(self._system.solve(self.layout.weights(vector)))

    def variances(self) -> Array:
        """The variance of each slot."""
        layout, system = self.layout, self._system
        parts = [
            np.sum((system.root[:, span] @ layout.shapes[i].T) ** 2, axis=0)
            if i in layout.shapes
            else system.diagonal[span]
            for i, span in sorted(layout.spans.items())
        ]
        return np.concatenate([system.diagonal[:1], *parts])

    def row_variances(self, design: Coded) -> Array:
        """The variance of `eta` at any rows, for a model without a large effect."""
        layout, root = self.layout, self._system.root
        slots = np.vstack(
            [root[:, :1].T, *(s @ root[:, layout.spans[i]].T for i, s in layout.shapes.items())]
        )
        places = np.array(design.codes) + design.starts[:-1, None]
        blocks = np.array_split(places, 1 + design.rows // 500, axis=1)
        return np.concatenate(
            [np.sum((slots[0] + slots[block].sum(0)) ** 2, axis=1) for block in blocks]
        )


# A second thread saves a few per cent on an idle machine, and costs far more on a busy one.
@threadpool_limits.wrap(1)
def fit_penalised(
    effects: Sequence[Effect],
    response: Response,
    start: Posterior | None = None,
    limits: Any = None,
    *,
    rough: bool = False,
) -> Posterior:
    """Estimate the variances, then the weights.

    `start` is a fit of the first of these effects. `limits` is a sparse matrix A over the slots,
    for a fit with A beta ≥ 0. A `rough` fit stops once the variances are known.
    """
    fit = _Fit(Layout(effects, len(response.weights)), response, start)
    sample = stream(0, "curvature").random(len(fit.eta)) if len(fit.eta) > 2 * SAMPLE else None
    moved, enough = inf, 0.05 + 1e-3 * fit.layout.size  # in log marginal likelihood
    # First the variances, with one Newton step between updates and a curvature that is reused.
    for _ in range(_MOST_ROUNDS):
        if moved > 0.2:
            gram, seen = fit.layout.gram(response.information(fit.curvature), sample), fit.eta
        system = System(gram, fit.dispersion, fit.variances)
        promised = fit.step(system)
        moved = np.sqrt(np.mean((fit.eta[::7] - seen[::7]) ** 2)) if sample is not None else inf
        if promised < 5 + fit.layout.size and fit.update_variances(system) + promised / 10 < enough:
            break
    # Then the weights under those variances. The curvature is renewed when progress slows.
    before = inf
    for _ in range(MOST_STEPS):
        if rough or before < (1e-9 if sample is None else 1e-4):
            return Posterior(fit.layout, response, fit.theta, fit.eta, fit.mixes, fit.dispersion)
        if before == inf:
            system = System(gram, fit.dispersion, fit.variances)
        if (promised := fit.step(system, limits)) > 0.7 * before:
            system = System(fit.layout.gram(fit.curvature), fit.dispersion, fit.variances)
        before = promised
    raise InputError(
        f"The smooth fit did not converge in {MOST_STEPS} steps. Use fewer factors, or cap large"
        " amounts."
    )


class _Fit:
    """The state of the iteration."""

    def __init__(self, layout: Layout, response: Response, start: Posterior | None) -> None:
        self.layout, self.response, self.theta = layout, response, np.zeros(layout.size)
        self.mixes = [np.full(len(e.patterns), 0.003 if start else 0.05) for e in layout.effects]
        self.theta[0] = (
            start.theta[0] if start else np.log(response.amounts.sum() / response.weights.sum())
        )
        for i, span in start.layout.spans.items() if start else ():
            assert start
            self.theta[layout.spans[i]], self.mixes[i] = start.theta[span], start.mixes[i]
        self.variances = layout.variances(self.mixes)
        self.eta = start.eta if start else np.full(layout.design.rows, self.theta[0])
        self.value, self.score, self.curvature = response.at(self.eta)
        self.dispersion = (
            start.dispersion
            if start
            else 1.0
            if response.power == 1
            else response.dispersion(self.score, self.curvature, 1)
        )
        self.is_feasible = False
        self.paces, self.moves = ([np.full(len(mix), x) for mix in self.mixes] for x in (1.0, 0.0))

    def step(self, system: System, limits: Any = None) -> float:
        """One damped Newton step. Returns the gain that the full step promised."""
        layout, theta = self.layout, self.theta
        gradient = (
            layout.weights(layout.design.sums(self.score)) / self.dispersion
            - theta / self.variances
        )
        step = system.solve(gradient)
        if limits is not None:
            step = _within(limits, layout, system, theta + step) - theta
        promised, change = gradient @ step / 2, layout.design.linear(layout.levels(step))
        forced, self.is_feasible = limits is not None and not self.is_feasible, limits is not None
        before = self.value / self.dispersion + theta @ (theta / self.variances) / 2
        # Halve the step until it gains enough (Armijo). The step into the limits is taken whole.
        for size in 0.5 ** np.arange(40) * (
            1 if forced else min(1, 3 / max(change.max(), -change.min(), 1))
        ):
            self.theta, eta = theta + size * step, self.eta + size * change
            self.value, self.score, self.curvature = self.response.at(eta)
            after = self.value / self.dispersion + self.theta @ (self.theta / self.variances) / 2
            if forced or after <= before - 0.3 * size * promised + 1e-13 * abs(before):
                break
        self.eta = eta
        return 1e300 if forced else abs(float(promised))

    def update_variances(self, system: System) -> float:
        """MacKay's updates, repeated on what the data say of each weight. Returns the gain.

        That takes the weights as independent and can overshoot, so a variance that turns slows
        down.
        """
        # With its prior taken out, each weight has a normal likelihood of this precision.
        precision = np.maximum(1 / system.diagonal - 1 / self.variances, 0)
        evidence, gain = self.theta / system.diagonal, 0.0
        for i, span in self.layout.spans.items():
            effect, q, b, mix = (
                self.layout.effects[i],
                precision[span],
                evidence[span],
                self.mixes[i],
            )
            for _ in range(6):
                rest = 1 / (1 + q * (effect.fixed + mix @ effect.patterns))
                cost = effect.patterns @ (q * rest) + effect.doubts / np.sqrt(mix) + 1e-12
                ratio = effect.patterns @ (b * rest) ** 2 / cost
                mix = np.clip(mix * np.clip(ratio, 0.5, 3), *_RANGE)
            move = np.log(mix / self.mixes[i])
            self.paces[i] *= np.where(move * self.moves[i] < 0, 0.5, 1)
            mixes = np.array([self.mixes[i], self.mixes[i] * np.exp(move * self.paces[i])])
            # Twice the log marginal likelihood, before and after the move
            variances = effect.fixed + mixes @ effect.patterns
            values = np.sum(
                b**2 * variances / (1 + q * variances) - np.log1p(q * variances), axis=1
            )
            values -= 2 * np.sum(effect.doubts * np.sqrt(mixes), axis=1)
            self.mixes[i], self.moves[i], gain = (
                mixes[1],
                move,
                gain + abs(values[1] - values[0]) / 2,
            )
        before = self.dispersion
        self.dispersion = self.response.dispersion(
            self.score, self.curvature, float(precision @ system.diagonal)
        )
        self.variances = self.layout.variances(self.mixes)
        return gain + 5 * abs(np.log(self.dispersion / before))


def _within(limits: Any, layout: Layout, system: System, theta: Array) -> Array:
    """The weights nearest to `theta`, by the curvature, that keep the limits.

    The limits that are broken worst are taken in by turns, and the dual problem solved for them.
    """
    normals, responses, found = np.zeros((0, len(theta))), np.zeros((0, len(theta))), theta
    for _ in range(10 * MOST_STEPS):
        slack = limits @ layout.levels(found)
        worst = np.argsort(slack)[:40]
        if not len(worst := worst[slack[worst] < -1e-10]):
            return found
        new = np.array([layout.weights(row) for row in limits[worst].toarray()])
        normals, responses = (
            np.vstack([normals, new]),
            np.vstack([responses, *map(system.solve, new)]),
        )
        # The multipliers solve a non-negative least squares problem; slack limits then drop out.
        dual = normals @ responses.T
        root = linalg.cholesky(dual + 1e-12 * np.diag(dual).max() * np.eye(len(dual)))
        target = -linalg.solve_triangular(root, normals @ theta - 1e-9, trans="T")
        force = optimize.nnls(root, target, maxiter=50 * len(root))[0]
        found, normals, responses = (
            theta + force @ responses,
            normals[force > 0],
            responses[force > 0],
        )
    raise InputError("The stated order could not be kept. Relax it, or use fewer factors.")
