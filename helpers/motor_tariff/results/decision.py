"""The rules that lead from the tariff and today's premiums to one action."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from helpers.analysis.decision import (
    FIRM,
    KEEP,
    LOWER,
    NEAR,
    RAISE,
    RESHAPE,
    WAIT,
    Interval,
    judge_level,
)
from helpers.analysis.years import NO_YEARS, Years, judge_years
from helpers.display import formatting as fmt
from helpers.display.results import Table
from helpers.errors import Doubt
from helpers.interactive import summary
from helpers.motor_tariff.data.tariff_file import Charge
from helpers.motor_tariff.method.scores import balanced_folds, lead_over_today, total_error
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.hold_out import can_hold_out, policy_codes
from helpers.motor_tariff.results.portfolio import Portfolio
from helpers.motor_tariff.results.pricing import Pricing
from helpers.numerics import Array

_CLEAR_LEAD = 2.0  # standard errors on claims that the tariff has not seen
_FOLDS = 4
_ONE_CLAIM = 7.0  # the factor that the interval reaches either way if one claim is all the cost
_FELT = 0.01  # the average change of the price by a factor that is worth naming


@dataclass(frozen=True)
class Verdict:
    """Averages per insured year, over the rows that stand for today's portfolio.

    These have their exposure as `weights`. `needed` is the price that the claims call for, and
    `parts` has the same by level. `charged` is each row's price under the advice, as the `charge`
    gives it. `moved` is the share of today's premium that the new structure shifts between risks.
    """

    action: str
    needed: Interval
    today: float | None
    parts: pd.DataFrame
    drivers: list[str]  # the factors that clearly move the price, the strongest first
    years: Years
    weights: Array
    charge: Charge
    charged: Array
    doubts: tuple[str, ...]
    moved: float = 0

    __repr__ = summary


def decide(pricing: Pricing, alpha: float, materiality: float) -> Verdict:
    """The level from the years that count, against the latest premiums.

    The new tariff replaces today's only if it is clearly better. Without a target loss ratio, a
    level is wrong only if it does not cover the claims.
    """
    risks = pricing.portfolio
    rules = pricing.rates.rules
    premiums = pricing.premiums()
    fitted = risks.exposure * premiums
    policies = policy_codes(risks)
    year = np.zeros(len(fitted), int) if risks.years is None else risks.years
    today = risks.today if is_reviewed(pricing) else None
    known = np.ones(len(fitted), bool) if today is None else today > 0

    years = _judged_years(pricing, known, policies, alpha, materiality)
    basis = known & np.isin(year, years.basis) if years.differ else known
    level = risks.actual[basis].sum() / fitted[basis].sum()
    if today is None:  # a first tariff keeps its own balance
        level /= risks.actual.sum() / fitted.sum()
    current = (
        basis
        if today is None
        else known & _at_latest_rates(today * risks.exposure, fitted * known, year, materiality)
    )
    weights = risks.exposure * current
    cost = level * np.average(premiums, weights=weights) / (rules.loss_ratio or 1)
    needed = _interval(risks, cost, fitted, basis, policies, alpha).widened(years.scatter, alpha)

    charged = None if today is None else np.average(today, weights=weights)
    action = judge_level(needed, charged, materiality)
    charge = Charge(of="tariff", scale=level)
    moved = 0.0
    if today is not None and charged:
        if not rules.loss_ratio and action != RAISE:
            action = KEEP if needed.reach <= FIRM and needed.upper <= charged * (1 + NEAR) else WAIT
        total = cost if action in (RAISE, LOWER) else charged
        charge = Charge(of="today", scale=total / charged, limit=rules.max_change)
        at_todays_total = premiums * charged / np.average(premiums, weights=weights)
        moved = np.average(np.abs(at_todays_total - today), weights=weights) / charged
        if moved > materiality and _is_better(pricing, current, year, policies):
            action = RESHAPE
            charge = _rescaled(
                premiums * pricing.tariff.loading, today, weights, total, rules.max_change
            )
    if years.is_unclear:
        action = WAIT
    present = np.full(len(fitted), np.nan) if today is None else np.where(known, today, np.nan)
    advised = charge.applied(premiums * pricing.tariff.loading, present)
    shown = advised
    if today is not None and action in (KEEP, WAIT):  # the claims then speak for themselves
        own = np.maximum(risks.capped(rules.cap) / risks.exposure, 0)
        shown = (
            own
            * (cost if rules.loss_ratio else charged)
            / max(np.average(own, weights=weights), 1e-300)
        )
    parts = _by_level(pricing, weights, np.nan_to_num(shown), today, needed, charge.of == "tariff")
    doubts = _incomplete(pricing, policies, alpha, materiality)
    return Verdict(
        action,
        needed,
        charged,
        parts,
        _drivers(pricing, alpha),
        years,
        weights,
        charge,
        advised,
        doubts,
        moved,
    )


def _judged_years(
    pricing: Pricing,
    rows: Array,
    policies: Array,
    alpha: float,
    materiality: float,
    of_counts: bool = False,
) -> Years:
    """Each year's costs or claims against what the tariff gives its mix of risks."""
    risks = pricing.portfolio
    if risks.years is None or len(years := np.unique(risks.years[rows])) < 2:
        return NO_YEARS
    actual = risks.counts if of_counts else risks.actual
    fitted = risks.exposure * (pricing.rates.frequencies() if of_counts else pricing.premiums())
    masks = [rows & (risks.years == year) for year in years]
    sums = np.array(
        [[values[own].sum() for values in (actual, fitted, risks.exposure)] for own in masks]
    ).T
    # A year with few claims would vouch for itself, so none is surer than its size suggests.
    usual = total_error(risks, fitted, rows, np.arange(len(rows)), of_counts) * np.sqrt(
        sums[1].sum() / sums[1]
    )
    own = np.array([total_error(risks, fitted, mask, policies, of_counts) for mask in masks])
    errors = np.where(np.isinf(own), usual, np.sqrt((own**2 + usual**2) / 2))
    logs = np.log(np.maximum(sums[0] / sums[1], 0.01))
    return judge_years(pd.Series(sums[0] / sums[2], years), logs, errors, alpha, materiality)


def _incomplete(
    pricing: Pricing, policies: Array, alpha: float, materiality: float
) -> tuple[str, ...]:
    """A doubt if the last year has clearly too few claims."""
    years = _judged_years(pricing, np.ones(len(policies), bool), policies, alpha, materiality, True)
    if not years.is_unclear or (gap := years.last_gap) > 0:
        return ()
    return (
        Doubt(
            f"{pricing.portfolio.file}: the year {years.shocks[-1]} may be incomplete. Its claims"
            f" per"
            f" insured year are {fmt.change(gap)} than before, as when claims are reported late."
            " Leave it out with the parameter select, or add the claims that are still to come."
        ),
    )


def _at_latest_rates(charged: Array, fitted: Array, year: Array, materiality: float) -> Array:
    """The rows of the years whose premiums stand at the latest level, risk for risk."""
    sums = (
        pd.DataFrame({"charged": charged, "fitted": fitted}).groupby(year).sum().query("fitted > 0")
    )
    levels = np.log(sums["charged"] / sums["fitted"])
    is_latest = ((levels - levels.iloc[-1]).abs() < materiality / 2)[::-1].cummin()
    return np.isin(year, [levels.index[-1], *is_latest.index[is_latest]])


def _interval(
    risks: Portfolio, cost: float, fitted: Array, rows: Array, policies: Array, alpha: float
) -> Interval:
    """The upper end allows for one more claim like the largest, since data seldom show the tail."""
    found = Interval.around(
        cost, total_error(risks, fitted, rows, policies), -special.ndtri(alpha / 2)
    )
    largest = (risks.actual / np.maximum(risks.paid, 1))[rows].max() / max(
        risks.actual[rows].sum(), 1e-300
    )
    return replace(found, upper=found.upper * (1 + largest))


def _is_better(pricing: Pricing, rows: Array, year: Array, policies: Array) -> bool:
    """Whether the new tariff clearly beats today's, each policy priced by a fit without it."""
    risks = pricing.portfolio
    folds = balanced_folds(risks, policies, _FOLDS)
    unseen = np.empty(len(folds))
    for held in (folds == fold for fold in range(_FOLDS)):
        if not can_hold_out(pricing, ~held, held):
            return False
        unseen[held] = np.sum(
            [part.refit(~held).premiums()[held] for part in pricing.parts], axis=0
        )
    lead, error = lead_over_today(risks, unseen, rows, year, policies)
    return bool(lead > _CLEAR_LEAD * error)


def _rescaled(
    prices: Array, today: Array, weights: Array, total: float, limit: float | None
) -> Charge:
    """The tariff at the scale that brings in this average, as far as any limit lets it."""
    charge = Charge(of="tariff", scale=total / np.average(prices, weights=weights), limit=limit)
    is_in_reach = limit and abs(total / np.average(today, weights=weights) - 1) < limit
    for _ in range(100 if is_in_reach else 0):
        gap = total / np.average(charge.applied(prices, today), weights=weights)
        charge = charge.model_copy(update={"scale": charge.scale * gap})
    return charge


def is_reviewed(pricing: Pricing) -> bool:
    """Whether there are today's premiums, and costs to hold them against."""
    return pricing.portfolio.today is not None and pricing.portfolio.costs is not None


def _by_level(
    pricing: Pricing,
    weights: Array,
    prices: Array,
    today: Array | None,
    needed: Interval,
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
    reach = needed.reach
    by_claims = np.log(reach) * np.sqrt(claims[0] / np.maximum(claims, 1))
    by_claims = np.minimum(by_claims, np.log(max(reach, _ONE_CLAIM)))
    indices = rows.merge(pricing.indices, "left", ["factor", "level"])
    by_index = np.hypot(np.log(reach), np.log(indices["upper"] / indices["index"]))
    reaches = np.exp(np.where(by_index.isna() | (not by_tariff), by_claims, by_index))
    rows = rows.assign(lower=rows["estimate"] / reaches, upper=rows["estimate"] * reaches)
    rows.loc[0, ["lower", "upper"]] = (
        rows.at[0, "estimate"] * np.array([needed.lower, needed.upper]) / needed.value
    )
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


def by_year(pricing: Pricing) -> Table:
    """Exposure, claims, cost and earned premium in each calendar year."""
    risks = pricing.portfolio
    if risks.years is None:
        return labelled("by_year", [])
    columns = {"year": risks.years, "exposure": risks.exposure, "claims": risks.counts}
    rows = pd.DataFrame(columns).assign(cost=np.nan if risks.costs is None else risks.costs)
    rows["premium"] = np.nan if risks.today is None else risks.today * risks.exposure
    rows["priced_cost"] = rows["cost"] * (rows["premium"] > 0)
    sums = rows.groupby("year").sum(min_count=1).reset_index()
    sums.insert(3, "frequency", sums["claims"] / sums["exposure"])
    sums["loss_ratio"] = sums.pop("priced_cost") / sums["premium"].where(sums["premium"] > 0)
    return labelled("by_year", sums)
