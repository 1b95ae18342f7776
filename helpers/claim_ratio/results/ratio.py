"""The ratio between two tariff levels, group by group, with its tests and intervals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers.claim_ratio.method.judging import errors_grow, inverted_test, linearity, other_slopes
from helpers.claim_ratio.method.line import Line
from helpers.claim_ratio.results import labelled
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.inputs import origin, refuse_rows
from helpers.inputs.dataset import part_of


class RatioFit(Result):
    """The estimates, and the data and settings they came from."""

    through_origin: Table
    estimates: Table
    regressions: Table
    pairs: pd.DataFrame
    variance_ratio: float
    null_ratio: float
    alpha: float

    def lines(self) -> Iterator[tuple[str, pd.DataFrame, Line]]:
        """Each group's name, rows and line through the origin."""
        return _lines(self.pairs, self.variance_ratio)


def _lines(pairs: pd.DataFrame, variance_ratio: float) -> Iterator[tuple[str, pd.DataFrame, Line]]:
    for group, rows in pairs.groupby("group", sort=False):
        yield (
            group,
            rows,
            Line(rows["base"].to_numpy(float), rows["other"].to_numpy(float), variance_ratio),
        )


def estimate_ratio(
    pairs: pd.DataFrame, variance_ratio: float = 1.0, null_ratio: float = 1.0, alpha: float = 0.01
) -> RatioFit:
    """Estimate `other` over `base` for each `group`, and test it against `null_ratio`."""
    pairs = pairs.assign(group=pairs.get("group", "all"), age=pairs.get("age", pairs.index))
    for role in ("base", "other"):
        refuse_rows(
            pairs, ~(pairs[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    own, paper, regressions, warnings = [], [], [], []
    for group, _, line in _lines(pairs, variance_ratio):
        _check(pairs, group, line)
        free = replace(line, intercept=True)
        start = {"group": group, "ages": len(line.base), "ratio": line.slope()}
        own.append(start | inverted_test(line, null_ratio, alpha))
        paper.append(start | linearity(line) | inverted_test(free, null_ratio, alpha))
        regressions.append({"group": group} | other_slopes(line))
        subject = "" if group == "all" else f"{group}: "
        warnings += [subject + text for text in _cautions(line, own[-1], paper[-1], alpha)]
    return RatioFit(
        labelled("through_origin", own, null_ratio=fmt.short(null_ratio), alpha=alpha),
        labelled("estimates", paper, null_ratio=fmt.short(null_ratio), alpha=alpha),
        labelled("regressions", regressions),
        pairs,
        variance_ratio,
        null_ratio,
        alpha,
        warnings=tuple(warnings),
    )


def _check(pairs: pd.DataFrame, group: str, line: Line) -> None:
    where = part_of(origin(pairs), "group", group)
    if len(line.base) < 3:
        raise InputError(
            f"{where} has {fmt.count(len(line.base), 'age')}; the test needs at least three. Add"
            " ages or use narrower bands."
        )
    for role, values in (("base", line.base), ("other", line.other)):
        if np.ptp(values) <= 1e-12 * values.max():
            column = pairs.attrs.get("columns", {}).get(role, role)
            raise InputError(
                f"{where}, column '{column}' is constant, so no line can be fitted. Give claims per"
                " head that vary by age."
            )
    if not line.base @ line.other:
        raise InputError(f"{where}: no age has claims in both levels. Use wider age bands.")


def _cautions(
    line: Line, own: dict[str, Any], paper: dict[str, Any], alpha: float
) -> Iterator[str]:
    if paper["p_linear"] >= alpha or paper["correlation"] <= 0:
        yield (
            "The two levels do not clearly rise together by age, so one ratio may not describe"
            " them."
        )
    for name, row in (("through zero", own), ("of the paper's test", paper)):
        if row["interval"] == "unbounded":
            yield f"The interval {name} is unbounded: the data set no upper limit to the ratio."
        if row["interval"] == "two parts":
            ends = [
                fmt.number(row[key], 2)
                for key in ("lower", "upper", "second_lower", "second_upper")
            ]
            yield (
                f"The set {name} has two parts, {ends[0]} to {ends[1]} and {ends[2]} to {ends[3]}."
            )
    if not paper["lower"] - 1e-9 <= paper["ratio"] <= paper["upper"] + 1e-9:
        yield (
            "The ratio lies outside the interval of the paper's test. The levels seem to differ "
            "by a constant amount per head as well as by a multiple."
        )
    if errors_grow(line):
        yield (
            "The scatter grows with the level of claims, while the method takes it as constant. "
            "The interval may be too narrow; compare the geometric mean of the ratios."
        )
