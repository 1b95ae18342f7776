"""The answer in words."""

import pandas as pd

from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.display.results import Answer

_MOST_GROUPS = 4


def answer(
    fit: RatioFit, names: tuple[str, str] = ("base", "other"), *, with_warnings: bool = False
) -> Answer:
    """What the ratios say, group by group. A side example carries its warnings along."""
    level, sentences, figures = fmt.confidence(fit.alpha), [], []
    rows = fit.headline.assign(
        p_paper=fit.estimates["p_value"], interval=fit.through_origin["interval"]
    )
    several = rows["level"].nunique() > 1
    for row in rows.head(_MOST_GROUPS).itertuples():
        opening = "Claims" if row.group == "all" else f"For {row.group}, claims"
        subject = (
            "The difference"
            if fit.null_ratio == 1
            else f"The distance from a ratio of {fmt.short(fit.null_ratio)}"
        )
        clear, varies = row.p_value < fit.alpha, row.p_one_ratio < fit.alpha
        text = (
            f"{opening} per head are {_change(row.ratio)} under"
            f" “{row.level if several else names[1]}” than under “{names[0]}”"
            f"{', on the same age mix' * (row.method == 'exposure')}."
            f" {subject}{' in total' * varies}"
            f" {'is more than chance explains' if clear else 'could be chance'}"
        )
        if row.method == "paper" and clear != (row.p_paper < fit.alpha):
            text += (
                ", though the paper's test, which judges only the rise with age,"
                f" {'does not confirm it' if clear else 'finds it real'}"
            )
        sentences.append(f"{text}.{_by_age(fit, row.comparison) if varies else ''}")
        span = f"{level} interval {fmt.number(row.lower, 2)} to {fmt.number(row.upper, 2)}"
        is_split = row.method == "paper" and row.interval == "two parts"
        figures.append(
            (
                "Claim ratio" + ("" if row.comparison == "all" else f", {row.comparison}"),
                fmt.number(row.ratio, 2),
                "not well determined" if is_split or row.upper > 1e6 else span,
            )
        )
    if len(rows) > _MOST_GROUPS:
        low, high = (rows.loc[pick] for pick in (rows["ratio"].idxmin(), rows["ratio"].idxmax()))
        varying = int((rows["p_one_ratio"] < fit.alpha).sum())
        sentences.append(
            f"Over all {len(rows)} comparisons the ratio runs from {fmt.number(low['ratio'], 2)}"
            f" ({low['comparison']}) to {fmt.number(high['ratio'], 2)} ({high['comparison']})."
            + f" It changes with age in {varying} of them."
            * bool(varying)
        )
    return Answer(sentences + list(fit.warnings) * with_warnings, figures)


def _change(ratio: float) -> str:
    size = abs(ratio - 1)
    return f"{fmt.percent(size, 0 if size > 0.095 else 1)} {'higher' if ratio >= 1 else 'lower'}"


def _by_age(fit: RatioFit, comparison: str) -> str:
    """The runs of ages at which the smooth curve clearly leaves the ratio under test."""
    ages, rows = (
        table[table["comparison"] == comparison].reset_index() for table in (fit.by_age, fit.pairs)
    )
    runs = (ages["side"].diff() != 0).cumsum()
    if runs.max() == 1:  # on one side throughout, so set the halves against each other
        runs = pd.Series(ages.index >= len(ages) / 2)
    parts, noun = [], "in age group" if ages["age"].diff().min() > 1 else "at age"
    for _, run in ages.groupby(runs):
        above, below = (run["weight"] @ rows.loc[run.index, role] for role in ("other", "base"))
        if below and (run["side"].any() or not ages["side"].any()):
            span = " to ".join(dict.fromkeys(f"{age:g}" for age in run["age"].iloc[[0, -1]]))
            parts.append(f"{_change(above / below)} {noun}{'s' * (len(run) > 1)} {span}")
    return (
        f" But one ratio does not hold at all ages: claims are {fmt.listing(parts)}. Price by age."
    )
