"""The level of mortality: actual over expected, and the tests of section 4."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.excess_mortality.method.breakdowns import (
    FULL_CREDIBILITY,
    by_amount,
    credibility_weights,
    fading,
)
from helpers.excess_mortality.method.level_tests import critical_counts
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.numerics.poisson import at_least, at_most, exact_interval

_DURATIONS = np.array([0, 1, 2, 3, 4, 5, 10, 15, 20, 30])
_AMOUNTS = ["exposure", "deaths", "expected"]


class Level(Result):
    """Actual over expected, and the most powerful tests of the level 1 + `excess`."""

    summary: Table
    tests: Table
    by_age: Table
    by_group: Table
    excess: float
    alpha: float
    by_duration: Table
    by_year: Table
    by_amount: Table
    temporary: Table

    def breakdowns(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each way of dividing the experience, with its rows named in the column `part`."""
        yield "age", self.by_age.assign(part="age " + self.by_age["ages"])
        for name, rows in self.by_group.groupby("factor", sort=False):
            yield name, rows.assign(part=f"{name} " + rows["group"])
        for name, rows, column in (
            ("duration", self.by_duration, "years"),
            ("calendar year", self.by_year, "year"),
        ):
            if len(rows):
                yield name, rows.assign(part=f"{name} " + rows[column].astype(str))


def _ratios(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    lower, upper = exact_interval(rows["deaths"], alpha, rows["expected"])
    return rows.assign(ratio=rows["deaths"] / rows["expected"], lower=lower, upper=upper)


def assess_level(experience: Experience, excess: float = 0.5, alpha: float = 0.05) -> Level:
    """Exact Poisson intervals and one-sided tests."""
    cells = experience.cells.assign(
        expected=experience.exposure * experience.rates, ages=experience.bands()
    )
    detail = cells if experience.detail is None else experience.detail
    total = _ratios(cells[_AMOUNTS].sum().to_frame().T, alpha)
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

    trust = min(1, np.sqrt(deaths / FULL_CREDIBILITY))
    total = total.assign(
        credibility=trust, credible_ratio=trust * total["ratio"] + (1 - trust) * (1 + excess)
    )
    by_year = (
        _by(detail, "year", alpha) if "year" in detail and detail["year"].nunique() > 1 else []
    )
    amounts = []
    if "amount_events" in detail and detail["amount_exposure"].any():
        expected, squares = (
            detail[name] @ detail["standard_rate"]
            for name in ("amount_exposure", "square_exposure")
        )
        amounts = [by_amount(detail["amount_events"].sum(), expected, squares, alpha)]
    dated = detail.dropna(subset="duration") if "duration" in detail else detail[:0]
    fades = fading(dated, alpha) if len(dated) else None
    temporary = (
        [
            {
                "years": fades[0],
                "first": fades[1],
                "later": fades[2],
                "extra": fades[1] - max(fades[2], 1),
            }
        ]
        if fades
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
        labelled("by_age", _by(cells, "ages", alpha, sort=False), alpha=alpha),
        labelled("by_group", _by_group(detail, alpha), alpha=alpha),
        excess,
        alpha,
        labelled("by_duration", _by_duration(dated, alpha) if len(dated) else [], alpha=alpha),
        labelled("by_year", by_year, alpha=alpha),
        labelled("by_amount", amounts, alpha=alpha),
        labelled("temporary_loading", temporary),
    )


def _by(cells: pd.DataFrame, key: str, alpha: float, sort: bool = True) -> pd.DataFrame:
    return _ratios(
        cells.groupby(key, sort=sort, observed=True, dropna=False)[_AMOUNTS].sum().reset_index(),
        alpha,
    )


def _by_duration(cells: pd.DataFrame, alpha: float) -> pd.DataFrame:
    band = _DURATIONS[np.searchsorted(_DURATIONS, cells["duration"], "right") - 1]
    ends = cells["duration"].groupby(band).agg(["min", "max"]).astype(int).to_numpy()
    rows = _by(cells.assign(duration=band), "duration", alpha)
    return rows.assign(years=[f"{a}" if a == b else f"{a}–{b}" for a, b in ends])


def _by_group(cells: pd.DataFrame, alpha: float) -> Any:
    parts = []
    for name, column in cells.attrs.get(
        "groupings", {"group": "group"} if "group" in cells else {}
    ).items():
        rows = _by(cells, name, alpha).rename(columns={name: "group"})
        trust = credibility_weights(rows["deaths"].to_numpy(), rows["expected"].to_numpy())
        credible = (
            trust * rows["ratio"] + (1 - trust) * rows["deaths"].sum() / rows["expected"].sum()
        )
        parts.append(
            rows.assign(
                group=rows["group"].astype("str").fillna("(missing)"),
                factor=column,
                credibility=trust,
                credible_ratio=credible,
                loading=credible - 1,
            )
        )
    return pd.concat(parts) if parts else []
