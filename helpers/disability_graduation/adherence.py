"""The usual tests of a graduation: chi-square, signs and runs."""

from math import nan
from typing import Any

import numpy as np
from scipy import special

from helpers.disability_graduation.graduated import Graduated
from helpers.disability_graduation.graduation import Graduation
from helpers.disability_graduation.methods import NAMES
from helpers.tables import Table, table

_ENOUGH = 5  # expected cases; with fewer, a cell falls below its mean more often than not


def graduation_tests(fit: Graduation) -> Table:
    """Test every method's deviations from the data."""
    rows = [
        {"method": name, "name": NAMES[name]} | _tests(result)
        for name, result in fit.results.items()
        if name != "raw"
    ]
    note = (
        "A small p-value shows deviations that are too large (chi-square), too one-sided (signs),"
        f" or too clustered by age (runs). Signs and runs use the cells with at least {_ENOUGH}"
        " expected cases."
    )
    return table(
        "graduation_tests",
        "Graduation tests",
        rows,
        note,
        name="Method",
        df=("Degrees of freedom", "0"),
        p_chi_square=("p, chi-square", "p"),
        above="Cells above",
        below="below",
        p_signs=("p, signs", "p"),
        runs="Runs",
        expected_runs=("expected", "0"),
        p_runs=("p, runs", "p"),
    )


def _tests(result: Graduated) -> dict[str, Any]:
    df, deviations = result.covered.sum() - result.parameters, result.actual - result.expected
    signs = np.sign(deviations) * ((result.expected >= _ENOUGH) & (np.abs(deviations) > 1e-6))
    above, below = int(np.sum(signs > 0)), int(np.sum(signs < 0))
    p_signs = (
        min(1, 2 * special.bdtr(min(above, below), above + below, 0.5)) if above + below else nan
    )
    row = {
        "q": result.q,
        "df": df,
        "p_chi_square": special.chdtrc(df, result.q) if df >= 1 else nan,
    }
    return (
        row
        | {"above": above, "below": below, "p_signs": p_signs}
        | _runs(result.cells.by_curve(signs))
    )


def _runs(signs: Any) -> dict[str, float]:
    """Wald and Wolfowitz's test for too few runs, summed over the curves."""
    runs = mean = variance = 0.0
    for curve in signs[np.count_nonzero(signs, axis=1) > 1]:
        curve = curve[curve != 0]
        size, pairs = len(curve), 2 * np.sum(curve > 0) * np.sum(curve < 0)
        runs += 1 + np.count_nonzero(np.diff(curve))
        mean += 1 + pairs / size
        variance += pairs * (pairs - size) / size**2 / (size - 1)
    if not variance:
        return {"runs": nan, "expected_runs": nan, "p_runs": nan}
    return {
        "runs": runs,
        "expected_runs": mean,
        "p_runs": special.ndtr((runs + 0.5 - mean) / np.sqrt(variance)),
    }
