"""From the ratios to one action, and to each part's ratio for the year that is priced."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd

from helpers.analysis.decision import RESHAPE, SET, SPLIT, Interval, together
from helpers.analysis.indication import Assumptions, Indication
from helpers.claim_ratio.method.weighting import log_errors
from helpers.claim_ratio.results.ratio import RatioFit
from helpers.claim_ratio.results.structure import observed_parts, overall_ratios
from helpers.interactive import summary
from helpers.numerics import Array
from helpers.numerics.credibility import credible_relativities

_STRUCTURES = {"age": RESHAPE, "group": SPLIT}
_ENDLESS = 9  # the error in logs that stands for an interval without ends

Yearly = Mapping[int, pd.DataFrame | None]  # each year's pairs, unless the year is the only one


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
