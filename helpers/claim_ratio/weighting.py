"""Our ratios: the ages weighted by what they tell, and age by age."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
from scipy import special

from helpers.claim_ratio.method import Line, inverted_test, two_sided
from helpers.numerics import Array
from helpers.numerics.effects import waves

# Leads in log likelihood of scatter that grows: from which it is as good an account, and from
# which it is shown, by a one-sided test at 0.1 %.
_POSSIBLE = -0.5
_SHOWN = 4.8
_KNOWN = 1e6  # the degrees of freedom of a variance that is not estimated from the ages
_CLEARLY = 1.5  # times the most that chance can give, from which scatter is a real pattern


@dataclass(frozen=True)
class Ratio:
    """An estimate, with the standard error of its logarithm and the degrees of freedom.

    `limit` is the largest error that chance can give, which needs no degrees of freedom.
    """

    value: float
    error: float
    df: float
    limit: float = inf

    def summary(self, null_ratio: float, alpha: float) -> dict[str, float]:
        """The estimate, its interval and the p-value of `null_ratio`, by the narrower account."""
        accounts = (self.error, self.df), (self.limit, _KNOWN)
        margin = min(-special.stdtrit(df, alpha / 2) * error for error, df in accounts)
        factor = np.exp(min(margin, 700))
        gap = np.log(self.value / null_ratio).round(12)
        return {
            "ratio": self.value,
            "lower": self.value / factor,
            "upper": self.value * factor,
            "p_value": min(two_sided(gap / max(error, 1e-14), df) for error, df in accounts),
        }


def weighted_ratio(base: Array, other: Array, weights: Array, most: Array | None = None) -> Ratio:
    """The ratio of the two levels' claims on one mix of ages, with a jackknife over the ages.

    Where a few ages carry most of the claims, the degrees of freedom fall accordingly. The
    jackknife takes a real pattern by age for noise, so the `most` variance that chance can give
    each age's log ratio sets a limit.
    """
    above = weights * other
    below = weights * base
    with np.errstate(divide="ignore", invalid="ignore"):
        without = np.log((above.sum() - above) / (below.sum() - below))
    shares = (above / above.sum() + below / below.sum()) / 2
    value = above.sum() / below.sum()
    # Leaving out an age of share h moves the estimate by 1 / (1 - h) times its residual.
    error = (
        np.sqrt(np.sum((1 - shares) * (without - np.log(value)) ** 2))
        if np.isfinite(without).all()
        else inf
    )
    limit = inf if most is None else np.sqrt(shares**2 @ most)
    return Ratio(value, error, max(1, 1 / np.sum(shares**2) - 1), limit)


def mantel_haenszel(base_exposure: Array, other_exposure: Array) -> Array:
    """Weights by age that are the same when the levels are swapped."""
    return base_exposure * other_exposure / (base_exposure + other_exposure)


def _sizes(base: Array, other: Array, ratio: float) -> Array:
    return np.maximum(base + other / ratio, 1e-9 * base.max()) / 2


def even_weights(base: Array, other: Array) -> Array:
    """For errors in proportion to the level: the weights with which every age counts alike."""
    ratio = other.sum() / base.sum()
    for _ in range(50):
        weights = 1 / _sizes(base, other, ratio)
        ratio = (weights @ other) / (weights @ base)
    return weights


def _scatter(gaps: Array, variances: Array, shapes: Array) -> tuple[float, float, Array]:
    """A weighted regression: its restricted log likelihood, squares and fit."""
    root = np.sqrt(variances)
    q, r = np.linalg.qr(shapes / root[:, None])
    fitted = q @ (q.T @ (gaps / root))
    squares = max(np.sum((gaps / root - fitted) ** 2), 1e-24 / variances.min())
    likelihood = (
        -0.5 * (len(gaps) - len(r)) * np.log(squares)
        - np.log(root).sum()
        - np.log(np.abs(np.diag(r))).sum()
    )
    return likelihood, squares, fitted * root


def growth_of_scatter(base: Array, other: Array) -> float:
    """How much better errors that grow with the level explain the data than constant ones."""
    ratio = other.sum() / base.sum()
    size = _sizes(base, other, ratio)
    gaps = (other / ratio - base) / size
    ones = np.ones((len(size), 1))
    growing, rooted, constant = (_scatter(gaps, size**-power, ones)[0] for power in (0, 1, 2))
    return max(growing, rooted) - constant if np.abs(gaps).max() > 1e-10 else -inf


def ratio_by_age(
    base: Array,
    other: Array,
    ratio: float,
    thinness: Array,
    known: Array | None = None,
    most: Array | None = None,
) -> dict[str, Any]:
    """Each age's ratio, the `error` of its log, a smooth curve, and the test of one ratio.

    The variance of an age's log ratio is `known` from single insured. Otherwise it is `thinness`
    times the power of the level and the scale that the scatter round the curve suggests.
    Scatter beyond the `most` that chance can give is a real pattern, however rough.
    """
    size = _sizes(base, other, ratio)
    gaps = (other / ratio - base) / size  # close to the log of the age's ratio over `ratio`
    bends = int(np.clip((len(size) - 2) // 3, 1, 6))
    shapes = np.column_stack([np.ones(len(size)), waves(len(size))[0][:, :bends]])
    options = [thinness / size**power for power in (0, 1, 2)] if known is None else [known]
    variances = max(options, key=lambda v: _scatter(gaps, v, shapes)[0])
    _, squares, curve = _scatter(gaps, variances, shapes)
    df = len(size) - bends - 1 if known is None else _KNOWN
    scale = squares / df if known is None else 1
    gain = max(_scatter(gaps, variances, shapes[:, :1])[1] - squares, 0)
    p_value = special.fdtrc(bends, df, gain / bends / scale)
    widening = special.stdtrit(df, 0.975) / special.ndtri(0.975)  # few ages hardly show the scale
    if most is not None and np.median(scale * variances / most) * widening**2 > _CLEARLY**2:
        variances, scale, df = most, 1, _KNOWN
        curve = _scatter(gaps, most, shapes)[2]
        p_value = special.chdtrc(len(size) - 1, _scatter(gaps, most, shapes[:, :1])[1])
    curve = np.clip(curve, -1.99, 1.99)
    ratios = np.divide(other, base, out=np.full(len(size), nan), where=base > 0)
    return {
        "ratio": ratios,
        "error": np.sqrt(scale * variances),
        "df": df,
        "curve": ratio * (2 + curve) / (2 - curve),
        "p_one_ratio": p_value,
    }


def headline(
    line: Line, weights: Array | None, null_ratio: float, alpha: float, most: Array | None
) -> tuple[dict[str, Any], Array]:
    """The ratio to price with, and the weights of the ages that give it.

    Without the `weights` of the exposure it is the paper's, unless the scatter clearly grows. A few
    ages cannot show that, so the paper's interval is then widened to hold the other one too.
    """
    if weights is not None:
        found = weighted_ratio(line.base, line.other, weights, most).summary(null_ratio, alpha)
        return found | {"method": "exposure", "basis": "weighted by exposure"}, weights
    weights = even_weights(line.base, line.other)
    even = weighted_ratio(line.base, line.other, weights).summary(null_ratio, alpha)
    if (growth := growth_of_scatter(line.base, line.other)) > _SHOWN:
        return even | {"method": "relative", "basis": "every age alike"}, weights
    own = inverted_test(line, null_ratio, alpha)
    both = [own, even] if growth > _POSSIBLE else [own]
    opposed = len(both) > 1 and (line.slope() - null_ratio) * (even["ratio"] - null_ratio) < 0
    lower, upper = min(test["lower"] for test in both), max(test["upper"] for test in both)
    is_widened = (lower, upper) != (own["lower"], own["upper"])
    return {
        "ratio": line.slope(),
        "lower": lower,
        "upper": upper,
        "p_value": 1.0 if opposed else max(test["p_value"] for test in both),
        "method": "paper",
        "basis": "the paper's" + ", with a widened interval" * is_widened,
    }, line.true_claims()


def log_errors(lower: Any, upper: Any, alpha: float) -> Array:
    """The normal standard errors of log ratios that have these intervals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.log(np.divide(upper, lower))
    return np.maximum(np.nan_to_num(width, nan=np.inf, posinf=np.inf), 1e-12) / (
        -2 * special.ndtri(alpha / 2)
    )
