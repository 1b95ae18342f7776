"""The decision in words."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import cast

import numpy as np
import pandas as pd

from helpers.analysis.decision import (
    KEEP,
    LOWER,
    MATERIALITY,
    RAISE,
    SET,
    WAIT,
    Advice,
    Decision,
    Interval,
    Tile,
    advice_table,
    gap_in_words,
    largest,
    level_in_words,
    more_data,
    range_in_words,
    worth_in_words,
)
from helpers.analysis.years import NO_YEARS, Years
from helpers.claim_ratio.results.decision import Verdict, decide
from helpers.claim_ratio.results.pairs import Pairs
from helpers.claim_ratio.results.ratio import RatioFit, evened_out, mix
from helpers.display import formatting as fmt
from helpers.display.results import Answer, Table
from helpers.inputs import plausible
from helpers.parameters import kinds
from helpers.parameters.declared import checked

_NOTABLE_MIX = 0.02


def advise(
    fit: RatioFit,
    pairs: Pairs,
    today: float | None,
    materiality: float,
    years: Years = NO_YEARS,
    covered: int = 1,
) -> Advice:
    """`pairs` names the levels, the base first. `fit` has `covered` so many of the `years`."""
    verdict = decide(fit, today, materiality, years)
    benefits = pairs.benefits
    base = fmt.label(next(iter(benefits)))
    multiples = verdict.parts["level"].map(benefits) / next(iter(benefits.values()))
    parts = verdict.parts.assign(new=verdict.parts.get("new", verdict.parts["estimate"]))
    per_unit = " per unit of benefit" if len(set(benefits.values())) > 1 else ""
    sentence = _sentence(verdict, parts, multiples, base, today)
    rows = parts.drop(columns=["volume", "comparison"], errors="ignore")
    advice = advice_table(
        rows, verdict.action, title=f"The ratio to “{base}”{per_unit}", style="2", alpha=fit.alpha
    )
    advice["whole_price"] = advice["new"] * multiples
    if per_unit:
        advice.caption.columns["whole_price"] = (f"Whole price, times “{base}”", "2")
    doubts = plausible.doubts(plausible.PRESENT_RATIO, today or 1, fit.pairs)
    return Advice(
        decision=Decision(verdict.action, years.wait_in_words() if years.is_unclear else sentence),
        reasons=[
            _overall(fit, verdict, base, per_unit),
            years.in_words("the ratio"),
            "" if years.is_unclear else _why(fit, verdict, today, materiality),
            _mix(fit, pairs.divisors),
        ],
        worth=_worth(verdict.action, parts, parts["level"].map(pairs.divisors) / covered, today),
        figures=_figures(fit, verdict, per_unit),
        parts=advice,
        shown=largest(parts["volume"].fillna(1)),
        finding=by_age_in_words(verdict) + per_unit * (verdict.action != WAIT),
        years=years.table("The ratio by year", "2"),
        warnings=tuple(doubts),
    )


def _sentence(
    verdict: Verdict, parts: pd.DataFrame, multiples: pd.Series, base: str, today: float | None
) -> str:
    """The whole price as a multiple of the base level's, and beside it the ratio per unit."""
    if verdict.action == WAIT:
        return "Wait: the data are too thin to settle the ratio."
    ratios = parts["today" if verdict.action == KEEP else "new"]
    whole = ratios * multiples
    unit = f" times “{base}”"
    if (multiples != 1).any():
        unit += f", which per unit of benefit is {_range(ratios)}"
    other = f"“{fmt.label(parts.at[0, 'level'])}”" if len(verdict.overall) == 1 else "the levels"
    if verdict.action == KEEP:
        return level_in_words(KEEP, other, _range(whole, ""), "", unit)
    if verdict.by:
        instead = f", in place of {fmt.short(today)} for all" if today else ""
        is_level = verdict.action in (RAISE, LOWER)
        opening = "Price each level" if verdict.by == "level" else f"Price {other} by {verdict.by}"
        if is_level:
            opening = f"{verdict.action.capitalize()} every level's price"
        return f"{opening}: {_range(whole)}{unit}{instead}."
    if verdict.action == SET:
        return f"Price {other} at {_range(whole)}{unit}."
    return level_in_words(
        verdict.action, other, _range(parts["today"] * multiples), _range(whole), unit
    )


def _worth(action: str, parts: pd.DataFrame, scale: pd.Series, today: float | None) -> str:
    if parts["volume"].isna().any():
        return ""
    gaps = (parts["new"] - (today or 1)) * parts["volume"] * scale
    if today:
        return worth_in_words(gaps, action)
    return (
        f"Against a ratio of 1, the difference is worth about {fmt.money(abs(gaps.sum()))} a year."
    )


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
    return f"A ratio of {_ratio(verdict.parts.at[0, 'estimate'])} serves at all ages"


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


def _why(fit: RatioFit, verdict: Verdict, today: float | None, materiality: float) -> str:
    parts = verdict.parts
    if verdict.action == WAIT:
        widest = max(verdict.overall.values(), key=lambda needed: needed.reach)
        return more_data(widest, today, "number of insured")
    if verdict.by == "level":
        ends = Interval(nan, parts["lower"].min(), parts["upper"].max())
        shown = f" {range_in_words(ends, _ratio)}" * (verdict.action == KEEP)
        return f"Each level is judged on its own, and one ratio serves it at all ages.{shown}"
    if verdict.by:
        low = parts.loc[parts["estimate"].idxmin()]
        high = parts.loc[parts["estimate"].idxmax()]
        return (
            f"One ratio does not serve every {verdict.by}: it is {_ratio(low['estimate'])} for"
            f" {low['part']} and {_ratio(high['estimate'])} for {high['part']}."
        )
    if today:
        needed = Interval.of(parts.iloc[0])
        gap = gap_in_words(
            needed.value, today, verdict.action, materiality, "The ratio that follows"
        )
        return f"{gap} {range_in_words(needed, _ratio)}" if verdict.action == KEEP else gap
    if len(fit.headline) > 1:
        groups = fmt.listing(map(fmt.label, fit.headline["group"]), 4)
        return f"The gap between {groups} is too small or too uncertain to price them apart."
    return "It does not change with age clearly enough to price by age."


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
    level, needed = next(iter(verdict.overall.items()))
    tiles = [needed.tile(f"Claim ratio{per_unit}, {fmt.label(level)}", _ratio, fit.alpha)]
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


@checked(names=kinds.Labels, with_warnings=kinds.Switch)
def answer(
    fit: RatioFit, names: Sequence[str] = ("base", "other"), *, with_warnings: bool = False
) -> Answer:
    """The decision from the single steps, with the ratio under test as today's.

    Parameters
    ----------
    fit
        From `estimate_ratio`.
    names
        Of the base level and the other.
    with_warnings
        Whether the fit's warnings follow the sentences.

    Returns
    -------
    Answer
        Its `sentences` and `figures`.

    Examples
    --------
    >>> cr.answer(cr.estimate_ratio(cr.load(None).frame)).figures[0][1]
    '1.17'
    """
    if fit.headline["level"].nunique() == 1:
        fit = replace(
            fit,
            **{n: getattr(fit, n).assign(level=names[1]) for n in ("headline", "pairs", "by_age")},
        )
    benefits = dict.fromkeys([names[0], *fit.headline["level"]], 1.0)
    pairs = Pairs(cast(Table, fit.pairs), (names[0], names[1]), benefits)
    found = advise(fit, pairs, fit.null_ratio, MATERIALITY).as_answer(fit)
    if with_warnings:
        found.sentences.extend(text for text in fit.warnings if text not in found.sentences)
    return found
