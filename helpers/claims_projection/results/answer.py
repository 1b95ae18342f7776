"""The answer in words."""

from collections.abc import Iterator
from math import isnan

import numpy as np
import pandas as pd

from helpers.claims_projection.method.windows import AVERAGE, HEADLINE, NAIVE, STANDARD
from helpers.claims_projection.results.outlook import Outlook
from helpers.claims_projection.results.reliability import DEFAULT, Reliability
from helpers.display import formatting as fmt
from helpers.display.results import Answer

_MOST_SEGMENTS = 6
_WORDS = {
    HEADLINE: "this method",
    STANDARD: "the classical method (RUSAM2)",
    NAIVE: "the latest year, unchanged (NAIVE)",
    AVERAGE: "the average of the models",
}


def answer(outlook: Outlook, reliability: Reliability) -> Answer:
    """What is projected, how the method has fared, and whether a review is likely."""
    measure, summary = outlook.study.experience.surfaces[0].measure, outlook.summary
    sentences = [
        " ".join(_changes(rows, measure) for _, rows in summary.groupby(["last_year", "year"]))
        + " That is for an unchanged age mix.",
        _record(outlook, reliability),
        _breaks(outlook.breaks) if outlook.model == HEADLINE else "",
        *_reviews(outlook),
    ]
    level = fmt.confidence(outlook.alpha)
    figures = [
        (
            f"{measure.capitalize() if row.segment == 'all' else row.segment}, {row.year}",
            fmt.number(row.value),
            "no interval"
            if isnan(row.lower)
            else f"{level} interval {fmt.number(row.lower)} to {fmt.number(row.upper)}",
        )
        for row in _notable(summary, "change").itertuples()
    ]
    ahead = fmt.count(summary.at[0, "year"] - summary.at[0, "last_year"], "year")
    heading = (
        f"Projection of the {measure}",
        f"What will the {measure} be in {ahead}, and how sure is that?",
    )
    if measure == "claims per head":
        heading = (
            "Projection of health claims",
            f"What will health claims per head be in {ahead}, and how sure is that?".replace(
                " 2 years", " two years"
            ),
        )
    return Answer(list(filter(None, sentences)), figures, heading)


def _notable(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """All segments, or of many the two highest and the two lowest."""
    return (
        rows
        if len(rows) <= _MOST_SEGMENTS
        else rows.sort_values(by, ascending=False).iloc[[0, 1, -2, -1]]
    )


def _named(segment: str) -> str:
    return "" if segment == "all" else f" for {segment}"


def _changes(rows: pd.DataFrame, measure: str) -> str:
    first, ordered = (
        rows.iloc[0],
        rows if len(rows) <= _MOST_SEGMENTS else rows.sort_values("change"),
    )
    changes = [
        fmt.percent(row.change, signed=True) + _named(row.segment) for row in ordered.itertuples()
    ]
    found = (
        f"is {fmt.listing(changes)}"
        if len(rows) <= _MOST_SEGMENTS
        else f"runs from {changes[0]} to {changes[-1]}, over {len(rows)} segments"
    )
    return (
        f"From {first['last_year']} to {first['year']}, the projected change in"
        f" {'the ' * (measure != 'claims per head')}{measure} {found}."
    )


def _record(outlook: Outlook, reliability: Reliability) -> str:
    name, trend = (
        _WORDS.get(outlook.model, f"the model {outlook.model}"),
        outlook.trend,
    )
    text = "" if outlook.model == HEADLINE else f"The projection uses {name}. "
    if trend is not None and outlook.model == HEADLINE:
        text, name = (
            f"The growth is your assumption of {fmt.percent(trend, signed=True)} a year. ",
            "the method without it",
        )
    if outlook.against_classical.empty:
        return f"{text}There are too few years to test any model on the past."
    row = outlook.against_classical.iloc[0]
    text += (
        f"In tests on {fmt.count(row['years'], 'past year')}, {name} missed by"
        f" {fmt.percent(row['error'])} on average over the ages"
    )
    if outlook.model != STANDARD:
        gap = {
            "could be chance": "a gap that could be chance",
            "clearly better": "clearly more",
            "clearly worse": "clearly less",
        }[row["verdict"]]
        same = fmt.percent(row["error"]) == fmt.percent(row["classical_error"])
        text += (
            ", as did the classical method"
            if same
            else f" and the classical method by {fmt.percent(row['classical_error'])}, {gap}"
        )
    held = [
        r.covered
        for r in reliability.coverage.itertuples()
        if (r.method, r.level) == (DEFAULT, 0.95)
    ]
    return f"{text}." + "".join(
        f" Its 95 % intervals held {fmt.percent(share, 0)} of the outcomes by age."
        for share in held
    )


def _breaks(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    unusual = rows["kind"] == "unusual year"
    rows = rows.assign(
        kind=np.where(
            unusual,
            "the unusual year" + "s" * (rows.loc[unusual, "year"].nunique() > 1),
            np.where(rows["ages"] == "all", "a jump in", "a jump at some ages in"),
        )
    )
    parts = [
        f"{kind} {fmt.listing(sorted(set(own['year'])), 4)}"
        for kind, own in rows.groupby("kind", sort=False)
    ]
    return f"Kept out of the trend: {'; '.join(parts)}."


def _reviews(outlook: Outlook) -> Iterator[str]:
    given = outlook.review[outlook.review["basis"] == "given"]
    for row in _notable(given, "deviation").itertuples():
        chance = (
            ""
            if isnan(row.p_above)
            else (
                f" The chance of passing the review threshold of {fmt.percent(row.threshold, 0)}"
                f" is {fmt.percent(row.p_above, 0)} upwards and {fmt.percent(row.p_below, 0)}"
                " downwards."
            )
        )
        yield (
            f"Against the priced level{_named(row.segment)}, the projection is"
            f" {fmt.percent(row.deviation, signed=True)}.{chance}"
        )
    if len(known := outlook.trigger.dropna(subset="factor")):
        factors = (
            f"{fmt.number(row.factor, 3)}{_named(row.segment)}"
            f" ({'beyond' if row.triggered else 'within'} the threshold)"
            for row in _notable(known, "factor").itertuples()
        )
        yield f"The statutory trigger factor is {fmt.listing(factors)}."
