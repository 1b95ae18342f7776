"""The rate review: the new tariff against what is charged today, and under a few caps."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf, nan

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.motor_tariff.method.large_claims import gathering, suggested, trial_caps
from helpers.motor_tariff.method.scores import by_tenth
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.hold_out import HoldOut
from helpers.motor_tariff.results.pricing import Pricing
from helpers.old_frame.options import checked
from helpers.old_frame.steps import Result
from helpers.tables import Table

_EDGES = np.array([-0.3, -0.15, -0.05, 0.05, 0.15, 0.3])


class Review(Result):
    """The tables are empty without today's premium, or without costs."""

    summary: Table
    changes: Table
    double_lift: Table
    loss_ratios: Table


@checked()
def review(pricing: Pricing, held_out: HoldOut | None = None) -> Review:
    """Loss ratios, changes and the double lift, which uses held-out rows if there are any.

    Parameters
    ----------
    pricing, held_out
        From `build_tariff` and `hold_out`.

    Returns
    -------
    Review
        Its tables set the tariff against the role `premium`.

    Examples
    --------
    >>> rows = mt.simulate_portfolio(20_000).eval("premium = 250 * exposure")
    >>> len(mt.review(mt.analyse(rows, factors=["mileage"]).pricing).summary)
    1
    """
    rates = pricing.rates
    risks = pricing.portfolio
    if risks.today is None or risks.costs is None:
        names = ("rate_review", "premium_changes", "double_lift", "loss_ratios")
        summary, changes, lift, levels = (labelled(name, [], basis="", rows="") for name in names)
        unused = ("A rate review needs claim costs, so today's premium is not used.",)
        return Review(
            summary, changes, lift, levels, warnings=() if risks.today is None else unused
        )
    known = risks.today > 0
    limit = rates.rules.max_change or inf
    exposure = risks.exposure * known
    premiums = pricing.premiums()
    new = premiums * rates.scale_to_today(premiums)
    change = np.where(known, new / np.where(known, risks.today, 1) - 1, 0)
    amounts = pd.DataFrame(
        {
            "exposure": exposure,
            "today": exposure * risks.today,
            "cost": known * risks.capped(rates.rules.cap) * (1 + rates.large_claim_loading),
            "new": exposure * new,
            "limited": exposure * risks.today * (1 + np.clip(change, -limit, limit))
            if limit < inf
            else nan,
        }
    )

    def ratios(sums: pd.DataFrame) -> pd.DataFrame:
        return sums[sums["exposure"] > 0].assign(
            share=lambda s: s["exposure"] / exposure.sum(),
            loss_ratio=lambda s: s["cost"] / s["today"],
            new_loss_ratio=lambda s: s["cost"] / s["new"],
            change=lambda s: s["new"] / s["today"] - 1,
            limited_change=lambda s: s["limited"] / s["today"] - 1,
        )

    by_slot = ratios(
        risks.slot_names().assign(
            **{name: risks.design.sums(amounts[name].to_numpy()) for name in amounts}
        )
    )
    total = (
        by_slot.head(1)
        .drop(columns=["factor", "level"])
        .assign(
            more=np.average(change > 0.05, weights=exposure),
            less=np.average(change < -0.05, weights=exposure),
            held=np.average(np.abs(change) > limit, weights=exposure) if limit < inf else nan,
        )
    )
    ends = [fmt.percent(edge, 0, signed=True) for edge in _EDGES]
    bands = [f"below {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"above {ends[-1]}"]
    by_change = amounts.groupby(np.searchsorted(_EDGES, change)).sum(min_count=1)
    unseen = held_out is not None and np.isfinite(held_out.predicted[known]).any()
    prices = held_out.predicted if held_out and unseen else new
    rows = known & np.isfinite(prices)
    columns = {"observed": amounts["cost"], "new": exposure * prices, "today": amounts["today"]}
    scaled = {
        name: np.asarray(v)[rows] * exposure[rows].sum() / np.asarray(v)[rows].sum()
        for name, v in columns.items()
    }
    target = rates.rules.loss_ratio
    return Review(
        labelled(
            "rate_review",
            total,
            basis=f"for a loss ratio of {fmt.percent(target, 0)}"
            if target
            else "scaled to today's total",
        ),
        labelled(
            "premium_changes", ratios(by_change.assign(band=[bands[i] for i in by_change.index]))
        ),
        labelled(
            "double_lift",
            by_tenth(prices[rows] / risks.today[rows], exposure[rows], **scaled),
            rows="held-out rows" if unseen else "all rows",
        ),
        labelled("loss_ratios", by_slot.iloc[1:]),
    )


class Caps(Result):
    """Both tables are empty where there are no sizes of claims."""

    summary: Table
    indices: Table


def cap_warnings(pricing: Pricing) -> Iterator[str]:
    """A warning with a cap, if the largest claims move the prices; and where a cap is unfair."""
    if (cap := pricing.rates.rules.cap) and (found := gathering(pricing.portfolio, cap)):
        factor, level, times = found
        yield (
            f"Claims above the cap gather in {fmt.words(factor)} “{fmt.label(level)}”, at"
            f" {fmt.number(times, 1)} times its share of the capped cost. The new tariff spreads"
            " them over all risks, and so charges that level too little. Raise the parameter cap."
        )
    trial = suggested(trial_caps(pricing.portfolio))
    if trial and not (pricing.rates.rules.cap or np.inf) <= 2 * trial.cap:
        subject = (
            "largest claim makes"
            if trial.claims == 1
            else f"{fmt.number(trial.claims, 0)} largest claims make"
        )
        yield (
            f"The {subject} up {fmt.percent(trial.share, 0)} of the cost, which shifts"
            f" {fmt.percent(trial.movement, 0)} of it between the levels of {trial.factor}. A"
            f" cap spreads that over all risks: set the parameter cap to {trial.cap:.0f}."
        )


def under_caps(pricing: Pricing) -> Caps:
    """The tariff is refitted under each cap only if the largest claims move it."""
    trials = trial_caps(pricing.portfolio)
    advised = suggested(trials)
    summary = [vars(trial) | {"suggested": trial is advised} for trial in trials]
    headings = {}
    indices = pd.DataFrame()
    if advised:
        risks = pricing.portfolio
        exposure = risks.design.sums(risks.exposure)
        indices = risks.slot_names()
        for cap in (None, *(trial.cap for trial in trials)):
            fits = [part.under_cap(cap) for part in pricing.parts]
            premiums = risks.design.sums(risks.exposure * sum(fit.premiums() for fit in fits))
            name = f"cap_{cap:.0f}" if cap else "no_cap"
            indices[name] = premiums / np.where(exposure > 0, exposure, np.nan)
            headings[name] = f"Cap of {fmt.short(cap)}" if cap else "No cap", "2"
    return Caps(
        labelled("large_claims", summary), labelled("tariff_by_cap", indices[1:], headings=headings)
    )
