"""The ratio between two tariff levels: its tests, its intervals, and how robust it is."""

from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.claim_ratio.method.line import Line, inverted_test, linearity, other_slopes, rejections
from helpers.claim_ratio.method.weighting import headline, mantel_haenszel, ratio_by_age
from helpers.claim_ratio.results import labelled
from helpers.errors import Aside, InputError
from helpers.inputs import origin, plausible, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, part_of, require_columns, with_facts
from helpers.numerics import stream
from helpers.old_frame import kinds
from helpers.old_frame.options import checked
from helpers.old_frame.prediction import price_of_each
from helpers.old_frame.steps import Result
from helpers.tables import Table

_HEAD = ["group", "level", "comparison"]
METHODS = {
    "exposure": "weighted by exposure",
    "relative": "every age alike",
    "paper": "the paper's",
}
TESTS = {
    "through_origin": "Through zero",
    "paper": "The paper's",
    "regression": "Ordinary regression",
}


class RatioFit(Result):
    """The estimates, and the data and settings they came from.

    Parameters
    ----------
    headline, weighted, by_age
        The ratio to price with, where it rests on exposure, and age by age.
    through_origin, estimates, regressions
        The paper's estimator and tests, and other slopes.

    Returns
    -------
    RatioFit
        From `estimate_ratio`.

    Examples
    --------
    >>> cr.analyse().fit.estimates["ratio"].round(2).tolist()
    [1.27, 1.1]
    """

    through_origin: Table
    estimates: Table
    regressions: Table
    pairs: pd.DataFrame
    variance_ratio: float
    null_ratio: float
    alpha: float
    headline: Table
    weighted: Table
    by_age: Table
    null_ratios: dict[str, float] = field(default_factory=dict)  # `null_ratio` is the first level's

    @property
    def heads(self) -> list[dict[str, Any]]:
        """The columns that name each comparison."""
        return self.headline[_HEAD].to_dict("records")

    def lines(self) -> Iterator[tuple[str, pd.DataFrame, Line]]:
        """Each comparison's name, rows and line through the origin."""
        return _lines(self.pairs, self.variance_ratio)

    def tested(self, level: str) -> float:
        """The ratio that a level is tested against."""
        return self.null_ratios.get(level, self.null_ratio)


def _lines(pairs: pd.DataFrame, variance_ratio: float) -> Iterator[tuple[str, pd.DataFrame, Line]]:
    for group, rows in pairs.groupby("comparison", sort=False):
        base, other = (rows[name].to_numpy(float) for name in ("base", "other"))
        yield group, rows, Line(base, other, variance_ratio)


def _tested(today: Mapping[str, float]) -> str:
    """For a caption: the one ratio that is tested, if the levels share it."""
    ratios = set(today.values())
    return fmt.short(ratios.pop()) if len(ratios) == 1 else "today's"


@checked()
def estimate_ratio(
    pairs: pd.DataFrame,
    variance_ratio: float = 1.0,
    null_ratio: float | Mapping[str, float] = 1.0,
    alpha: float = 0.01,
) -> RatioFit:
    """Estimate `other` over `base` for each `group`, and test it against `null_ratio`.

    Parameters
    ----------
    pairs
        Claims per head by age in `base` and `other`, as from `pair_levels`.
    variance_ratio, null_ratio, alpha
        As in `analyse`.

    Returns
    -------
    RatioFit
        The ratio to price with, and the paper's.

    Examples
    --------
    >>> cr.estimate_ratio(cr.load(None).frame).headline["group"].tolist()
    ['men', 'women']
    """
    require_columns(pairs, ["base", "other"])
    pairs = with_facts(pairs)
    pairs = pairs.assign(group=pairs.get("group", "all"), age=pairs.get("age", pairs.index))
    pairs = pairs.assign(
        level=pairs.get("level", "other"), comparison=pairs.get("comparison", pairs["group"])
    )
    for role in ("base", "other"):
        refuse_rows(
            pairs, ~(pairs[role] >= 0), role, "the value is negative or missing", "Correct it."
        )
    levels = pairs["level"].unique().tolist()
    given = null_ratio if isinstance(null_ratio, Mapping) else dict.fromkeys(levels, null_ratio)
    today = price_of_each(levels, given, "null_ratio")
    tested = _tested(today)
    own = []
    paper = []
    regressions = []
    chosen = []
    ages = []
    warnings = []
    for group, rows, line in _lines(pairs, variance_ratio):
        _check(pairs, group, line)
        free = replace(line, intercept=True)
        head = rows[_HEAD].iloc[0].to_dict()
        null_ratio = today[head["level"]]
        start = head | {"ages": len(line.base), "ratio": line.slope()}
        own.append(start | inverted_test(line, null_ratio, alpha))
        paper.append(start | linearity(line) | inverted_test(free, null_ratio, alpha))
        regressions.append(head | other_slopes(line))
        subject = "" if group == "all" else f"{group}: "
        best, by_row = _headline(rows, line, null_ratio, alpha)
        basis = METHODS[best["method"]]
        if best["method"] == "paper" and any(
            best[end] != own[-1][end] for end in ("lower", "upper")
        ):
            basis += ", with a widened interval"
        chosen.append(head | best | {"paper_ratio": line.slope(), "basis": basis})
        ages.append(by_row)
        warnings += plausible.doubts(plausible.CLAIM_RATIO, best["ratio"], pairs, "base", "other")
        if best["method"] == "paper":
            warnings += [Aside(subject + text) for text in _cautions(own[-1], paper[-1], alpha)]
        if best["method"] == "relative":
            warnings.append(
                Aside(
                    f"{subject}The scatter grows with the level of claims, which the paper's method"
                    " rules out. The ratio to price with counts every age alike instead; exposure"
                    " would weight them better."
                )
            )
    table = pd.DataFrame(chosen)
    return RatioFit(
        labelled("through_origin", own, null_ratio=tested, alpha=alpha),
        labelled("estimates", paper, null_ratio=tested, alpha=alpha),
        labelled("regressions", regressions),
        pairs,
        variance_ratio,
        today[levels[0]],
        alpha,
        labelled("headline", table, alpha=alpha, null_ratio=tested),
        labelled("weighted", table[table["method"] == "exposure"], alpha=alpha),
        labelled("ratio_by_age", pd.concat(ages), alpha=alpha),
        today,
        warnings=tuple(warnings),
    )


def _headline(
    rows: pd.DataFrame, line: Line, null_ratio: float, alpha: float
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The ratio to price with, and the ratio by age."""
    weights = None
    if "base_exposure" in rows:
        by_age = mantel_haenszel(rows["base_exposure"], rows["other_exposure"])
        weights = rows.get("weight", by_age).to_numpy(float)
    most = rows["most_variance"].to_numpy() if "most_variance" in rows else None
    best = headline(line, weights, null_ratio, alpha, most)
    known = (
        rows["variance"].to_numpy()
        if "variance" in rows and rows["variance"].notna().all()
        else None
    )
    found = ratio_by_age(
        line.base,
        line.other,
        best["ratio"],
        np.ones(len(rows)) if weights is None else 1 / weights,
        known,
        most,
    )
    t = -special.stdtrit(found.df, alpha / 2)
    factor = np.where(found.ratios > 0, np.exp(np.minimum(t * found.errors, 50)), nan)
    side = np.sign(off := np.log(found.curve / null_ratio)) * (
        np.abs(off) > t * found.curve_errors + 1e-9
    )
    table = rows[[*_HEAD, "age"]].assign(
        ratio=found.ratios,
        lower=found.ratios / factor,
        upper=found.ratios * factor,
        curve=found.curve,
        side=side,
        error=found.errors,
        df=found.df,
        weight=1 if weights is None else weights,
    )
    return best | {"p_one_ratio": found.p_value}, table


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


def evened_out(fit: RatioFit) -> str:
    """What both levels have the same mix of, in words."""
    return fmt.listing(["age", *map(fmt.words, facts_of(fit.pairs).factors)])


def mix(fit: RatioFit, benefits: dict[str, float]) -> Table:
    """The ratio of the plain averages beside that on one mix. Empty without exposure."""
    rows = pd.DataFrame()
    if "base_claims" in fit.pairs:
        amounts = ["base_claims", "base_exposure", "other_claims", "other_exposure"]
        sums = fit.pairs.groupby("comparison")[amounts].sum()
        rows = fit.headline[["group", "level", "comparison", "ratio"]].join(sums, on="comparison")
        base = rows["base_claims"] / rows["base_exposure"] / next(iter(benefits.values()))
        other = rows["other_claims"] / rows["other_exposure"] / rows["level"].map(benefits)
        rows = rows.drop(columns=amounts).assign(plain=other / base)
        rows["mix"] = rows["plain"] / rows["ratio"] - 1
    return labelled("mix", rows, evened=evened_out(fit))


class Sensitivity(Result):
    """The fit under other variance ratios, and without each age in turn."""

    by_variance_ratio: Table
    without_each_age: Table


def _refit(line: Line, null_ratio: float) -> dict[str, float]:
    free = replace(line, intercept=True)
    return {
        "ratio": line.slope(),
        "p_origin": float(line.p_value(null_ratio)),
        "p_paper": float(free.p_value(null_ratio)) if free.df else nan,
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
        tested = fit.tested(head["level"])
        for ratio in fit.variance_ratio * 2.0 ** np.arange(-4, 5):
            refit = _refit(replace(line, variance_ratio=ratio), tested)
            by_ratio.append(head | {"variance_ratio": ratio} | refit)
        for i, age in enumerate(rows["age"]):
            rest = replace(line, base=np.delete(line.base, i), other=np.delete(line.other, i))
            by_age.append(head | {"age": age} | _refit(rest, tested))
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
        for shares in rejections(line, fit.tested(head["level"]), fit.alpha, runs, generator)
    ]
    return labelled(
        "size_and_power",
        rows,
        runs=fmt.count(runs, "simulated data set"),
        null_ratio=_tested(fit.null_ratios),
        size=fmt.percent(fit.alpha),
        headings={test: (name, "%1") for test, name in TESTS.items()},
    )
