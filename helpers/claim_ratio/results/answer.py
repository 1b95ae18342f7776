"""The decision in words."""

from collections.abc import Sequence
from dataclasses import replace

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
    worth_in_words,
)
from helpers.claim_ratio.results.decision import Verdict, decide
from helpers.claim_ratio.results.ratio import RatioFit, evened_out, mix
from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.parameters import kinds
from helpers.parameters.declared import checked

_NOTABLE_MIX = 0.02


def advise(
    fit: RatioFit,
    benefits: dict[str, float],
    today: float | None,
    materiality: float,
    years: int = 1,
) -> Advice:
    """`benefits` names the levels, the base first. The data cover so many `years`."""
    verdict = decide(fit, today, materiality)
    parts = verdict.parts
    base = fmt.label(next(iter(benefits)))
    per_unit = " per unit of benefit" if set(benefits.values()) != {1} else ""
    return Advice(
        decision=Decision(verdict.action, _sentence(verdict, base, today)),
        reasons=[
            _overall(fit, verdict, base, per_unit),
            _why(fit, verdict, today, materiality),
            _mix(fit, benefits),
        ],
        worth=_worth(verdict, parts["level"].map(benefits) / years, today),
        figures=_figures(fit, verdict),
        parts=advice_table(
            parts.drop(columns=["volume", "comparison"], errors="ignore"),
            verdict.action,
            title=f"The ratio to “{base}”{per_unit}",
            style="2",
            alpha=fit.alpha,
        ),
        shown=largest(parts["volume"].fillna(1)),
        finding=by_age_in_words(verdict),
    )


def by_age_in_words(verdict: Verdict) -> str:
    """What the chart by age shows."""
    if verdict.by == "age":
        return f"The ratio changes with age, {_range(verdict.parts)}"
    if verdict.action == WAIT:
        return "The ages scatter too widely to settle the ratio"
    if verdict.by == "level":
        return f"The levels' ratios run {_range(verdict.parts)}"
    if verdict.by:
        return f"The ratio differs by {verdict.by}, {_range(verdict.parts)}"
    return f"A ratio of {_ratio(verdict.parts.at[0, 'estimate'])} serves at all ages"


def _ratio(value: float) -> str:
    return fmt.number(value, 2)


def _range(parts: pd.DataFrame) -> str:
    return f"from {_ratio(parts['estimate'].min())} to {_ratio(parts['estimate'].max())}"


def _sentence(verdict: Verdict, base: str, today: float | None) -> str:
    parts = verdict.parts
    if verdict.action == WAIT:
        return "Wait: the data are too thin to settle the ratio."
    if verdict.action == KEEP:
        return f"Keep the ratio of {fmt.short(today or 1)} to “{base}”."
    if verdict.by == "level" and verdict.action in (RAISE, LOWER):
        return (
            f"{verdict.action.capitalize()} every level's ratio to “{base}”: they run"
            f" {_range(parts)}, in place of {fmt.short(today or 1)}."
        )
    if verdict.by:
        other = f"“{fmt.label(parts.at[0, 'level'])}” " if len(verdict.overall) == 1 else ""
        instead = f", in place of {fmt.short(today)} for all" if today else ""
        return f"Price {other}by {verdict.by}, {_range(parts)} times “{base}”{instead}."
    new = _ratio(parts.at[0, "estimate"])
    if verdict.action == SET:
        return f"Price “{parts.at[0, 'part']}” at {new} times “{base}”."
    subject = f"“{parts.at[0, 'part']}”"
    return level_in_words(verdict.action, subject, fmt.short(today or 1), new, f" times “{base}”")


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
        return "Each level is judged on its own, and one ratio serves it at all ages."
    if verdict.by:
        low = parts.loc[parts["estimate"].idxmin()]
        high = parts.loc[parts["estimate"].idxmax()]
        return (
            f"One ratio does not serve every {verdict.by}: it is {_ratio(low['estimate'])} for"
            f" {low['part']} and {_ratio(high['estimate'])} for {high['part']}."
        )
    if today:
        return gap_in_words(
            parts.at[0, "estimate"], today, verdict.action, materiality, "The ratio that follows"
        )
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


def _worth(verdict: Verdict, scale: pd.Series, today: float | None) -> str:
    parts = verdict.parts
    if parts["volume"].isna().any():
        return ""
    gaps = (parts["estimate"] - (today or 1)) * parts["volume"] * scale
    if today:
        return worth_in_words(gaps, verdict.action)
    return (
        f"Against equal prices, the difference is worth about {fmt.money(abs(gaps.sum()))} a year."
    )


def _figures(fit: RatioFit, verdict: Verdict) -> list[Tile]:
    """The ratio, and then the two parts or groups that lie furthest apart, or else the claims."""
    level, needed = next(iter(verdict.overall.items()))
    tiles = [needed.tile(f"Claim ratio, {fmt.label(level)}", _ratio, fit.alpha)]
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
    found = advise(fit, benefits, fit.null_ratio, MATERIALITY).as_answer()
    if with_warnings:
        found.sentences.extend(fit.warnings)
    return found
