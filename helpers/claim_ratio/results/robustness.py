"""How much the ratio depends on assumptions and single ages, and how well the tests work."""

from dataclasses import replace
from math import nan

import numpy as np

from helpers.claim_ratio.method.line import Line, rejections
from helpers.claim_ratio.results import labelled
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.numerics import stream
from helpers.parameters import kinds
from helpers.parameters.options import checked

TESTS = {
    "through_origin": "Through zero",
    "paper": "The paper's",
    "regression": "Ordinary regression",
}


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


@checked()
def sensitivity(fit: RatioFit) -> Sensitivity:
    """Refit with the variance ratio from a sixteenth to sixteen times its value, and age by age.

    Parameters
    ----------
    fit
        From `estimate_ratio`.

    Returns
    -------
    Sensitivity
        Two tables of the paper's estimate and its p-values.

    Examples
    --------
    >>> len(cr.sensitivity(cr.analyse().fit).by_variance_ratio)
    18
    """
    by_ratio = []
    by_age = []
    for head, (_, rows, line) in zip(fit.heads, fit.lines(), strict=True):
        for ratio in fit.variance_ratio * 2.0 ** np.arange(-4, 5):
            refit = _refit(replace(line, variance_ratio=ratio), fit)
            by_ratio.append(head | {"variance_ratio": ratio} | refit)
        for i, age in enumerate(rows["age"]):
            rest = replace(line, base=np.delete(line.base, i), other=np.delete(line.other, i))
            by_age.append(head | {"age": age} | _refit(rest, fit))
    return Sensitivity(
        labelled("by_variance_ratio", by_ratio),
        labelled("without_each_age", by_age),
    )


@checked(runs=kinds.Replicates)
def size_and_power(fit: RatioFit, seed: int = 1, runs: int = 4000) -> Table:
    """How often each test rejects on simulated data with the fitted levels and scatter.

    Parameters
    ----------
    fit
        From `estimate_ratio`.
    seed
        As in `analyse`.
    runs
        The number of data sets for each true ratio.

    Returns
    -------
    Table
        One row for each group and true ratio.

    Examples
    --------
    >>> len(cr.size_and_power(cr.analyse().fit, runs=100))
    20
    """
    generator = stream(seed, "size and power")
    rows = [
        head | shares
        for head, (_, _, line) in zip(fit.heads, fit.lines(), strict=True)
        for shares in rejections(line, fit.null_ratio, fit.alpha, runs, generator)
    ]
    return labelled(
        "size_and_power",
        rows,
        runs=fmt.count(runs, "simulated data set"),
        null_ratio=fmt.short(fit.null_ratio),
        size=fmt.percent(fit.alpha),
        headings={test: (name, "%1") for test, name in TESTS.items()},
    )
