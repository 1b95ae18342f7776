"""Our ratios: the ages weighted by what they tell, age by age, and pooled over groups."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
from scipy import special

from helpers.claim_ratio.method.line import Line, inverted_test, two_sided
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


def relative_ratio(base: Array, other: Array) -> Ratio:
    """For errors in proportion to the level: every age counts alike."""
    ratio = other.sum() / base.sum()
    for _ in range(50):
        weights = 1 / _sizes(base, other, ratio)
        ratio = (weights @ other) / (weights @ base)
    return weighted_ratio(base, other, weights)


def _scatter(gaps: Array, variances: Array, shapes: Array) -> tuple[float, float, Array, Array]:
    """A weighted regression: its restricted log likelihood, squares, fit and variance."""
    root = np.sqrt(variances)
    q, r = np.linalg.qr(shapes / root[:, None])
    fitted = q @ (q.T @ (gaps / root))
    squares = max(np.sum((gaps / root - fitted) ** 2), 1e-24 / variances.min())
    likelihood = (
        -0.5 * (len(gaps) - len(r)) * np.log(squares)
        - np.log(root).sum()
        - np.log(np.abs(np.diag(r))).sum()
    )
    return likelihood, squares, fitted * root, variances * np.sum(q**2, axis=1)


def growth_of_scatter(base: Array, other: Array) -> float:
    """How much better errors that grow with the level explain the data than constant ones."""
    ratio = other.sum() / base.sum()
    size = _sizes(base, other, ratio)
    gaps = (other / ratio - base) / size
    ones = np.ones((len(size), 1))
    growing, rooted, constant = (_scatter(gaps, size**-power, ones)[0] for power in (0, 1, 2))
    return max(growing, rooted) - constant if np.abs(gaps).max() > 1e-10 else -inf


@dataclass(frozen=True)
class ByAge:
    """The ratio at each age and a smooth curve through them, with the errors of their logs."""

    ratios: Array
    errors: Array
    curve: Array
    curve_errors: Array
    df: float
    p_value: float  # of one ratio at all ages


def ratio_by_age(
    base: Array,
    other: Array,
    ratio: float,
    thinness: Array,
    known: Array | None = None,
    most: Array | None = None,
) -> ByAge:
    """Test one ratio against a smooth curve.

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
    _, squares, curve, spread = _scatter(gaps, variances, shapes)
    df = len(size) - bends - 1 if known is None else _KNOWN
    scale = squares / df if known is None else 1
    gain = max(_scatter(gaps, variances, shapes[:, :1])[1] - squares, 0)
    p_value = special.fdtrc(bends, df, gain / bends / scale)
    widening = special.stdtrit(df, 0.975) / special.ndtri(0.975)  # few ages hardly show the scale
    if most is not None and np.median(scale * variances / most) * widening**2 > _CLEARLY**2:
        variances, scale, df = most, 1, _KNOWN
        _, _, curve, spread = _scatter(gaps, most, shapes)
        p_value = special.chdtrc(len(size) - 1, _scatter(gaps, most, shapes[:, :1])[1])
    curve = np.clip(curve, -1.99, 1.99)
    ratios = np.divide(other, base, out=np.full(len(size), nan), where=base > 0)
    return ByAge(
        ratios,
        np.sqrt(scale * variances),
        ratio * (2 + curve) / (2 - curve),
        np.sqrt(scale * spread),
        df,
        p_value,
    )


def headline(
    line: Line, weights: Array | None, null_ratio: float, alpha: float, most: Array | None = None
) -> dict[str, Any]:
    """The ratio to price with, and its method: by exposure, relative, or the paper's.

    A few ages cannot show whether the scatter grows. The paper's interval is then widened to hold
    the relative one too.
    """
    if weights is not None:
        return weighted_ratio(line.base, line.other, weights, most).summary(null_ratio, alpha) | {
            "method": "exposure"
        }
    relative = relative_ratio(line.base, line.other).summary(null_ratio, alpha)
    if (growth := growth_of_scatter(line.base, line.other)) > _SHOWN:
        return relative | {"method": "relative"}
    both = [inverted_test(line, null_ratio, alpha), *([relative] if growth > _POSSIBLE else [])]
    opposed = len(both) > 1 and (line.slope() - null_ratio) * (relative["ratio"] - null_ratio) < 0
    return {
        "ratio": line.slope(),
        "lower": min(test["lower"] for test in both),
        "upper": max(test["upper"] for test in both),
        "p_value": 1.0 if opposed else max(test["p_value"] for test in both),
        "method": "paper",
    }


def log_errors(lower: Any, upper: Any, alpha: float) -> Array:
    """The normal standard errors of log ratios that have these intervals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.log(upper / lower)
    return np.maximum(np.nan_to_num(width, nan=np.inf, posinf=np.inf), 1e-12) / (
        -2 * special.ndtri(alpha / 2)
    )


def pooled(ratios: Array, errors: Array) -> tuple[float, float, float]:
    """The inverse-variance mean of the logs, its error, and the p-value of Cochran's Q."""
    weights = 1 / errors**2
    if not weights.any():
        return np.exp(np.log(ratios).mean()), np.inf, 1.0
    mean = np.average(np.log(ratios), weights=weights)
    q = weights @ (np.log(ratios) - mean) ** 2
    return np.exp(mean), weights.sum() ** -0.5, special.chdtrc(max(len(ratios) - 1, 1), q)


def combined_p(p_values: Array) -> float:
    """Fisher's combination of independent p-values."""
    known = np.clip(p_values[~np.isnan(p_values)], 1e-300, 1)
    return special.chdtrc(2 * len(known), -2 * np.log(known).sum()) if len(known) else 1.0
