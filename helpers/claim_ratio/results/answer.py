"""The answer in words."""

from helpers.claim_ratio.results.ratio import RatioFit
from helpers.display import formatting as fmt
from helpers.display.results import Answer

_MOST_GROUPS = 4


def answer(
    fit: RatioFit, names: tuple[str, str] = ("base", "other"), *, with_warnings: bool = False
) -> Answer:
    """What the ratios say, group by group. A side example carries its warnings along."""
    level, null = fmt.confidence(fit.alpha), fmt.short(fit.null_ratio)
    sentences, figures = [], []
    rows = zip(fit.through_origin.itertuples(), fit.estimates["p_value"], strict=True)
    for row, p_paper in list(rows)[:_MOST_GROUPS]:
        change = f"{fmt.percent(abs(row.ratio - 1), 0 if abs(row.ratio - 1) > 0.095 else 1)} "
        change += "higher" if row.ratio >= 1 else "lower"
        opening = "Claims" if row.group == "all" else f"For {row.group}, claims"
        subject = (
            "The difference" if fit.null_ratio == 1 else f"The distance from a ratio of {null}"
        )
        clear = row.p_value < fit.alpha
        verdict = "is more than chance explains" if clear else "could be chance"
        text = (
            f"{opening} per head are {change} under “{names[1]}” than under “{names[0]}”. {subject}"
            f" {verdict}"
        )
        if clear != (p_paper < fit.alpha):
            text += (
                ", though the paper's test, which judges only the rise with age,"
                f" {'does not confirm it' if clear else 'finds it real'}"
            )
        sentences.append(text + ".")
        span = f"{level} interval {fmt.number(row.lower, 2)} to {fmt.number(row.upper, 2)}"
        label = "Claim ratio" + ("" if row.group == "all" else f", {row.group}")
        figures.append(
            (
                label,
                fmt.number(row.ratio, 2),
                span if row.interval != "two parts" else "not well determined",
            )
        )
    ratios = fit.through_origin["ratio"]
    if len(ratios) > _MOST_GROUPS:
        sentences.append(
            f"Over all {len(ratios)} groups the ratio runs from {fmt.number(ratios.min(), 2)} to"
            f" {fmt.number(ratios.max(), 2)}."
        )
    return Answer(sentences + list(fit.warnings) * with_warnings, figures)
