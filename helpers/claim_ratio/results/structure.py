"""Whether one ratio serves a level, or it needs one for each band of ages or each group."""

from collections.abc import Iterator
from math import inf, nan

import numpy as np
import pandas as pd
from scipy import special

from helpers.analysis.decision import STRUCTURE_SHARE, USABLE, Interval
from helpers.claim_ratio.method.weighting import combined_p, log_errors, pooled
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.errors import Ambiguity
from helpers.numerics import age_span

_MOST_BANDS = 6
_AGES_PER_BAND = 3
_PRECISE = 0.1  # the error of an age's log ratio below which it can stand alone


def overall_ratios(fit: RatioFit) -> dict[str, Interval]:
    """By level, over all its groups."""
    levels = fit.headline.groupby("level", sort=False)
    return {level: _over_groups(rows, fit.alpha) for level, rows in levels}


def observed_parts(fit: RatioFit, materiality: float) -> tuple[str, pd.DataFrame]:
    """What needs ratios of its own: "age", "group", "level" or nothing. And those parts.

    Each has its name in `part`, its `estimate` with an interval, its `level`, `group` (None for
    all) and first `age`, and the `volume` of claims at a ratio of 1, if the exposure is known.
    """
    overall = overall_ratios(fit)
    each_test = STRUCTURE_SHARE * fit.alpha / 2
    if min(ratio.interval_factor for ratio in overall.values()) <= USABLE:
        bands = _by_age(fit)
        if _varies_with_age(fit, bands, each_test, materiality):
            return "age", bands
        if any(
            _groups_differ(rows, fit.alpha, each_test / len(overall), materiality)
            for _, rows in fit.headline.groupby("level")
        ):
            return "group", _by_group(fit)
    parts = pd.DataFrame(
        {"part": fmt.label(level), **ratio.columns(), "level": level, "group": None, "age": nan}
        | {"volume": _volume(fit.pairs[fit.pairs["level"] == level])}
        for level, ratio in overall.items()
    )
    return "level" * (len(overall) > 1), parts


def differences(fit: RatioFit, stratum: str, materiality: float) -> Iterator[str]:
    """A warning for each level whose ratio clearly differs by a stratum, the groups of `fit`."""
    levels = fit.headline.groupby("level", sort=False)
    for level, rows in levels:
        if _groups_differ(rows, fit.alpha, STRUCTURE_SHARE * fit.alpha / len(levels), materiality):
            ends = rows.loc[[rows["ratio"].idxmin(), rows["ratio"].idxmax()]]
            low, high = (
                f"{fmt.number(r.ratio, 2)} for {fmt.label(r.group)}" for r in ends.itertuples()
            )
            yield Ambiguity(
                f"The ratio of “{fmt.label(level)}” differs by {fmt.words(stratum)}: it is {low}"
                f" and {high}. The advice is their average on the present mix. To price them apart,"
                f" name '{stratum}' as group in the parameter columns."
            )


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


def _by_group(fit: RatioFit) -> pd.DataFrame:
    return pd.DataFrame(
        {"part": ", ".join(_name(fit, row.level, row.group))}
        | Interval(row.ratio, row.lower, row.upper).columns()
        | {"level": row.level, "group": row.group, "age": np.nan}
        | {"volume": _volume(fit.pairs[fit.pairs["comparison"] == row.comparison])}
        for row in fit.headline.itertuples()
    )


def _by_age(fit: RatioFit) -> pd.DataFrame:
    """Each comparison's ratio in a few bands of equally many ages, all with claims."""
    parts = []
    for name, rows, _ in fit.lines():
        rows = rows.reset_index(drop=True)
        ages = fit.by_age[fit.by_age["comparison"] == name].reset_index(drop=True)
        above = ages["weight"] * rows["other"]
        below = ages["weight"] * rows["base"]
        quantile = -special.stdtrit(max(len(rows) - 3, ages.at[0, "df"]), fit.alpha / 2)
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
                {"part": words, **needed.columns()}
                | {"level": head["level"], "group": head["group"], "age": rows["age"][band[0]]}
                | {"volume": _volume(rows.loc[band]), "comparison": name}
            )
    return pd.DataFrame(parts)
