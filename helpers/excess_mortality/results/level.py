"""The level of mortality: actual over expected, and the tests of section 4."""

from typing import Any

import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.excess_mortality.method.level_tests import critical_counts
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.numerics.poisson import at_least, at_most, exact_interval


class Level(Result):
    """Actual over expected, and the most powerful tests of the level 1 + `excess`."""

    summary: Table
    tests: Table
    by_age: Table
    by_group: Table
    excess: float
    alpha: float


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

    def by(key: str) -> Any:
        return (
            _ratios(cells.groupby(key, sort=key == "group")[amounts].sum().reset_index(), alpha)
            if key in cells
            else []
        )

    return Level(
        labelled(
            "level",
            total.assign(p_greater=greater, p_less=less),
            note=experience.cells.caption.note,
            alpha=alpha,
        ),
        labelled("level_tests", tests, excess=fmt.percent(1 + excess, 0)),
        labelled("by_age", by("ages"), alpha=alpha),
        labelled("by_group", by("group"), alpha=alpha),
        excess,
        alpha,
    )
