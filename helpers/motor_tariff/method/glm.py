"""Siedlok's model with a log link: its losses, the statistics of her chapter 2, and her tests."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from helpers.errors import InputError
from helpers.motor_tariff.method.terms import Risks
from helpers.numerics import Array
from helpers.numerics.design import Design, Weighted, independent, invert
from helpers.numerics.newton import minimise
from helpers.numerics.poisson import count_dispersion

POWERS = {"normal": 0, "Poisson": 1, "Gamma": 2}  # the variance is the mean to this power
_FARTHEST_GUESS = 30  # in logs
_SLIGHT = 1e-5  # a ridge that leaves the deviance as it is in the limit
_SMALLEST_NU = 1e-4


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


@dataclass(frozen=True, eq=False, repr=False)
class Glm:
    """A model of `amounts` per unit of `weights` on the portfolio's rows `rows`.

    `support` is the gram matrix of the rows with claims. Where it leaves levels open, their
    likelihood has no maximum; `reach` is then that of all rows, and a `ridge` keeps their estimates
    finite.

    Parameters
    ----------
    name, portfolio, terms
        What is modelled, on which rows and by which factors.
    power
        Of the mean in the variance: 1 for Poisson, 2 for Gamma.
    beta, free, deviance
        The log relativities, those of them that were estimated, and the fit.

    Returns
    -------
    Glm
        From `fit_frequency` or `fit_models`.

    Examples
    --------
    >>> mt.fit_frequency(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"])).name
    'frequency'
    """

    name: str
    portfolio: Risks
    terms: tuple[int, ...]
    rows: Any
    design: Design
    amounts: Array
    weights: Array
    power: float
    offset: Array | None
    loss: TweedieLoss
    support: Array
    reach: Array | None
    ridge: Array
    free: Array
    beta: Array
    deviance: float

    def __repr__(self) -> str:
        return (
            f"<Glm of the {self.name}: {len(self.free)} coefficients, {len(self.weights):,} rows,"
            f" deviance {self.deviance:,.1f}>"
        )

    @property
    def df_residual(self) -> int:
        """Rows less coefficients."""
        return len(self.weights) - len(self.free)

    @cached_property
    def mean(self) -> Array:
        """Each row's fitted amount per unit of weight."""
        eta = self.design.linear(self.beta)
        return np.exp(eta if self.offset is None else eta + self.offset)

    @cached_property
    def information(self) -> Array:
        """Fisher's information at a dispersion of 1."""
        if self.power == 2:
            return Weighted(self.design, self.weights).gram(0 * self.beta)
        return self.loss.volume.rows.gram((2 - self.power) * self.beta) + np.diag(self.ridge)

    @cached_property
    def unscaled_covariance(self) -> Array:
        """The inverse information, with zeros for the slots that are not estimated."""
        return invert(self.information, self.free)

    def pearson_residuals(self) -> Array:
        """Raw Pearson residuals."""
        return (self.amounts / self.weights - self.mean) * np.sqrt(
            self.weights / self.mean**self.power
        )

    def deviance_residuals(self) -> Array:
        """Raw deviance residuals."""
        y = self.amounts / self.weights
        mean = self.mean
        p = self.power
        if p == 1:
            half = special.kl_div(y, mean)
        elif p == 2:
            half = y / mean - 1 - np.log(y / mean)
        else:
            half = (
                y ** (2 - p) / (1 - p) / (2 - p)
                - y * mean ** (1 - p) / (1 - p)
                + mean ** (2 - p) / (2 - p)
            )
        return np.sign(y - mean) * np.sqrt(2 * self.weights * np.maximum(half, 0))

    @cached_property
    def pearson(self) -> float:
        """The unscaled Pearson statistic."""
        return float(np.square(self.pearson_residuals()).sum())

    @property
    def pearson_dispersion(self) -> float:
        """Pearson's estimate of the dispersion."""
        return self.pearson / self.df_residual if self.df_residual else nan

    @cached_property
    def robust_dispersion(self) -> float:
        """For counts, an estimate that rows with tiny exposure cannot sway; else Pearson's."""
        expected = self.mean * self.weights
        return (
            count_dispersion(self.amounts - expected, expected, len(self.free))
            if self.power == 1
            else self.pearson_dispersion
        )

    @property
    def dispersion(self) -> float:
        """1 for the Poisson law, and Pearson's estimate otherwise."""
        return 1.0 if self.power == 1 else self.pearson_dispersion

    def aic(self) -> float:
        """Akaike's criterion: Poisson on the counts, Gamma with its best shape."""
        if self.power == 1:
            y = self.amounts[self.amounts > 0]
            saturated = (y * np.log(y) - y - special.gammaln(y + 1)).sum()
            return self.deviance - 2 * saturated + 2 * len(self.free)
        if self.power != 2 or not self.df_residual:
            return nan
        weights, repeats = np.unique(self.weights, return_counts=True)
        log_y = np.log(self.amounts / self.weights).sum()

        def twice_loss(log_shape: float) -> float:
            shape = weights * np.exp(log_shape)
            saturated = repeats @ (shape * np.log(shape) - shape - special.gammaln(shape)) - log_y
            return self.deviance * np.exp(log_shape) - 2 * saturated

        return optimize.minimize_scalar(twice_loss, bounds=(-15, 15)).fun + 2 * (len(self.free) + 1)

    def _guess(self, terms: Sequence[int]) -> tuple[Array, Array, Array]:
        """The best fit of these terms under the quadratic approximation, and its slots."""
        free, loose = _free_slots(self.portfolio, self.support, self.reach, terms)
        start = np.zeros_like(self.beta)
        start[free] = np.linalg.solve(
            self.information[np.ix_(free, free)], self.information[free] @ self.beta
        )
        return start, free, loose

    def roughly_reduced(self, terms: Sequence[int]) -> tuple[float, int]:
        """What `reduced` gives under that approximation, which needs no pass over the rows."""
        start, free, _ = self._guess(terms)
        return self.deviance + (start - self.beta) @ self.information @ (start - self.beta), len(
            free
        )

    def reduced(self, terms: Sequence[int]) -> tuple[float, int]:
        """The deviance and number of coefficients with only these terms."""
        start, free, loose = self._guess(terms)
        if len(free) == len(self.free):
            return self.deviance, len(free)
        hessian: Array | None = self.information
        if self.reach is not None:  # levels without claims can lead the guess astray
            flat = np.zeros_like(start)
            flat[0] = np.log(self.amounts.sum() / self.weights.sum())
            is_sound = np.abs(start).max() < _FARTHEST_GUESS
            if not (is_sound and self.loss.evaluate(start)[0] <= self.loss.evaluate(flat)[0]):
                start = flat
                hessian = None
        return 2 * minimise(self.loss, start, free, hessian, 1e-5, _SLIGHT * loose)[1], len(free)

    def residuals(self) -> pd.DataFrame:
        """Raw and standardised residuals, leverage and Cook's distance, by row of the file."""
        leverage = self.design.quadratic(self.unscaled_covariance)
        leverage *= self.weights * self.mean ** (2 - self.power)
        rest = np.where(
            leverage < 1 - 1e-8, 1 - leverage, nan
        )  # a row fitted exactly tells nothing
        scale = np.sqrt(self.dispersion * rest)
        pearson = self.pearson_residuals()
        deviance = self.deviance_residuals()
        columns = {"fitted": self.mean, "pearson": pearson, "deviance": deviance}
        columns |= {
            "standardised_pearson": pearson / scale,
            "standardised_deviance": deviance / scale,
        }
        cook = columns["standardised_pearson"] ** 2 * leverage / rest / len(self.free)
        return pd.DataFrame(
            columns | {"leverage": leverage, "cook": cook},
            self.portfolio.rows[self.rows],
            copy=False,
        )


def _free_slots(
    portfolio: Risks,
    support: Array,
    reach: Array | None,
    terms: Sequence[int],
    held: Collection[int] = (),
) -> tuple[Array, Array]:
    """The slots to estimate, and a mark on the levels among them that the claims leave open."""
    free, aliased = portfolio.estimable(support, terms, held)
    loose = np.zeros(len(support), bool)
    if reach is not None:
        first_pair = portfolio.design.starts[sum(len(t.factors) == 1 for t in portfolio.terms)]
        kept, _ = independent(reach, [*free, *(slot for slot in aliased if slot < first_pair)])
        loose[np.setdiff1d(kept, free)] = True
    return np.union1d(free, np.flatnonzero(loose)), loose


def fit_glm(
    name: str,
    portfolio: Risks,
    amounts: Array,
    weights: Array,
    power: float,
    terms: Sequence[int] | None = None,
    offset: Array | None = None,
    held: Collection[int] = (),
    cautious: bool = False,
) -> Glm:
    """Fit on the rows with a weight above zero, by default with every term.

    Levels without claims tend to a rate of zero; in a `cautious` fit they stay near their
    neighbours.
    """
    terms = tuple(range(len(portfolio.terms)) if terms is None else terms)
    rows: Any = slice(None) if weights.min() > 0 else np.flatnonzero(weights > 0)
    design = portfolio.design.subset(rows)
    amounts = amounts[rows]
    weights = weights[rows]
    offset = None if offset is None else offset[rows]
    claims = np.flatnonzero(amounts > 0)
    support = design.subset(claims).gram(np.ones(len(claims)))
    is_open = len(claims) < len(amounts) and portfolio.estimable(support, terms, held)[1]
    reach = design.gram(np.ones(len(amounts))) if is_open else None
    free, loose = _free_slots(portfolio, support, reach, terms, held)
    loss = TweedieLoss(design, amounts, weights, power, offset)
    volume = weights.sum() if offset is None else weights @ np.exp(offset)
    start = np.zeros(design.width)
    ridge = _SLIGHT * loose
    start[0] = np.log(amounts[claims].sum() / volume)
    beta, half = minimise(loss, start, free, ridge=ridge)
    if cautious and loose.any():
        ridge = 1.0 * loose
        centre = _neighbours(portfolio, np.where(loose, nan, beta))
        beta, half = minimise(loss, start, free, ridge=ridge, centre=centre)
    return Glm(
        name,
        portfolio,
        terms,
        rows,
        design,
        amounts,
        weights,
        power,
        offset,
        loss,
        support,
        reach,
        ridge,
        free,
        beta,
        max(2 * half, 0),
    )


def _neighbours(portfolio: Risks, beta: Array) -> Array:
    """Fill the gaps: from the nearest levels of an ordered factor, and else with the median."""
    filled = np.clip(beta, -5, 5)
    for i, term in enumerate(portfolio.terms):
        own = filled[portfolio.design.starts[i] : portfolio.design.starts[i + 1]]
        if len(known := np.flatnonzero(~np.isnan(own[: term.ordered]))):
            own[: term.ordered] = np.interp(np.arange(term.ordered), known, own[known])
        own[np.isnan(own)] = np.nanmedian(own)
    return filled


def fit_frequency(portfolio: Risks) -> Glm:
    """Poisson claim counts, with the exposure and any known relativity as offset.

    Parameters
    ----------
    portfolio
        From `build_portfolio`.

    Returns
    -------
    Glm
        The frequency model alone.

    Examples
    --------
    >>> mt.fit_frequency(mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage"])).power
    1
    """
    return fit_glm("frequency", portfolio, portfolio.counts, portfolio.volume, POWERS["Poisson"])


def compare(model: Glm, small: tuple[float, int], large: tuple[float, int]) -> dict[str, Any]:
    """The test between two fits, each given as its deviance and number of coefficients."""
    change = max(small[0] - large[0], 0)
    df = large[1] - small[1]
    scaled = change / model.dispersion if model.dispersion > 0 else nan
    return {
        "df": df,
        "deviance_change": change,
        "p_value": special.chdtrc(df, scaled) if df else nan,
        "aic_change": scaled - 2 * df,
    }


def partial_deviance_test(model: Glm, factors: Sequence[str]) -> dict[str, Any]:
    """Test whether these factors can go together.

    `aic_change` is what dropping them does to AIC.

    Parameters
    ----------
    model, factors
        A `Glm`, and some of its factors.

    Returns
    -------
    dict
        With `df`, `deviance_change`, `p_value` and `aic_change`.

    Examples
    --------
    >>> portfolio = mt.build_portfolio(mt.simulate_portfolio(20_000), ["mileage", "tariff_group"])
    >>> mt.partial_deviance_test(mt.fit_frequency(portfolio), ["tariff_group"])["df"]
    2
    """
    for name in factors:
        model.portfolio.term(name, "factors")
    rest = [i for i in model.portfolio.without(factors) if i in model.terms]
    return compare(model, model.reduced(rest), (model.deviance, len(model.free)))


def without_term(model: Glm, terms: tuple[int, ...], dropped: int) -> tuple[int, ...]:
    """The terms without one, and without the interactions that contain it."""
    every = model.portfolio.terms
    return tuple(i for i in terms if not set(every[dropped].factors) <= set(every[i].factors))


def negative_binomial(poisson: Glm) -> tuple[Array, float, float, Array]:
    """Coefficients, nu, AIC and covariance.

    With no sign of overdispersion this is the Poisson fit.
    """
    loss = NegativeBinomialLoss(poisson.design, poisson.amounts, poisson.weights, 0)
    beta = poisson.beta
    for _ in range(100):
        in_nu = loss.in_nu(beta)
        before = loss.nu
        bounds = np.log([_SMALLEST_NU, 1e6])
        best = optimize.minimize_scalar(
            lambda x, f=in_nu: f(np.exp(x)), bounds=bounds, options={"xatol": 1e-6}
        )
        loss.nu = float(np.exp(best.x))
        if loss.nu < 2 * _SMALLEST_NU:
            return poisson.beta, 0.0, poisson.aic() + 2, poisson.unscaled_covariance
        beta, value = minimise(
            loss, beta, poisson.free, poisson.information / (1 + loss.nu), 1e-7, poisson.ridge
        )
        if abs(loss.nu - before) < 1e-5 * (1 + loss.nu):
            return (
                beta,
                loss.nu,
                2 * value + 2 * (len(poisson.free) + 1),
                invert(loss.information(beta) + np.diag(poisson.ridge), poisson.free),
            )
    raise InputError("The negative binomial fit did not converge. Merge levels with few claims.")


def error_measures(amounts: Array, weights: Array, mean: Array) -> dict[str, Any]:
    """AF, QF and RQF: the weighted absolute, squared and relative squared error of `mean`."""
    error = amounts / weights - mean
    return {
        "af": weights @ np.abs(error),
        "qf": weights @ error**2,
        "rqf": weights @ (error**2 / mean),
    }
