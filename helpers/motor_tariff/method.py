"""Siedlok's model with a log link: its fit, the statistics of her chapter 2, and her tests."""

from collections.abc import Sequence
from functools import cached_property
from math import nan
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import optimize, special

from helpers.numerics import Array
from helpers.numerics.design import Design, Weighted, independent, invert
from helpers.numerics.newton import minimise
from helpers.numerics.poisson import count_dispersion

POISSON, GAMMA = 1, 2  # the variance is the mean to this power
_FARTHEST_GUESS = 30  # in logs
_SLIGHT = 1e-5  # a ridge that leaves the deviance as it is in the limit


class _Loss:
    """Half the deviance of `amounts` per unit of `weights`.

    Under either law it is one sum of exponentials and one linear term, and needs no pass over rows.
    """

    def __init__(self, design: Design, amounts: Array, weights: Array, power: int) -> None:
        hit = np.flatnonzero(amounts > 0)
        self.sign = 1 if power == POISSON else -1
        curved, straight = (weights, amounts)[:: self.sign]
        self.rows = Weighted(design, curved)
        self.totals = design.subset(hit).sums(straight[hit])
        self.saturated = straight[hit] @ (1 - np.log(straight[hit] / curved[hit]))

    def evaluate(self, beta: Array) -> tuple[float, Array]:
        """Its value and its gradient."""
        sums = self.rows.sums(self.sign * beta)
        return sums[0] - self.sign * self.totals @ beta - self.saturated, self.sign * (
            sums - self.totals
        )

    def hessian(self, beta: Array) -> Array:
        """The observed information."""
        return self.rows.gram(self.sign * beta)


def estimable(
    terms: Sequence[Any], design: Design, gram: Array, used: Sequence[int]
) -> tuple[Array, dict[int, Array]]:
    """The slots of the `used` terms that rows with this gram matrix determine, and the others."""
    slots = [s for i in used for s in np.delete(design.slots(i), terms[i].base)]
    kept, aliased = independent(gram, [0, *slots])
    return np.array(kept), aliased


class Glm:
    """A model of `amounts` per unit of `weights`, fitted on the `rows` whose weight is above zero.

    `beta` has a log relativity for each slot of the design, of which the `free` were estimated.
    Levels that the claims leave open are `loose`: they tend to a rate of zero, or in a `cautious`
    fit stay near their neighbours.
    """

    def __init__(
        self,
        name: str,
        terms: Sequence[Any],
        design: Design,
        amounts: Array,
        weights: Array,
        power: int,
        cautious: bool = False,
    ) -> None:
        self.name, self.terms, self.power = name, terms, power
        self.rows: Any = slice(None) if weights.min() > 0 else np.flatnonzero(weights > 0)
        self.design = design.subset(cast(Any, self.rows))
        self.amounts, self.weights = amounts[self.rows], weights[self.rows]
        hit = np.flatnonzero(self.amounts > 0)
        self._support = self.design.subset(hit).gram(np.ones(len(hit)))
        self._loss = _Loss(self.design, self.amounts, self.weights, power)
        self._flat = np.zeros(design.width)
        self._flat[0] = np.log(self.amounts.sum() / self.weights.sum())
        self.free, self.loose = self._slots(range(len(terms)))
        self.ridge = _SLIGHT * self.loose
        self.beta, half = minimise(self._loss, self._flat, self.free, ridge=self.ridge)
        if cautious and self.loose.any():
            self.ridge = 1.0 * self.loose
            centre = self._neighbours(np.where(self.loose, nan, self.beta))
            self.beta, half = minimise(
                self._loss, self._flat, self.free, ridge=self.ridge, centre=centre
            )
        self.deviance = max(2 * half, 0)
        self.df_residual = len(self.weights) - len(self.free)

    def __repr__(self) -> str:
        return (
            f"<Glm of the {self.name}: {len(self.free)} coefficients, {len(self.weights):,} rows,"
            f" deviance {self.deviance:,.1f}>"
        )

    @cached_property
    def _reach(self) -> Array:
        return self.design.gram(np.ones(len(self.amounts)))

    def _slots(self, used: Sequence[int]) -> tuple[Array, Array]:
        """The slots to estimate, and a mark on the levels among them that the claims leave open."""
        free, aliased = estimable(self.terms, self.design, self._support, used)
        loose = np.zeros(self.design.width, bool)
        if aliased and not self.amounts.all():
            first_pair = self.design.starts[sum(len(term.factors) == 1 for term in self.terms)]
            kept, _ = independent(self._reach, [*free, *(s for s in aliased if s < first_pair)])
            loose[np.setdiff1d(kept, free)] = True
        return np.union1d(free, np.flatnonzero(loose)), loose

    def _neighbours(self, beta: Array) -> Array:
        """Fill the gaps: from the nearest levels of an ordered factor, and else with the median."""
        filled = np.clip(beta, -5, 5)
        for term, own in zip(self.terms, np.split(filled, self.design.starts)[1:], strict=False):
            if len(known := np.flatnonzero(~np.isnan(own[: term.ordered]))):
                own[: term.ordered] = np.interp(np.arange(term.ordered), known, own[known])
            own[np.isnan(own)] = np.nanmedian(own)
        return filled

    @cached_property
    def mean(self) -> Array:
        """Each row's fitted amount per unit of weight."""
        return np.exp(self.design.linear(self.beta))

    @cached_property
    def information(self) -> Array:
        """Fisher's information at a dispersion of 1."""
        if self.power == GAMMA:
            return self.design.gram(self.weights)
        return self._loss.hessian(self.beta) + np.diag(self.ridge)

    @cached_property
    def unscaled_covariance(self) -> Array:
        """The inverse information, with zeros for the slots that are not estimated."""
        return invert(self.information, self.free)

    @cached_property
    def errors(self) -> Array:
        """Each row's amount per unit of weight, less the fitted one."""
        return self.amounts / self.weights - self.mean

    @cached_property
    def pearson(self) -> float:
        """The unscaled Pearson statistic."""
        return float(self.weights @ (self.errors**2 / self.mean**self.power))

    @property
    def dispersion(self) -> float:
        """1 for the Poisson law, and Pearson's estimate otherwise."""
        return 1.0 if self.power == POISSON else self.pearson / (self.df_residual or nan)

    @cached_property
    def shown_dispersion(self) -> float:
        """The same, but more for counts that scatter more. Tiny exposures cannot sway it."""
        if self.power == GAMMA:
            return self.dispersion
        expected = self.mean * self.weights
        return np.fmax(1, count_dispersion(self.amounts - expected, expected, len(self.free)))

    def aic(self) -> float:
        """Akaike's criterion: Poisson on the counts, Gamma with its best shape."""
        if self.power == POISSON:
            y = self.amounts[self.amounts > 0]
            return (
                self.deviance
                - 2 * np.sum(y * np.log(y) - y - special.gammaln(y + 1))
                + 2 * len(self.free)
            )
        weights, repeats = np.unique(self.weights, return_counts=True)
        log_y = np.log(self.amounts / self.weights).sum()

        def twice_loss(log_shape: float) -> float:
            shape = weights * np.exp(log_shape)
            saturated = repeats @ (shape * np.log(shape) - shape - special.gammaln(shape)) - log_y
            return self.deviance * np.exp(log_shape) - 2 * saturated

        best = optimize.minimize_scalar(twice_loss, bounds=(-15, 15)).fun
        return best + 2 * (len(self.free) + 1) if self.df_residual else nan

    def reduced(self, used: Sequence[int]) -> tuple[float, int]:
        """The deviance and the number of coefficients with only these terms.

        The search starts from their best fit under the quadratic approximation, unless levels
        without claims have led that astray.
        """
        free, loose = self._slots(used)
        if len(free) == len(self.free):
            return self.deviance, len(free)
        start = np.zeros_like(self.beta)
        start[free] = np.linalg.solve(
            self.information[np.ix_(free, free)], self.information[free] @ self.beta
        )
        is_sound = not self.loose.any() or (
            np.abs(start).max() < _FARTHEST_GUESS
            and self._loss.evaluate(start)[0] <= self._loss.evaluate(self._flat)[0]
        )
        start, hessian = (start, self.information) if is_sound else (self._flat, None)
        return 2 * minimise(self._loss, start, free, hessian, 1e-5, _SLIGHT * loose)[1], len(free)

    def without(self, factors: Sequence[str], *, together: bool = False) -> tuple[int, ...]:
        """The terms that involve none of these factors, or else not all of them `together`."""
        involves = all if together else any
        return tuple(
            i
            for i, term in enumerate(self.terms)
            if not involves(name in term.factors for name in factors)
        )

    def test(self, small: tuple[float, int], large: tuple[float, int]) -> dict[str, Any]:
        """The test between two fits, each given as its deviance and number of coefficients."""
        change, df = max(small[0] - large[0], 0), large[1] - small[1]
        scaled = change / self.dispersion if self.dispersion > 0 else nan
        p_value = special.chdtrc(df, scaled) if df else nan
        return {
            "df": df,
            "deviance_change": change,
            "p_value": p_value,
            "aic_change": scaled - 2 * df,
        }

    def residuals(self) -> pd.DataFrame:
        """Raw and standardised residuals, leverage and Cook's distance."""
        y, mean = self.amounts / self.weights, self.mean
        leverage = (
            self.design.quadratic(self.unscaled_covariance)
            * self.weights
            * mean ** (2 - self.power)
        )
        rest = np.where(leverage < 1 - 1e-8, 1 - leverage, nan)  # an exact fit tells nothing
        scale = np.sqrt((self.dispersion or nan) * rest)
        pearson = self.errors * np.sqrt(self.weights / mean**self.power)
        half = special.kl_div(y, mean) if self.power == POISSON else special.kl_div(1, y / mean)
        deviance = np.sign(self.errors) * np.sqrt(2 * self.weights * np.maximum(half, 0))
        columns = {
            "fitted": mean,
            "pearson": pearson,
            "deviance": deviance,
            "standardised_pearson": pearson / scale,
            "standardised_deviance": deviance / scale,
            "leverage": leverage,
            "cook": (pearson / scale) ** 2 * leverage / rest / len(self.free),
        }
        return pd.DataFrame(columns, copy=False)
