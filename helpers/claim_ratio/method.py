"""Bruchlos's errors-in-variables line: estimator (2.10), test (2.11) and the inverted test."""

from dataclasses import dataclass
from math import asin, atan2, inf, nan, pi, sqrt, tan
from typing import Any

import numpy as np
from scipy import special

from helpers.numerics import Array


def t_statistic(correlation: Any, df: int) -> Any:
    """Student's t for a correlation, equation (4.2)."""
    with np.errstate(divide="ignore"):
        return correlation * np.sqrt(df / np.maximum(1 - correlation**2, 0))


def two_sided(t: Any, df: float) -> Any:
    """The two-sided p-value of a t statistic."""
    return 2 * special.stdtr(df, -np.abs(t))


@dataclass(frozen=True)
class Line:
    """Claims per head of two levels, with ages on the last axis.

    `variance_ratio` is the error variance of `other` over that of `base`. The line passes through
    the origin unless `intercept` is set; the paper's estimator has none, its test has one.

    Parameters
    ----------
    base, other, variance_ratio, intercept
        As above.

    Returns
    -------
    Line
        With `slope`, `p_value` and `accepted`.

    Examples
    --------
    >>> print(round(cr.Line([1, 2, 3], [2, 3, 4]).slope(), 3))
    1.443
    """

    base: Array
    other: Array
    variance_ratio: float = 1.0
    intercept: bool = False

    @property
    def df(self) -> int:
        """The degrees of freedom of the test."""
        return np.shape(self.base)[-1] - 1 - self.intercept

    def _scaled(self) -> tuple[Array, Array]:
        """Both levels on a scale with equal error variances, centred if there is an intercept."""
        v = np.asarray(self.base, float)
        w = np.asarray(self.other, float) / sqrt(self.variance_ratio)
        if self.intercept:
            return v - v.mean(-1, keepdims=True), w - w.mean(-1, keepdims=True)
        return v, w

    def _angle(self) -> float:
        v, w = self._scaled()
        return atan2(2 * (v @ w), v @ v - w @ w) / 2

    def slope(self) -> float:
        """The maximum likelihood estimate of the ratio."""
        return self._slope_at(self._angle())

    def _slope_at(self, angle: float) -> float:
        return sqrt(self.variance_ratio) * tan(angle) if angle < pi / 2 else inf

    def correlation(self, ratio: float) -> Any:
        """The correlation between the distances across and along a line of this slope."""
        v, w = self._scaled()
        slope = ratio / sqrt(self.variance_ratio)
        across = w - slope * v
        along = slope * w + v
        across_2 = (across**2).sum(-1)
        along_2 = (along**2).sum(-1)
        on_line = across_2 <= 1e-26 * along_2  # what is left across is rounding
        scale = np.sqrt(np.where(on_line, inf, across_2) * np.maximum(along_2, 1e-300))
        return np.clip((across * along).sum(-1) / scale, -1, 1)

    def t(self, ratio: float) -> Any:
        """The statistic for the hypothesis that the slope is `ratio`."""
        return t_statistic(self.correlation(ratio), self.df)

    def p_value(self, ratio: float) -> Any:
        """The two-sided p-value of that hypothesis."""
        return two_sided(self.t(ratio), self.df)

    def critical_value(self, alpha: float) -> float:
        """The size of t beyond which the test rejects."""
        return float(-special.stdtrit(self.df, alpha / 2))

    def accepted(self, alpha: float) -> list[tuple[float, float]]:
        """The ratios from 0 up that the test does not reject; the part nearest the fit first.

        In terms of the angle φ between a line and the fitted one, t is proportional to sin 2φ.
        So the test accepts one arc around the fitted line and one around its perpendicular.
        """
        long, short = np.linalg.svd(np.stack(self._scaled()), compute_uv=False)
        reach = 2 * self.critical_value(alpha) * long * short / sqrt(self.df)
        if reach >= long**2 - short**2:
            return [(0.0, inf)]
        half = asin(reach / (long**2 - short**2)) / 2
        angle = self._angle()
        centres = angle + np.array([0, 1, -1, 2]) * pi / 2
        arcs = [(max(c - half, 0), c + half) for c in centres if c + half > 0 and c - half < pi / 2]
        return [(self._slope_at(low), self._slope_at(high)) for low, high in arcs]

    def true_claims(self) -> Array:
        """For a line through the origin: each age's most likely claims in the base level."""
        slope = self.slope()
        pulled = self.variance_ratio * np.asarray(self.base) + slope * np.asarray(self.other)
        return pulled / (self.variance_ratio + slope**2)


def inverted_test(line: Line, null_ratio: float, alpha: float) -> dict[str, Any]:
    """The test of `null_ratio`, and the ratios that it accepts."""
    parts = line.accepted(alpha) or [(nan, nan)]
    second = parts[1] if len(parts) > 1 else (nan, nan)
    shape = "two parts" if len(parts) > 1 else "unbounded" if parts[0][1] == inf else "bounded"
    return {
        "r_ratio": float(line.correlation(null_ratio)),
        "t_ratio": float(line.t(null_ratio)),
        "p_value": float(line.p_value(null_ratio)),
        "critical_value": line.critical_value(alpha),
        "lower": parts[0][0],
        "upper": parts[0][1],
        "second_lower": second[0],
        "second_upper": second[1],
        "interval": shape,
    }


def linearity(line: Line) -> dict[str, float]:
    """The paper's test that the two levels rise together, equation (4.2)."""
    correlation = np.corrcoef(line.base, line.other)[0, 1]
    df = len(line.base) - 2
    t = t_statistic(correlation, df)
    return {"correlation": correlation, "t_linear": t, "p_linear": two_sided(t, df)}
