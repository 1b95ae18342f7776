"""The decision in words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.claim_ratio.results.decision import Verdict
from helpers.claim_ratio.results.pairs import Pairs
from helpers.claim_ratio.results.ratio import RatioFit, evened_out, mix
from helpers.inputs import plausible
from helpers.inputs.period import StudyPeriod
from helpers.old_frame.decision import (
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    largest,
    level_in_words,
    worth_in_words,
)
from helpers.old_frame.explanation import (
    PARTS_NOTE,
    assumptions_in_words,
    leading,
    level_reasons,
    years_in_brief,
)
from helpers.pricing.advice import KEEP, LOWER, RAISE, SET, WAIT

_NOTABLE_MIX = 0.02


def advise(fit: RatioFit, pairs: Pairs, verdict: Verdict, period: StudyPeriod) -> Advice:
    """`pairs` names the levels, the base first. `fit` and `period` are of the years that count."""
    benefits = pairs.benefits
    base = fmt.label(next(iter(benefits)))
    multiples = verdict.parts["level"].map(benefits) / next(iter(benefits.values()))
    per_unit = " per unit of benefit" if len(set(benefits.values())) > 1 else ""
    advice = advice_table(
        verdict.parts.drop(columns=["volume", "comparison"], errors="ignore"),
        verdict.action,
        title=f"The ratio to “{base}”{per_unit}",
        style="2",
        alpha=fit.alpha,
        note=PARTS_NOTE if verdict.by in ("age", "group") else "",
    )
    advice["whole_price"] = advice["new"] * multiples
    advice.caption = replace(advice.caption, unshown=(*advice.caption.unshown, "whole_price"))
    if per_unit:
        advice.caption.columns["whole_price"] = (f"Whole price, times “{base}”", "2")
    level = leading(verdict.indications)
    found = verdict.indications[level]
    whose = f" of “{fmt.label(level)}”" if len(verdict.overall) > 1 else ""
    present = advice["today"].dropna().unique()
    doubts = (plausible.doubts(plausible.PRESENT_RATIO, today, fit.pairs) for today in present)
    sentence = _sentence(verdict, advice, multiples, base)
    return Advice(
        decision=Decision.for_year(found.price_year, verdict.action, sentence),
        reasons=[
            _overall(fit, verdict, base, per_unit),
            *_why(fit, verdict),
            _against_the_papers_test(fit) if not verdict.by else "",
            _mix(fit, pairs.divisors),
        ],
        worth=_worth(verdict, pairs.divisors, period),
        assumptions=assumptions_in_words(found, _ratio, "claims over the base level's", whose),
        figures=_figures(fit, verdict, per_unit),
        parts=advice,
        shown=largest(verdict.parts["volume"].fillna(1)),
        finding=by_age_in_words(verdict) + per_unit * (verdict.action != WAIT),
        years=years_in_brief(found, f"The ratio{whose} by year", _ratio),
        warnings=tuple(text for own in doubts for text in own),
    )


def _sentence(verdict: Verdict, parts: pd.DataFrame, multiples: pd.Series, base: str) -> str:
    """The whole price as a multiple of the base level's, and beside it the ratio per unit."""
    if verdict.action == WAIT:
        return "Wait: the data do not yet settle the ratio."
    ratios = parts["new"]
    whole = ratios * multiples
    unit = f" times “{base}”"
    if (multiples != 1).any():
        unit += f", which per unit of benefit is {_range(ratios)}"
    other = f"“{fmt.label(parts.at[0, 'level'])}”" if len(verdict.overall) == 1 else "the levels"
    if verdict.action == KEEP:
        return level_in_words(KEEP, other, _range(whole, ""), "", unit)
    if verdict.by:
        today = parts["today"].dropna().unique()
        instead = f", in place of {fmt.short(today[0])} for all" if len(today) == 1 else ""
        is_level = verdict.action in (RAISE, LOWER)
        opening = "Price each level" if verdict.by == "level" else f"Price {other} by {verdict.by}"
        if verdict.by == "level" and ratios.isna().any():
            opening = "Price " + fmt.listing(f"“{name}”" for name in parts["part"][ratios.notna()])
        if is_level:
            opening = f"{verdict.action.capitalize()} every level's price"
        return f"{opening}: {_range(whole)}{unit}{instead}."
    if verdict.action == SET:
        return f"Price {other} at {_range(whole)}{unit}."
    return level_in_words(
        verdict.action, other, _range(parts["today"] * multiples), _range(whole), unit
    )


def _worth(verdict: Verdict, divisors: dict[str, float], period: StudyPeriod) -> str:
    parts = verdict.parts
    if parts["volume"].isna().any():
        return ""
    volumes = parts["volume"] * parts["level"].map(divisors)
    gaps = (parts["estimate"] - parts["today"].fillna(1)) * volumes
    if parts["today"].notna().any():
        return worth_in_words(gaps, verdict.action, period)
    size = fmt.money(abs(gaps.sum()) / period.years)
    return f"Against a ratio of 1, the difference is worth about {size} {period.a_year}."


def by_age_in_words(verdict: Verdict) -> str:
    """What the chart by age shows."""
    if verdict.by == "age":
        return f"The ratio changes with age, {_range(verdict.parts['estimate'])}"
    if verdict.action == WAIT:
        return "The ages scatter too widely to settle the ratio"
    if verdict.by == "level":
        return f"The levels' ratios run {_range(verdict.parts['estimate'])}"
    if verdict.by:
        return f"The ratio differs by {verdict.by}, {_range(verdict.parts['estimate'])}"
    return f"A ratio of {_ratio(next(iter(verdict.overall.values())).value)} fits at all ages"


def _ratio(value: float) -> str:
    return fmt.number(value, 2)


def _range(ratios: pd.Series, opening: str = "from ") -> str:
    low, high = _ratio(ratios.min()), _ratio(ratios.max())
    return low if low == high else f"{opening}{low} to {high}"


def _overall(fit: RatioFit, verdict: Verdict, base: str, per_unit: str) -> str:
    changes = (
        f"{fmt.change(needed.value - 1)} under “{fmt.label(level)}”"
        for level, needed in verdict.overall.items()
    )
    is_clear = any(not n.lower <= 1 <= n.upper for n in verdict.overall.values())
    chance = "" if is_clear or verdict.by in ("age", "group") else ", which could be chance"
    return (
        f"Like for like in {evened_out(fit)}, claims per head{per_unit} are"
        f" {fmt.listing(changes, 4)} than under “{base}”{chance}."
    )


def _why(fit: RatioFit, verdict: Verdict) -> list[str]:
    parts = verdict.parts
    if verdict.by == "level":
        waiting = fmt.listing(f"“{name}”" for name in parts["part"][parts["action"] == WAIT])
        return [
            "Each level is judged on its own, and one ratio serves it at all ages.",
            f"The data do not yet settle {waiting}." if waiting else "",
        ]
    if verdict.by:
        low = parts.loc[parts["estimate"].idxmin()]
        high = parts.loc[parts["estimate"].idxmax()]
        return [
            f"One ratio does not serve every {verdict.by}: it is {_ratio(low['estimate'])} for"
            f" {low['part']} and {_ratio(high['estimate'])} for {high['part']}."
        ]
    reasons = [
        level_reasons(verdict.indications[leading(verdict.indications)], _ratio, noun="ratio")
    ]
    if verdict.action == SET and len(fit.headline) > 1:
        groups = fmt.listing(map(fmt.label, fit.headline["group"]), 4)
        reasons.append(
            f"The gap between {groups} is too small or too uncertain to price them apart."
        )
    elif verdict.action == SET:
        reasons.append("It does not change with age clearly enough to price by age.")
    return reasons


def _against_the_papers_test(fit: RatioFit) -> str:
    """Why groups share a ratio although the paper's test, on data like his, sets them apart."""
    is_found = fit.estimates.set_index("comparison")["p_value"] < fit.alpha
    if is_found.nunique() < 2 or (fit.headline["method"] != "paper").any():
        return ""
    found, missed = (fmt.listing(is_found.index[own], 4) for own in (is_found, ~is_found))
    return (
        f"Bruchlos's test finds an effect for {found} and none for {missed}. We differ, and pool"
        " them: his test cannot see a gap that is the same at every age, and finding no effect does"
        " not show that there is none."
    )


def _mix(fit: RatioFit, benefits: dict[str, float]) -> str:
    rows = mix(fit, benefits)
    if rows.empty or not rows["mix"].abs().max() > _NOTABLE_MIX:
        return ""
    row = rows.loc[rows["mix"].abs().idxmax()]
    where = "" if row["comparison"] == "all" else f" for {fmt.label(row['comparison'])}"
    return (
        f"The plain averages{where} give a ratio of {_ratio(row['plain'])} in place of"
        f" {_ratio(row['ratio'])}; that gap is the different mix of {evened_out(fit)}."
    )


def _figures(fit: RatioFit, verdict: Verdict, per_unit: str) -> list[Tile]:
    """The ratio, and then the two parts or groups that lie furthest apart, or else the claims."""
    level, found = next(iter(verdict.indications.items()))
    needed = found.needed
    label = f"Claim ratio{per_unit}{fmt.for_year(found.price_year)}, {fmt.label(level)}"
    tiles = [needed.tile(label, _ratio, fit.alpha)]
    rows = fit.headline.assign(
        part=fit.headline["comparison"].map(fmt.label), estimate=fit.headline["ratio"]
    )
    if verdict.by == "level":
        rows = verdict.parts.iloc[1:].assign(part="Claim ratio, " + verdict.parts["part"][1:])
    elif verdict.by:
        rows = verdict.parts
    if verdict.by or len(rows) > 1:
        ends = rows.sort_values("estimate").iloc[[0, -1]].drop_duplicates("part")
        tiles += [
            Interval.of(row).tile(fmt.sentence(row["part"]), _ratio, fit.alpha)
            for _, row in ends.iterrows()
        ]
    pairs = fit.pairs[fit.pairs["level"] == level]
    base = np.average(pairs["base"], weights=pairs.get("weight"))
    tiles += [
        ("Claims per head, base level", fmt.number(base), "averaged over the ages"),
        (f"Claims per head, {fmt.label(level)}", fmt.number(base * needed.value), "at that ratio"),
    ]
    return tiles[:3]
