"""From the ratios to one action, and to each part's ratio for the year that is priced.

The structure comes first: whether one ratio serves a level, or each band or group needs one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf, nan

import numpy as np
import pandas as pd
from scipy import special

from helpers import formatting as fmt
from helpers.claim_ratio.method.weighting import combined_p, log_errors, pooled
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.errors import Ambiguity
from helpers.numerics import Array, age_span
from helpers.numerics.credibility import credible_relativities
from helpers.old_frame.decision import STRUCTURE_SHARE, Interval, together
from helpers.old_frame.indication import Assumptions, Indication
from helpers.old_frame.steps import summary
from helpers.pricing.advice import RESHAPE, SET, SPLIT, USABLE

_STRUCTURES = {"age": RESHAPE, "group": SPLIT}
_ENDLESS = 9  # the error in logs that stands for an interval without ends

Yearly = Mapping[int, pd.DataFrame | None]  # each year's pairs, unless the year is the only one
_MOST_BANDS = 6
_AGES_PER_BAND = 3
_PRECISE = 0.1  # the error of an age's log ratio below which it can stand alone


@dataclass(frozen=True)
class Verdict:
    """`by` and `parts` are as from `observed_parts`, but for the year that is priced.

    `overall` has each level's ratio as it was observed, and `indications` its way to the price.
    """

    action: str
    by: str
    overall: dict[str, Interval]
    indications: dict[str, Indication]
    parts: pd.DataFrame

    __repr__ = summary


def decide(
    fit: RatioFit, today: Mapping[str, float] | None, stated: Assumptions, yearly: Yearly
) -> Verdict:
    """Each level on its own, against its ratio of `today`. `fit` is of the years that count."""
    overall = overall_ratios(fit)
    by, observed = observed_parts(fit, stated.materiality)
    found = {}
    rows = []
    for level, ratio in overall.items():
        price = today[level] if today else 1
        experience = _by_year(fit, level, ratio, price, yearly, stated)
        own = found[level] = Indication(
            experience, stated.within(experience["year"]), price, is_priced=bool(today)
        )
        parts = observed[observed["level"] == level].reset_index(drop=True)
        if by in _STRUCTURES:
            needs = [own.carried(Interval.of(row)) for _, row in parts.iterrows()]
            shared = own.shared_out(needs, _shares(fit, parts), _STRUCTURES[by])
            rows.append(parts.assign(**shared))
        else:
            rows.append(parts.assign(**own.row(parts.at[0, "part"])))
    action = together(own.action for own in found.values())
    if by in _STRUCTURES:
        action = _STRUCTURES[by] if today else SET
    return Verdict(action, by, overall, found, pd.concat(rows, ignore_index=True))


def _by_year(
    fit: RatioFit, level: str, ratio: Interval, today: float, yearly: Yearly, stated: Assumptions
) -> pd.DataFrame:
    """A level's claims, and those that today's ratio to the base level's allows for.

    Each year is held against the ratio that each age has over all years, so that its mix does not
    count. The base level's claims are developed like the level's own.
    """
    usual = fit.by_age.set_index(["comparison", "age"])["ratio"].rename("usual")
    years: dict[float, tuple[float, float]] = {}
    for year, pairs in yearly.items():
        if pairs is not None:
            rows = pd.DataFrame(pairs[pairs["level"] == level]).join(usual, on=usual.index.names)
            rows["usual"] = rows["base"] * rows["usual"].fillna(ratio.value)
            if expected := rows["weight"] @ rows["usual"]:
                claims = rows["other_claims"].sum()
                like = rows["weight"] @ rows["other"] / expected
                years[year] = (
                    claims,
                    claims / like if like else rows["other_exposure"] @ rows["usual"],
                )
    if not years:
        rows = fit.pairs[fit.pairs["level"] == level]
        claims = rows.get("other_claims", rows["other"]).sum()
        years = {max(yearly, default=nan): (claims, claims)}
    sums = pd.DataFrame.from_dict(years, "index", columns=["actual", "usual"])
    shares = [(stated.development or {}).get(year, 1) for year in sums.index]
    error = min(float(log_errors(ratio.lower, ratio.upper, fit.alpha)), _ENDLESS)
    counted = sums["actual"].drop(list(stated.exclude_years or ()), errors="ignore").sum()
    return pd.DataFrame(
        {
            "year": sums.index,
            "actual": sums["actual"].to_numpy(),
            "priced": sums["usual"].to_numpy() * today / ratio.value / shares,
            "variance": error**2 * counted * sums["actual"].to_numpy(),
            "unit": "ratio",
        }
    )


def _shares(fit: RatioFit, parts: pd.DataFrame) -> Array:
    """Each part's credible ratio over its level's: that of its group, times that of its band."""

    def relativities(rows: pd.DataFrame, column: str, are_bands: bool) -> Array:
        errors = log_errors(rows["lower"].to_numpy(), rows["upper"].to_numpy(), fit.alpha)
        counts = np.minimum(errors, _ENDLESS) ** -2.0  # of claims that would be as telling
        expected = counts / rows[column].to_numpy()
        pooled = counts.sum() / expected.sum()
        return pooled * credible_relativities(counts, expected, are_bands)[0]

    groups = fit.headline[fit.headline["level"] == parts.at[0, "level"]]
    drawn = dict(
        zip(groups["group"], relativities(groups, "ratio", False) / groups["ratio"], strict=True)
    )
    ratios = parts["group"].map(drawn).to_numpy(float, copy=True)
    for places in parts.groupby("group").indices.values():
        ratios[places] *= relativities(parts.iloc[places], "estimate", True)
    return ratios / overall_ratios(fit)[parts.at[0, "level"]].value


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
