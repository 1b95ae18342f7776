"""What a line says of a ratio, how other fits compare, and how often the tests reject."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, nan
from typing import Any

import numpy as np

from helpers.claim_ratio.method.line import Line, t_statistic, two_sided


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


def other_slopes(line: Line) -> dict[str, float]:
    """The ratio by ordinary regressions and by the geometric mean."""
    v = line.base
    w = line.other
    (vv, vw), (_, ww) = np.cov(v, w)
    positive = np.all(v * w > 0)
    return {
        "other_on_base": v @ w / (v @ v),
        "symmetric": line.slope(),
        "base_on_other": w @ w / (v @ w),
        "other_on_base_intercept": vw / vv,
        "base_on_other_intercept": ww / vw if vw else nan,
        "geometric_mean": np.exp(np.mean(np.log(w / v))) if positive else nan,
    }


def linearity(line: Line) -> dict[str, float]:
    """The paper's test that the two levels rise together, equation (4.2)."""
    correlation = np.corrcoef(line.base, line.other)[0, 1]
    df = len(line.base) - 2
    t = t_statistic(correlation, df)
    return {"correlation": correlation, "t_linear": t, "p_linear": two_sided(t, df)}


def rejections(
    line: Line, null_ratio: float, alpha: float, runs: int, generator: np.random.Generator
) -> Iterator[dict[str, float]]:
    """For some true ratios, the share of simulated data sets in which each test rejects."""
    level, distance = line.residuals()
    spread = np.sqrt(distance @ distance / line.df / (line.variance_ratio + line.slope() ** 2))
    errors = max(spread, 1e-9 * level.max()) * generator.standard_normal((2, runs, len(level)))
    for ratio in null_ratio * np.array([0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.3, 1.5]):
        other = ratio * level + np.sqrt(line.variance_ratio) * errors[1]
        trial = Line(level + errors[0], other, line.variance_ratio)
        p_values = {
            "through_origin": trial.p_value(null_ratio),
            "paper": replace(trial, intercept=True).p_value(null_ratio),
            "regression": regression_p(trial, null_ratio),
        }
        yield {"true_ratio": ratio} | {test: np.mean(p < alpha) for test, p in p_values.items()}


def regression_p(line: Line, ratio: float) -> float:
    """The t-test of the slope in a regression of `other` on `base` with an intercept."""
    v, w = (x - x.mean(-1, keepdims=True) for x in (line.base, line.other))
    spread = (v**2).sum(-1)
    slope = (v * w).sum(-1) / spread
    variance = ((w - slope[:, None] * v) ** 2).sum(-1) / (line.df - 1)
    return two_sided((slope - ratio) / np.sqrt(variance / spread), line.df - 1)
