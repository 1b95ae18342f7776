"""The rules that lead from the ratios to one action."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np
import pandas as pd
from scipy import special

from helpers.analysis.decision import (
    KEEP,
    RESHAPE,
    SET,
    SPLIT,
    STRUCTURE_SHARE,
    USABLE,
    WAIT,
    Interval,
    judge_level,
    part,
)
from helpers.analysis.years import NO_YEARS, Years, judge_years
from helpers.claim_ratio.method.weighting import combined_p, log_errors, pooled, weighted_ratio
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.interactive import summary
from helpers.numerics import age_span
from helpers.numerics.poisson import credible

_MOST_BANDS = 6
_AGES_PER_BAND = 3
_PRECISE = 0.1  # the error of an age's log ratio below which it can stand alone


@dataclass(frozen=True)
class Verdict:
    """`by` is what needs ratios of its own: "age", "group", "level" or nothing.

    `parts` has the `level`, `group` (None for all) and first `age` of each, and the `volume` of
    claims that a ratio of 1 would give, if the exposure is known.
    """

    action: str
    by: str
    overall: dict[str, Interval]  # by level
    parts: pd.DataFrame

    __repr__ = summary


def judged_years(fit: RatioFit, yearly: Mapping[int, pd.DataFrame], materiality: float) -> Years:
    """Each year's pairs against the ratio that each age has over all years."""
    usual = fit.by_age.set_index(["comparison", "age"])["ratio"]
    found = {}
    for year, pairs in yearly.items():
        rows = pd.DataFrame(pairs).join(usual, on=["comparison", "age"]).dropna(subset="ratio")
        base, other, weights, ratios = rows[["base", "other", "weight", "ratio"]].to_numpy(float).T
        if len(rows) > 2 and weights @ other > 0 and weights @ (base * ratios) > 0:
            like = weighted_ratio(base * ratios, other, weights)
            widening = special.stdtrit(like.df, 0.975) / special.ndtri(0.975)
            found[year] = (
                weights @ other / (weights @ base),
                np.log(like.value),
                min(like.error * widening, 9),
            )
    rows = pd.DataFrame.from_dict(found, "index", columns=["ratio", "log", "error"])
    errors = np.maximum(rows["error"], rows["error"].median()).to_numpy()
    return judge_years(rows["ratio"], rows["log"].to_numpy(), errors, fit.alpha, materiality)


def decide(
    fit: RatioFit, today: float | None, materiality: float, years: Years = NO_YEARS
) -> Verdict:
    """The structure first, by age and then by group, and else the level.

    `fit` is that of the `years` that count.
    """
    verdict = _on_the_ratios(fit, today, materiality, years.scatter)
    return replace(verdict, action=WAIT) if years.is_unclear else verdict


def _on_the_ratios(
    fit: RatioFit, today: float | None, materiality: float, scatter: float
) -> Verdict:
    levels = dict(list(fit.headline.groupby("level", sort=False)))
    overall = {
        level: _over_groups(rows, fit.alpha).widened(scatter, fit.alpha)
        for level, rows in levels.items()
    }
    each_test = STRUCTURE_SHARE * fit.alpha / 2
    by = "level" if len(levels) > 1 else ""
    if min(needed.reach for needed in overall.values()) <= USABLE:
        bands = _by_age(fit, today)
        if _varies_with_age(fit, bands, each_test, materiality):
            return Verdict(
                RESHAPE if today else SET, "age", overall, _credible(bands, "comparison", fit.alpha)
            )
        if any(
            _groups_differ(rows, fit.alpha, each_test / len(levels), materiality)
            for rows in levels.values()
        ):
            return Verdict(
                SPLIT if today else SET,
                "group",
                overall,
                _credible(_by_group(fit, today), "level", fit.alpha),
            )
    parts = [
        part(fmt.label(level), needed, today)
        | {"level": level, "group": None, "age": np.nan}
        | {"volume": _volume(fit.pairs[fit.pairs["level"] == level])}
        for level, needed in overall.items()
    ]
    actions = {judge_level(needed, today, materiality) for needed in overall.values()}
    mixed = SPLIT if today else SET
    if actions == {KEEP, WAIT}:
        mixed = WAIT
    return Verdict(actions.pop() if len(actions) == 1 else mixed, by, overall, pd.DataFrame(parts))


def _credible(parts: pd.DataFrame, whole: str, alpha: float) -> pd.DataFrame:
    """With a `new` ratio, which is drawn towards the other parts of the same `whole`."""
    precisions = log_errors(parts["lower"], parts["upper"], alpha) ** -2.0
    new = parts["estimate"].to_numpy(float, copy=True)
    for own in parts.groupby(whole).indices.values():
        new[own] = np.exp(credible(np.log(new[own]), precisions[own]))
    return parts.assign(new=new)


def _pooled(rows: pd.DataFrame, alpha: float) -> tuple[float, float, float]:
    ratios, lower, upper = rows[["ratio", "lower", "upper"]].to_numpy(float).T
    return pooled(ratios, log_errors(lower, upper, alpha))


def _over_groups(rows: pd.DataFrame, alpha: float) -> Interval:
    if len(rows) == 1:
        return Interval.of(rows.iloc[0], "ratio")
    ratio, error, _ = _pooled(rows, alpha)
    return Interval.around(ratio, error, -special.ndtri(alpha / 2))


def _groups_differ(rows: pd.DataFrame, alpha: float, level: float, materiality: float) -> bool:
    ratio, _, p_value = _pooled(rows, alpha)
    return p_value < level and (rows["ratio"] / ratio - 1).abs().max() > materiality


def _varies_with_age(fit: RatioFit, bands: pd.DataFrame, level: float, materiality: float) -> bool:
    one_ratio = bands["comparison"].map(fit.headline.set_index("comparison")["ratio"])
    is_large = (bands["estimate"] / one_ratio - 1).abs().max() > materiality
    return is_large and combined_p(fit.headline["p_one_ratio"].to_numpy(float)) < level


def _volume(rows: pd.DataFrame) -> float:
    return rows["other_exposure"] @ rows["base"] if "other_exposure" in rows else np.nan


def _name(fit: RatioFit, level: str, group: str) -> list[str]:
    has_levels = fit.headline["level"].nunique() > 1
    return [
        fmt.label(name)
        for name, is_told in ((group, group != "all"), (level, has_levels))
        if is_told
    ]


def _by_group(fit: RatioFit, today: float | None) -> pd.DataFrame:
    return pd.DataFrame(
        part(
            ", ".join(_name(fit, row.level, row.group)),
            Interval(row.ratio, row.lower, row.upper),
            today,
        )
        | {"level": row.level, "group": row.group, "age": np.nan}
        | {"volume": _volume(fit.pairs[fit.pairs["comparison"] == row.comparison])}
        for row in fit.headline.itertuples()
    )


def _by_age(fit: RatioFit, today: float | None) -> pd.DataFrame:
    """Each comparison's ratio in a few bands of equally many ages, all with claims."""
    parts = []
    for name, rows, _ in fit.lines():
        rows = rows.reset_index(drop=True)
        ages = fit.by_age[fit.by_age["comparison"] == name].reset_index(drop=True)
        above = ages["weight"] * rows["other"]
        below = ages["weight"] * rows["base"]
        quantile = -special.stdtrit(max(len(rows) - 3, 1), fit.alpha / 2)
        each = 1 if ages["error"].median() < _PRECISE else _AGES_PER_BAND
        for count in range(int(np.clip(len(rows) // each, 2, _MOST_BANDS)), 0, -1):
            bands = np.array_split(rows.index.to_numpy(), count)
            if all(above[band].any() and below[band].any() for band in bands):
                break
        head = rows.iloc[0]
        open_end = inf if rows["age"].diff().min() > 1 else rows["age"].iloc[-1]
        ends = (
            rows.get("age_last", nan * rows["age"])
            .fillna(rows["age"].shift(-1) - 1)
            .fillna(open_end)
        )
        for band in bands:
            error = np.linalg.norm(below[band] * ages["error"][band]) / below[band].sum()
            needed = Interval.around(above[band].sum() / below[band].sum(), error, quantile)
            first, last = rows["age"][band[0]], ends[band[-1]]
            ages_in_words = f"{'ages' if last > first else 'age'} {age_span(first, last)}"
            words = ", ".join([*_name(fit, head["level"], head["group"]), ages_in_words])
            parts.append(
                part(words, needed, today)
                | {"level": head["level"], "group": head["group"], "age": rows["age"][band[0]]}
                | {"volume": _volume(rows.loc[band]), "comparison": name}
            )
    return pd.DataFrame(parts)
