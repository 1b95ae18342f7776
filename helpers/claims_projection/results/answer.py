"""The answer in words."""

from math import isnan

from helpers.claims_projection.method.windows import AVERAGE, NAIVE, STANDARD
from helpers.claims_projection.results.outlook import Outlook
from helpers.claims_projection.results.reliability import DEFAULT, Reliability
from helpers.display import formatting as fmt
from helpers.display.results import Answer

_MOST_SEGMENTS = 4
_WORDS = {
    STANDARD: "the classical method (RUSAM2)",
    NAIVE: "the latest year, unchanged (NAIVE)",
    AVERAGE: "the average of the models",
}


def _in_words(model: str) -> str:
    return _WORDS.get(model, f"the model {model}")


def answer(outlook: Outlook, reliability: Reliability) -> Answer:
    """What is projected, by which model, how sure it is, and whether a review is likely."""
    rows, level = (
        list(outlook.summary.head(_MOST_SEGMENTS).itertuples()),
        fmt.confidence(outlook.alpha),
    )
    changes = [
        fmt.percent(row.change, signed=True)
        + ("" if row.segment == "all" else f" for {row.segment}")
        for row in rows
    ]
    measure = outlook.study.experience.surfaces[0].measure
    sentences = [
        f"From {rows[0].last_year} to {rows[0].year}, the projected change in"
        f" {'the ' * measure.startswith('death')}{measure} is {fmt.listing(changes)}, for an"
        " unchanged age mix."
    ]
    sentences.append(_choice(outlook))
    for row in reliability.coverage.itertuples():
        if row.method == DEFAULT and row.level == 0.95:
            sentences.append(
                "In those tests, intervals meant to hold 95 % of the outcomes by age held"
                f" {fmt.percent(row.covered, 0)}."
            )
    for row in outlook.review.head(_MOST_SEGMENTS).itertuples():
        if row.basis == "given":
            chance = (
                ""
                if isnan(row.p_above)
                else (
                    " The chance of passing the review threshold of"
                    f" {fmt.percent(row.threshold, 0)} is {fmt.percent(row.p_above, 0)} upwards and"
                    f" {fmt.percent(row.p_below, 0)} downwards."
                )
            )
            sentences.append(
                f"Against the priced level{'' if row.segment == 'all' else f' for {row.segment}'},"
                f" the projection is {fmt.percent(row.deviation, signed=True)}.{chance}"
            )
    figures = [
        (
            f"{measure if row.segment == 'all' else row.segment}, {row.year}",
            fmt.number(row.value),
            (
                "no interval"
                if isnan(row.lower)
                else f"{level} interval {fmt.number(row.lower)} to {fmt.number(row.upper)}"
            ),
        )
        for row in rows
    ]
    return Answer(sentences, figures)


def _choice(outlook: Outlook) -> str:
    best = outlook.study.recommendation.iloc[0]
    opening = f"The projection uses {_in_words(outlook.model)}."
    if not best["years"]:
        return f"{opening} There are too few years to test any model on the past."
    subject = "It" if outlook.model == best["model"] else _in_words(best["model"])
    place = outlook.study.ranking.set_index("model").at[best["model"], "rank"]
    how = "best" if place == 1 else "best of the eligible models"
    text = (
        f"{opening} {subject[0].upper()}{subject[1:]} did {how} in tests on"
        f" {fmt.count(best['years'], 'past year')}"
    )
    if best["model"] == STANDARD:
        return text + "."
    margin = f"{fmt.percent(abs(best['gain']), 0)} {'smaller' if best['gain'] >= 0 else 'larger'}"
    doubt = (
        "That lead is more than chance."
        if best["verdict"] == "clearly better"
        else "The tests are too few to tell whether that lead is real."
    )
    return f"{text}, with errors {margin} than those of the classical method. {doubt}"
