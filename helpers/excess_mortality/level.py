"""The level of mortality: actual over expected, and the tests of section 4."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.excess_mortality.experience import Experience
from helpers.poisson import at_least, at_most, exact_interval
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
class Level(Result):
    """Actual over expected, and the most powerful tests of the level 1 + `excess`."""

    summary: Table
    tests: Table
    by_age: Table
    by_group: Table
    excess: float
    alpha: float


def critical_counts(mean: Any, alpha: float) -> tuple[Any, Any]:
    """K1 and K2: reject for more deaths than K1, or for fewer than K2, each at size alpha or
    less.
    """
    upper = np.maximum(np.ceil(special.pdtrik(1 - alpha, mean)) - 1, 0)
    upper += at_least(upper + 1, mean) > alpha
    upper += at_least(upper + 1, mean) > alpha
    lower = np.floor(special.pdtrik(alpha, mean)) + 1
    return upper, lower - (at_most(lower - 1, mean) > alpha)


def _ratios(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    lower, upper = exact_interval(rows["deaths"], alpha, rows["expected"])
    return rows.assign(ratio=rows["deaths"] / rows["expected"], lower=lower, upper=upper)


def assess_level(experience: Experience, excess: float = 0.5, alpha: float = 0.05) -> Level:
    """Exact Poisson intervals and one-sided tests."""
    cells = experience.cells.assign(
        expected=experience.exposure * experience.rates, ages=experience.bands()
    )
    amounts = ["exposure", "deaths", "expected"]
    total = _ratios(cells[amounts].sum().to_frame().T, alpha)
    deaths, mean = total.at[0, "deaths"], (1 + excess) * experience.expected
    greater, less = at_least(deaths, mean), at_most(deaths, mean)
    upper, lower = critical_counts(mean, alpha)
    tests = [
        {
            "alternative": "higher",
            "rule": "more deaths than",
            "critical_value": upper,
            "size": at_least(upper + 1, mean),
            "p_value": greater,
            "rejected": deaths > upper,
        },
        {
            "alternative": "lower",
            "rule": "fewer deaths than",
            "critical_value": lower,
            "size": at_most(lower - 1, mean),
            "p_value": less,
            "rejected": deaths < lower,
        },
    ]
    headings = {
        "exposure": ("Years", "0"),
        "deaths": "Deaths",
        "expected": ("At standard", "1"),
        "ratio": ("Actual over expected", "%0"),
    }
    headings |= {"lower": (f"{fmt.confidence(alpha)} from", "%0"), "upper": ("to", "%0")}

    def by(key: str) -> Any:
        return (
            _ratios(cells.groupby(key, sort=key == "group")[amounts].sum().reset_index(), alpha)
            if key in cells
            else []
        )

    return Level(
        table(
            "level",
            "Actual over expected deaths",
            total.assign(p_greater=greater, p_less=less),
            experience.cells.caption.note,
            **headings,
        ),
        table(
            "level_tests",
            f"Is mortality {fmt.percent(1 + excess, 0)} of standard?",
            tests,
            "Each test is one-sided. Its size is the chance that it rejects a loading that is"
            " right.",
            alternative="Against",
            rule="Reject for",
            critical_value="Critical value",
            size=("Size", "%1"),
            p_value=("p-value", "p"),
            rejected="Rejected",
        ),
        table("by_age", "By age", by("ages"), ages="Ages", **headings),
        table("by_group", "By group", by("group"), group="Group", **headings),
        excess,
        alpha,
    )
