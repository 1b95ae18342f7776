"""The rate review: the advice against what is charged today, and the experience by year."""

from itertools import pairwise

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.motor_tariff.hold_out import HoldOut, by_tenth
from helpers.motor_tariff.renewal import Proposal
from helpers.numerics.poisson import exact_interval

_EDGES = np.array([-0.3, -0.15, -0.05, 0.05, 0.15, 0.3])


def _amounts(proposal: Proposal) -> pd.DataFrame:
    """Of each row that counts: its share of the exposure, its premiums and its final cost."""
    weights = proposal.weights
    cost = np.divide(proposal.claims, proposal.shares, np.zeros(len(weights)), where=weights > 0)
    return pd.DataFrame(
        {
            "share": weights / weights.sum(),
            "today": weights * proposal.today,
            "cost": cost,
            "new": weights * proposal.charged,
        }
    )


def _ratios(sums: pd.DataFrame) -> pd.DataFrame:
    sums = sums[sums["share"] > 0]
    return sums.assign(
        loss_ratio=sums["cost"] / sums["today"],
        new_loss_ratio=sums["cost"] / sums["new"],
        change=sums["new"] / sums["today"] - 1,
    )


def rate_review(proposal: Proposal) -> pd.DataFrame:
    """The totals, and the shares of the exposure whose premium rises, falls or meets the limit."""
    rows = _amounts(proposal)
    change, limit = rows["new"] / rows["today"] - 1, proposal.charge.limit
    marks = {"more": change > 0.05, "less": change < -0.05} | (
        {"held": change.abs() > limit - 1e-9} if limit else {}
    )
    return (
        _ratios(rows.sum().to_frame().T)
        .drop(columns="share")
        .assign(**{name: rows["share"] @ own for name, own in marks.items()})
    )


def premium_changes(proposal: Proposal) -> pd.DataFrame:
    """By the size of the change."""
    rows = _amounts(proposal)
    ends = [fmt.percent(edge, 0, signed=True) for edge in _EDGES]
    bands = [f"below {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"above {ends[-1]}"]
    band = pd.cut(
        (rows["new"] / rows["today"] - 1).round(9), [-np.inf, *_EDGES, np.inf], labels=bands
    )
    return _ratios(rows.groupby(band.rename("band")).sum().reset_index().astype({"band": "str"}))


def loss_ratios(proposal: Proposal) -> pd.DataFrame:
    """By level."""
    return _ratios(proposal.portfolio.by_level(**_amounts(proposal)).iloc[1:])


def relativities(proposal: Proposal) -> pd.DataFrame:
    """Those that today's premiums and the advised ones imply, and each level's own claims."""
    parts = proposal.parts.iloc[1:]
    today, proposed = (
        proposal.implied(own)[parts.index] for own in (proposal.today, proposal.charged)
    )
    actual, priced = (
        parts[["actual", "priced"]].to_numpy().T
        / proposal.dispersion
        / proposal.pricing.structure.scatter
    )
    lower, upper = exact_interval(
        actual, proposal.stated.alpha, np.where(priced > 0, priced, np.nan)
    )
    share = parts["exposure"] / proposal.weights.sum()
    ratio = parts["actual"] / parts["priced"]
    return parts[["factor", "level"]].assign(
        share=share,
        today=today,
        proposed=proposed,
        actual_to_expected=ratio,
        lower=lower,
        upper=upper,
    )


def double_lift(proposal: Proposal, held_out: HoldOut) -> pd.DataFrame:
    """The fitted tariff against today's premiums, on held-out rows if there are any."""
    rows, weights = _amounts(proposal), proposal.weights
    prices = held_out.refit.premiums if held_out.refit else proposal.own
    is_used = (weights > 0) & (held_out.held if held_out.refit else True)
    rows = rows.assign(observed=rows["cost"], new=weights * prices)[is_used]
    scaled = rows[["observed", "new", "today"]].transform(
        lambda own: own * weights[is_used].sum() / own.sum()
    )
    return by_tenth(
        (rows["new"] / rows["today"]).round(12),
        weights[is_used],
        **{name: own.to_numpy() for name, own in scaled.items()},
    )


def by_year(proposal: Proposal) -> pd.DataFrame:
    """Exposure, claims, cost and earned premium in each calendar year, as the file has them.

    The indices hold a year's frequency and claim size against those that the tariff gives its mix.
    """
    portfolio, rates = proposal.portfolio, proposal.fitted.whole
    claims, exposure = portfolio.claims, portfolio.exposure
    rows = pd.DataFrame(
        {"year": portfolio.years, "exposure": exposure, "claims": claims.counts}
    ).assign(
        cost=np.nan if claims.costs is None else claims.costs,
        premium=exposure * proposal.premiums.paid if proposal.premiums else np.nan,
        priced_cost=claims.actual * proposal.is_known,
        usual_claims=exposure * rates.frequencies,
        usual_cost=claims.counts * rates.premiums / rates.frequencies,
    )
    sums = rows.groupby("year").sum(min_count=1).reset_index()
    sums.insert(3, "frequency", sums["claims"] / sums["exposure"])
    sums["loss_ratio"] = sums.pop("priced_cost") / sums["premium"].where(sums["premium"] > 0)
    sums["frequency_index"] = sums["claims"] / sums.pop("usual_claims")
    sums["size_index"] = sums["cost"] / sums.pop("usual_cost")
    return sums
