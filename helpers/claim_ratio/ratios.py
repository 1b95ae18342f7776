"""The ratio of each comparison as it was observed: the paper's, ours, and ours by age."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.claim_ratio import weighting
from helpers.claim_ratio.method import Line, inverted_test, linearity
from helpers.claim_ratio.parameters import Parameters
from helpers.errors import Aside, InputError, warn_of
from helpers.inputs import origin, plausible, refuse_rows
from helpers.inputs.dataset import column_of, part_of, require_columns, with_facts

HEAD = ["group", "level", "comparison"]
CLEAR = 0.003  # the p-value below which ages or strata clearly differ


@dataclass(frozen=True, eq=False, repr=False)
class Ratios:
    """A row for each comparison, or in `by_age` for each of its ages; and the warnings."""

    through_origin: pd.DataFrame
    estimates: pd.DataFrame
    headline: pd.DataFrame
    by_age: pd.DataFrame
    notes: list[str]


def estimate_ratio(pairs: pd.DataFrame, **parameters: Any) -> pd.DataFrame:
    """Estimate `other` over `base` for each `group`.

    Parameters
    ----------
    pairs
        Claims per head by age in `base` and `other`, as from `pair_levels`.
    parameters
        As in `analyse`: `variance_ratio`, `alpha`, and one number as `null_ratio`.

    Returns
    -------
    DataFrame
        The table `headline`, with the ratio to price with and the paper's.

    Examples
    --------
    >>> cr.estimate_ratio(cr.load(None).frame)["paper_ratio"].round(2).tolist()
    [1.27, 1.1]
    """
    given = Parameters(**Parameters.checked(parameters))
    if not isinstance(tested := given.null_ratio or 1.0, float | int):
        raise InputError("Parameter null_ratio: give this step one number.")
    require_columns(pairs, ["base", "other"])
    pairs = with_facts(pairs)
    defaults = {"group": "all", "age": pairs.index, "level": "other"}
    pairs = pairs.assign(**{name: pairs.get(name, own) for name, own in defaults.items()})
    pairs["comparison"] = pairs.get("comparison", pairs["group"])
    found = find_ratios(pairs, dict.fromkeys(pairs["level"], tested), given)
    warn_of(found.notes)
    return found.headline


def find_ratios(pairs: pd.DataFrame, tested: Mapping[str, float], given: Parameters) -> Ratios:
    """Each level is set against its `tested` ratio."""
    for role in ("base", "other"):
        refuse_rows(
            pairs, ~(pairs[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    own, paper, chosen, ages, notes = [], [], [], [], []
    for name, rows in pairs.groupby("comparison", sort=False):
        base, other = rows[["base", "other"]].to_numpy(float).T
        line = Line(base, other, given.variance_ratio)
        _check(pairs, name, line)
        head = rows[HEAD].iloc[0].to_dict()
        test = tested[head["level"]], given.alpha
        start = head | {"ages": len(rows), "ratio": line.slope()}
        own.append(start | inverted_test(line, *test))
        paper.append(start | linearity(line) | inverted_test(replace(line, intercept=True), *test))
        best, by_age = _ours(rows, line, *test)
        chosen.append(head | best | {"paper_ratio": line.slope()})
        ages.append(by_age)
        notes += plausible.doubts(plausible.CLAIM_RATIO, best["ratio"], pairs, "base", "other")
        subject = "" if name == "all" else f"{name}: "
        if best["method"] == "paper":
            notes += [Aside(subject + text) for text in _cautions(own[-1], paper[-1], given.alpha)]
        if best["method"] == "relative":
            notes.append(
                Aside(
                    f"{subject}The scatter grows with the level of claims, which the paper's method"
                    " rules out. The ratio to price with counts every age alike instead; exposure"
                    " would weight them better."
                )
            )
    tables = map(pd.DataFrame, (own, paper, chosen))
    return Ratios(next(tables), next(tables), next(tables), pd.concat(ages), notes)


def _ours(
    rows: pd.DataFrame, line: Line, tested: float, alpha: float
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The ratio to price with, and the ratio by age with each age's weight in it."""
    exposures = rows.filter(["base_exposure", "other_exposure"]).to_numpy(float).T
    exposed = None
    if len(exposures) == 2:
        exposed = np.asarray(rows.get("weight", weighting.mantel_haenszel(*exposures)), float)
    known, most = (
        rows[name].to_numpy() if name in rows and rows[name].notna().all() else None
        for name in ("variance", "most_variance")
    )
    best, weights = weighting.headline(line, exposed, tested, alpha, most)
    thinness = np.ones(len(rows)) if exposed is None else 1 / exposed
    found = weighting.ratio_by_age(line.base, line.other, best["ratio"], thinness, known, most)
    margins = -special.stdtrit(found["df"], alpha / 2) * found["error"]
    factor = np.where(found["ratio"] > 0, np.exp(np.minimum(margins, 50)), np.nan)
    by_age = rows[[*HEAD, "age"]].assign(
        ratio=found["ratio"],
        lower=found["ratio"] / factor,
        upper=found["ratio"] * factor,
        curve=found["curve"],
        weight=weights,
    )
    shares = weights * line.base / (weights @ line.base)
    noise = np.linalg.norm(shares * margins) / -special.ndtri(alpha / 2)
    error = float(weighting.log_errors(best["lower"], best["upper"], alpha))
    return best | {"p_one_ratio": found["p_one_ratio"], "error": error, "noise": noise}, by_age


def _check(pairs: pd.DataFrame, group: str, line: Line) -> None:
    where = part_of(origin(pairs), "group", group)
    if len(line.base) < 3:
        raise InputError(
            f"{where} has {fmt.count(len(line.base), 'age')}; the test needs at least three. Add"
            " ages or use narrower bands."
        )
    for role, values in (("base", line.base), ("other", line.other)):
        if np.ptp(values) <= 1e-12 * values.max():
            column = column_of(pairs, role)
            raise InputError(
                f"{where}, column '{column}' is constant, so no line can be fitted. Give claims per"
                " head that vary by age."
            )
    if not line.base @ line.other:
        raise InputError(f"{where}: no age has claims in both levels. Use wider age bands.")


def _cautions(own: dict[str, Any], paper: dict[str, Any], alpha: float) -> Iterator[str]:
    if paper["p_linear"] >= alpha or paper["correlation"] <= 0:
        yield (
            "The two levels do not clearly rise together by age, so one ratio may not describe"
            " them."
        )
    for name, row in (("through zero", own), ("of the paper's test", paper)):
        if row["upper"] == inf and isnan(row["second_lower"]):
            yield f"The interval {name} is unbounded: the data set no upper limit to the ratio."
        if not isnan(row["second_lower"]):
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


def differences(headline: pd.DataFrame, materiality: float) -> Iterator[pd.DataFrame]:
    """For each level whose groups clearly differ by Cochran's Q, the lowest and the highest."""
    levels = headline[np.isfinite(headline["error"])].groupby("level", sort=False)
    for _, rows in levels:
        logs, weights = np.log(rows["ratio"]), rows["error"] ** -2
        gaps = logs - np.average(logs, weights=weights)
        p_value = special.chdtrc(max(len(rows) - 1, 1), weights @ gaps**2)
        if p_value < CLEAR / len(levels) and gaps.abs().max() > materiality:
            yield rows.loc[[logs.idxmin(), logs.idxmax()]]
