"""The ratio between two tariff levels, group by group, with its tests and intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claim_ratio.line import Line, t_statistic, two_sided
from helpers.errors import InputError
from helpers.inputs import origin, refuse_rows
from helpers.inputs.dataset import part_of
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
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
        correlation = np.corrcoef(line.base, line.other)[0, 1]
        t_linear = t_statistic(correlation, free.df)
        linearity = {
            "correlation": correlation,
            "t_linear": t_linear,
            "p_linear": two_sided(t_linear, free.df),
        }
        start = {"group": group, "ages": len(line.base), "ratio": line.slope()}
        own.append(start | _test(line, null_ratio, alpha))
        paper.append(start | linearity | _test(free, null_ratio, alpha))
        regressions.append({"group": group} | _regressions(line))
        subject = "" if group == "all" else f"{group}: "
        warnings += [subject + text for text in _cautions(line, own[-1], paper[-1], alpha)]
    against, level = f"t against {fmt.short(null_ratio)}", fmt.confidence(alpha)
    shared = {
        "t_ratio": (against, "2"),
        "critical_value": ("Critical t", "2"),
        "p_value": ("p-value", "p"),
    }
    shared |= {"lower": (f"{level} from", "3"), "upper": ("to", "3")}
    return RatioFit(
        table(
            "through_origin",
            "Is one level a fixed multiple of the other, and which?",
            own,
            "The line passes through zero, like the estimator. Use this interval for pricing.",
            group="Group",
            ages="Ages",
            ratio=("Ratio", "3"),
            **shared,
        ),
        table(
            "estimates",
            "The paper's tests: does one level rise faster with age than the other?",
            paper,
            "These tests allow a constant amount per head between the levels and judge the slope"
            " alone.",
            group="Group",
            correlation=("Correlation", "3"),
            t_linear=("t for linearity", "1"),
            r_ratio=("r", "3"),
            **shared,
        ),
        table(
            "regressions",
            "The ratio by other methods",
            regressions,
            "The first three pass through zero. The two regressions disagree because each takes one"
            " level as free of error. The geometric mean suits errors that grow with the level.",
            group="Group",
            other_on_base=("Other on base", "3"),
            symmetric=("Errors in both", "3"),
            base_on_other=("Base on other, inverted", "3"),
            other_on_base_intercept=("Other on base, with intercept", "3"),
            base_on_other_intercept=("Base on other, with intercept", "3"),
            geometric_mean=("Geometric mean of ratios", "3"),
        ),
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


def _test(line: Line, null_ratio: float, alpha: float) -> dict[str, Any]:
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


def _regressions(line: Line) -> dict[str, float]:
    v, w = line.base, line.other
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


def errors_grow(line: Line) -> bool:
    """Whether the distance from the line rises with the level, by a one-sided rank test at 1 %."""
    level, distance = line.residuals()
    if len(level) < 6 or np.abs(distance).max() <= 1e-10 * line.other.max():
        return False
    rank = pd.Series(level).rank().corr(pd.Series(np.abs(distance)).rank())
    return bool(rank > 0 and two_sided(t_statistic(rank, len(level) - 2), len(level) - 2) < 0.02)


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
