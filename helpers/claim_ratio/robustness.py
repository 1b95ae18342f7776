"""How much the ratio depends on assumptions and single ages, and how well the tests work."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np

from helpers import formatting as fmt
from helpers.claim_ratio.analysis import RatioFit
from helpers.claim_ratio.line import Line, two_sided
from helpers.tables import Result, Table, table

TESTS = {
    "through_origin": "Through zero",
    "paper": "The paper's",
    "regression": "Ordinary regression",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """The fit under other variance ratios, and without each age in turn."""

    by_variance_ratio: Table
    without_each_age: Table


def _refit(line: Line, fit: RatioFit) -> dict[str, float]:
    free = replace(line, intercept=True)
    return {
        "ratio": line.slope(),
        "p_origin": float(line.p_value(fit.null_ratio)),
        "p_paper": float(free.p_value(fit.null_ratio)) if free.df else nan,
    }


def sensitivity(fit: RatioFit) -> Sensitivity:
    """Refit with the variance ratio from a sixteenth to sixteen times its value, and age by age."""
    by_ratio, by_age = [], []
    for group, rows, line in fit.lines():
        for ratio in fit.variance_ratio * 2.0 ** np.arange(-4, 5):
            refit = _refit(replace(line, variance_ratio=ratio), fit)
            by_ratio.append({"group": group, "variance_ratio": ratio} | refit)
        for i, age in enumerate(rows["age"]):
            rest = replace(line, base=np.delete(line.base, i), other=np.delete(line.other, i))
            by_age.append({"group": group, "age": age} | _refit(rest, fit))
    results = {
        "ratio": ("Ratio", "3"),
        "p_origin": ("p through zero", "p"),
        "p_paper": ("p of the paper's test", "p"),
    }
    return Sensitivity(
        table(
            "by_variance_ratio",
            "Under other variance ratios",
            by_ratio,
            group="Group",
            variance_ratio=("Variance ratio", "3"),
            **results,
        ),
        table(
            "without_each_age",
            "Without each age in turn",
            by_age,
            group="Group",
            age=("Age left out", "plain"),
            **results,
        ),
    )


def size_and_power(fit: RatioFit, seed: int = 1, runs: int = 4000) -> Table:
    """How often each test rejects on simulated data with the fitted levels and scatter."""
    generator, rows = np.random.default_rng(seed), []
    for group, _, line in fit.lines():
        level, distance = line.residuals()
        spread = np.sqrt(distance @ distance / line.df / (line.variance_ratio + line.slope() ** 2))
        errors = max(spread, 1e-9 * level.max()) * generator.standard_normal((2, runs, len(level)))
        for ratio in fit.null_ratio * np.array([0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.3, 1.5]):
            other = ratio * level + np.sqrt(line.variance_ratio) * errors[1]
            trial = Line(level + errors[0], other, line.variance_ratio)
            p_values = (
                trial.p_value(fit.null_ratio),
                replace(trial, intercept=True).p_value(fit.null_ratio),
                _regression_p(trial, fit.null_ratio),
            )
            shares = {test: np.mean(p < fit.alpha) for test, p in zip(TESTS, p_values, strict=True)}
            rows.append({"group": group, "true_ratio": ratio} | shares)
    note = (
        f"{fmt.count(runs, 'simulated data set')} per row. At a true ratio of"
        f" {fmt.short(fit.null_ratio)} a sound test rejects in {fmt.percent(fit.alpha)} of them."
    )
    headings = {test: (name, "%1") for test, name in TESTS.items()}
    title = "How often each test rejects (simulated)"
    return table(
        "size_and_power",
        title,
        rows,
        note,
        group="Group",
        true_ratio=("True ratio", "2"),
        **headings,
    )


def _regression_p(line: Line, ratio: float) -> float:
    """The t-test of the slope in a regression of `other` on `base` with an intercept."""
    v, w = (x - x.mean(-1, keepdims=True) for x in (line.base, line.other))
    spread = (v**2).sum(-1)
    slope = (v * w).sum(-1) / spread
    variance = ((w - slope[:, None] * v) ** 2).sum(-1) / (line.df - 1)
    return two_sided((slope - ratio) / np.sqrt(variance / spread), line.df - 1)
