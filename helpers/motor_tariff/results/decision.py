"""The rules that lead from the tariff and today's premiums to one action."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers.analysis.decision import (
    FIRM,
    KEEP,
    RAISE,
    RESHAPE,
    STRUCTURE_SHARE,
    WAIT,
    Interval,
    judge_level,
)
from helpers.motor_tariff.method.scores import against_today, cost_error
from helpers.motor_tariff.results.hold_out import HoldOut, policy_codes
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array

_CLEAR_LEAD = 2.0  # standard errors on the held-out claims
_FELT = 0.01  # the average change of the price by a factor that is worth naming


@dataclass(frozen=True)
class Verdict:
    """Averages per insured year, over the rows that have a premium today if any do.

    `needed` is the price that the claims call for. `parts` has the same by level.
    `moved` is the share of today's premium that the new structure shifts between risks.
    """

    action: str
    needed: Interval
    today: float | None
    parts: pd.DataFrame
    drivers: list[str]  # the factors that clearly move the price, the strongest first
    moved: float = 0


def is_reviewed(pricing: Pricing) -> bool:
    """Whether there are today's premiums, and costs to hold them against."""
    return pricing.portfolio.today is not None and pricing.portfolio.costs is not None


def decide(pricing: Pricing, held_out: HoldOut | None, alpha: float, materiality: float) -> Verdict:
    """A new tariff only if it predicts better than today's; else the level.

    Without a target loss ratio, a level is wrong only if it does not cover the claims.
    """
    risks = pricing.portfolio
    premiums = pricing.premiums()
    target = pricing.rates.rules.loss_ratio
    today = risks.today if is_reviewed(pricing) else None
    weights = risks.exposure if today is None else risks.exposure * (today > 0)
    error = cost_error(risks, weights > 0, pricing.rates.rules.cap)
    costs = premiums if today is None else risks.actual / risks.exposure
    cost = np.average(costs, weights=weights) / (target or 1)
    needed = Interval.around(cost, error, -special.ndtri(alpha / 2))
    reach = needed.reach
    drivers = _drivers(pricing, alpha)
    if today is None:
        parts = _by_level(pricing, weights, premiums / (target or 1), None, reach, by_tariff=True)
        return Verdict(judge_level(needed, None, materiality), needed, None, parts, drivers)
    charged = np.average(today, weights=weights)
    action = judge_level(needed, charged, materiality)
    if not target and action != RAISE:
        action = KEEP if needed.reach <= FIRM else WAIT
    at_todays_total = premiums * charged / np.average(premiums, weights=weights)
    moved = np.average(np.abs(at_todays_total - today), weights=weights) / charged
    predicted = held_out.predicted if held_out else np.full(len(today), np.nan)
    test = against_today(risks, predicted, policy_codes(risks))
    is_mispriced = min(test.p_values.values()) * len(test.p_values) < STRUCTURE_SHARE * alpha
    leads = needed.reach <= FIRM if np.isnan(test.lead) else test.lead > 0
    is_better = test.lead > _CLEAR_LEAD * test.lead_error or (is_mispriced and leads)
    total = cost if target or action == RAISE else charged
    if is_better and moved > materiality:
        action = RESHAPE
    prices = at_todays_total if action == RESHAPE else today
    if action in (KEEP, WAIT):  # the tariff is not advised, so the claims speak for themselves
        prices = risks.capped(pricing.rates.rules.cap) / risks.exposure
    prices = prices * total / max(np.average(prices, weights=weights), 1e-300)
    parts = _by_level(pricing, weights, prices, today, reach, by_tariff=action == RESHAPE)
    return Verdict(action, needed, charged, parts, drivers, moved)


def _by_level(
    pricing: Pricing,
    weights: Array,
    prices: Array,
    today: Array | None,
    reach: float,
    by_tariff: bool,
) -> pd.DataFrame:
    """The whole portfolio, then each level.

    A level's interval adds its index's to the total's, or else follows from its number of claims.
    """
    risks = pricing.portfolio
    exposure = risks.design.sums(weights)
    rows = risks.slot_names().assign(exposure=exposure)
    known = np.where(exposure > 0, exposure, np.nan)
    rows["today"] = np.nan if today is None else risks.design.sums(weights * today) / known
    rows["estimate"] = risks.design.sums(weights * prices) / known
    claims = risks.design.sums(risks.counts * (weights > 0))
    by_claims = np.log(reach) * np.sqrt(claims[0] / np.maximum(claims, 1))
    indices = rows.merge(pricing.indices, "left", ["factor", "level"])
    by_index = np.hypot(np.log(reach), np.log(indices["upper"] / indices["index"]))
    reaches = np.exp(np.where(by_index.isna() | (not by_tariff), by_claims, by_index))
    rows = rows.assign(lower=rows["estimate"] / reaches, upper=rows["estimate"] * reaches)
    is_told = rows["factor"].isin(list(pricing.tariff.levels)) | (rows.index == 0)
    return rows[is_told & (exposure > 0)].reset_index(drop=True)


def _drivers(pricing: Pricing, alpha: float) -> list[str]:
    """Those with an index that is off 1 by more than chance, given how many there are."""
    rows = pricing.indices[pricing.indices["factor"].isin(list(pricing.tariff.levels))]
    errors = np.log(rows["upper"] / rows["index"]) / -special.ndtri(alpha / 2)
    is_clear = np.abs(np.log(rows["index"])) > -special.ndtri(alpha / 2 / len(rows)) * errors
    real = {*rows["factor"][is_clear], *pricing.rates.rules.fixed}
    influence = pricing.influence.sort_values(ascending=False)
    return [name for name, size in influence.items() if name in real and size > _FELT]
