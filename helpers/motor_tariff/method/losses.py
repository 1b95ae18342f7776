"""The losses that the plain GLM minimises."""

from collections.abc import Callable

import numpy as np
from scipy import special

from helpers.numerics import Array
from helpers.numerics.design import Design, Weighted


class _Power:
    """The sum over rows of w exp(k eta) / k, which for k = 0 is the sum of w eta."""

    def __init__(self, design: Design, weights: Array, k: float, offset: Array | None) -> None:
        self.k = k
        if k:
            self.rows = Weighted(
                design, weights if offset is None else weights * np.exp(k * offset)
            )
        else:
            self.totals = design.sums(weights)
            self.constant = 0.0 if offset is None else weights @ offset

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        if not self.k:
            return self.totals @ beta + self.constant, self.totals
        sums = self.rows.sums(self.k * beta)
        return sums[0] / self.k, sums

    def hessian(self, beta: Array) -> Array | float:
        return self.k * self.rows.gram(self.k * beta) if self.k else 0.0


class TweedieLoss:
    """Half the deviance of `amounts` per unit of `weights`, with variance mean ** power.

    Power 1 is the Poisson law and power 2 the Gamma law.
    """

    def __init__(
        self,
        design: Design,
        amounts: Array,
        weights: Array,
        power: float,
        offset: Array | None = None,
    ) -> None:
        rows = np.flatnonzero(amounts > 0)
        positive, log_y = amounts[rows], np.log(amounts[rows] / weights[rows])
        self.volume = _Power(design, weights, 2 - power, offset)
        self.response = _Power(
            design.subset(rows), positive, 1 - power, None if offset is None else offset[rows]
        )
        self._saturated = _at(weights[rows], log_y, 2 - power) - _at(positive, log_y, 1 - power)

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        """Half the deviance, and its gradient."""
        (plus, up), (minus, down) = self.volume.evaluate(beta), self.response.evaluate(beta)
        return plus - minus - self._saturated, up - down

    def hessian(self, beta: Array) -> Array:
        """The observed information."""
        return np.asarray(self.volume.hessian(beta) - self.response.hessian(beta))


def _at(weights: Array, eta: Array, k: float) -> float:
    return float(weights @ (np.exp(k * eta) / k if k else eta))


class NegativeBinomialLoss:
    """Counts with variance (1 + nu) times the mean, the form in the paper's section 3.2.1.

    Rows without claims contribute a multiple of their mean, so only the others need a pass.
    """

    def __init__(self, design: Design, counts: Array, exposure: Array, nu: float) -> None:
        rows = np.flatnonzero(counts > 0)
        self.nu, self._all, self._claims = nu, Weighted(design, exposure), design.subset(rows)
        self._counts, self._exposure = counts[rows], exposure[rows]

    def _means(self, beta: Array) -> Array:
        return self._exposure * np.exp(self._claims.linear(beta))

    def in_nu(self, beta: Array) -> Callable[[float], float]:
        """The loss at this beta as a function of nu."""
        total, means = self._all.sums(beta)[0], self._means(beta)
        return lambda nu: self._value(total, means, nu)

    def _value(self, total: float, means: Array, nu: float) -> float:
        y = self._counts
        on_claims = special.betaln(y, means / nu) + np.log(y) + y * np.log1p(1 / nu)
        return total * np.log1p(nu) / nu + on_claims.sum()

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""
        sums, means = self._all.sums(beta), self._means(beta)
        size = means / self.nu
        by_count = size * (special.digamma(self._counts + size) - special.digamma(size))
        gradient = sums * np.log1p(self.nu) / self.nu - self._claims.sums(by_count)
        return self._value(sums[0], means, self.nu), gradient

    def hessian(self, beta: Array) -> Array:
        """The quasi-Poisson information, which is close and always positive definite."""
        return self._all.gram(beta) / (1 + self.nu)

    def information(self, beta: Array) -> Array:
        """The observed information on beta at the given nu."""
        size, y = self._means(beta) / self.nu, self._counts
        bend = size * (special.digamma(y + size) - special.digamma(size))
        bend += size**2 * (special.polygamma(1, y + size) - special.polygamma(1, size))
        return self._all.gram(beta) * np.log1p(self.nu) / self.nu - self._claims.gram(bend)
