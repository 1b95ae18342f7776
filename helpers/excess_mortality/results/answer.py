"""The recommendation, the answer in words."""

from collections.abc import Iterator

import pandas as pd

from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table
from helpers.excess_mortality.method.breakdowns import p_alike
from helpers.excess_mortality.method.shape_tests import law_of, matching_extra
from helpers.excess_mortality.method.tails import tail
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.loadings import Loadings
from helpers.numerics.poisson import at_least

TOO_FEW, NEITHER = "too few deaths to tell", "neither fits"
PARTLY = "excess in some parts"


def recommend(experience: Experience, level: Level, loadings: Loadings) -> Table:
    """Which form of loading the data support.

    A form is out if the test against the other form rejects it, with the flat extra that explains
    the deaths, or if it fails the chi-square test across the ages at a fifth of alpha.
    """
    total, q, alpha = level.summary.iloc[0], experience.rates, level.alpha
    if total["lower"] <= 1:
        verdict = "no excess shown" if total["upper"] < max(1 + level.excess, 1.25) else TOO_FEW
        parts = pd.concat(rows for _, rows in level.breakdowns())
        if (
            len(level.temporary)
            or at_least(parts["deaths"], parts["expected"]).min() * len(parts) < alpha / 2
        ):
            verdict = PARTLY
    elif experience.is_flat:
        verdict = "the two forms are the same"
    else:
        flat = q + matching_extra(experience)
        laws = {
            "multiplicative": law_of(experience, q, flat),
            "additive": law_of(experience, flat, q),
        }
        out = [
            tail(law, experience.deaths).p_value < alpha or loadings.of(form)["p_value"] < alpha / 5
            for form, law in laws.items()
        ]
        verdict = {
            (False, False): TOO_FEW,
            (False, True): "percentage",
            (True, False): "flat extra",
            (True, True): NEITHER,
        }[bool(out[0]), bool(out[1])]
    judged = (
        "too low"
        if total["lower"] > 1 + level.excess
        else "too high"
        if total["upper"] < 1 + level.excess
        else "consistent"
    )
    return labelled("recommendation", [{"level": judged, "shape": verdict}])


def answer(level: Level, loadings: Loadings, recommendation: Table, mixed: Table) -> Answer:
    """Whether the loading is right in level, which shape it should have, and how firm that is."""
    total, (judged, verdict) = level.summary.iloc[0], recommendation.iloc[0]
    span = (
        f"{fmt.confidence(level.alpha)} interval {fmt.percent(total['lower'], 0)} to"
        f" {fmt.percent(total['upper'], 0)}"
    )
    sentences = [
        (
            f"The group had {fmt.count(total['deaths'], 'death')} where the standard table expects"
            f" {fmt.number(total['expected'], 0 if total['expected'] > 20 else 1)}. Pricing at"
            f" {fmt.percent(1 + level.excess, 0)} of standard is"
            f" {'consistent with that' if judged == 'consistent' else judged} in total."
        ),
        _shape_in_words(verdict, loadings, level),
        *_parts_in_words(level, verdict),
    ]
    rejected = [set(text.split(", ")) - {"nothing"} for text in mixed["rejected"]]
    if shaky := rejected[0] - set.intersection(*rejected):
        whole = shaky - rejected[1]
        cause = (
            f"{mixed['law'].iloc[1].lower()} from one such study to the next"
            if whole == shaky
            else "deaths vary more than pure chance allows"
        )
        sentences.append(f"The evidence against the {fmt.listing(sorted(shaky))} fades if {cause}.")
    figures = [
        ("Mortality against standard", fmt.percent(total["ratio"], 0), span),
        (
            "Level of the loading",
            judged.capitalize(),
            f"at {fmt.percent(1 + level.excess, 0)} of standard",
        ),
    ]
    return Answer(
        sentences, [*figures, ("Shape", verdict.capitalize(), "percentage or flat extra")]
    )


def _shape_in_words(verdict: str, loadings: Loadings, level: Level) -> str:
    alpha = level.alpha
    parts = pd.concat((rows for _, rows in level.breakdowns()), ignore_index=True)
    high = parts[parts["lower"] > 1].nlargest(3, "lower")
    named = fmt.listing(f"{row.part} ({fmt.percent(row.ratio, 0)})" for row in high.itertuples())
    if verdict == PARTLY:
        return (
            f"The total hides a clear excess{f' at {named}' * bool(named)}. Load these parts, not"
            " the whole group."
        )
    if verdict == "percentage":
        return (
            "The excess grows with age as the standard does, so charge a percentage:"
            f" {fmt.percent(loadings.of('multiplicative')['multiple'], 0)} of standard."
        )
    if verdict == "flat extra":
        return (
            "The excess is about the same at every age, so charge a flat extra:"
            f" {fmt.per_mille(loadings.of('additive')['extra'], 1)} a year."
        )
    if verdict == NEITHER:
        both = loadings.of("combined")
        mix = (
            f"{fmt.percent(both['multiple'], 0)} of standard"
            f" {'plus' if both['extra'] >= 0 else 'less'} {fmt.per_mille(abs(both['extra']), 1)} a"
            " year"
        )
        remedy = (
            f"The closest mix, {mix}, misses too; load by age band."
            if both["p_value"] < alpha / 5
            else f"A mix does better: {mix}."
        )
        return f"Neither a percentage nor a flat extra fits across the ages. {remedy}"
    if verdict == TOO_FEW:
        return (
            "There are too few deaths to tell whether the loading should be a percentage or a flat"
            " extra."
        )
    if verdict == "no excess shown":
        if named:
            return (
                f"The total is not clearly above the standard. There is an excess at {named}, but"
                " among so many parts it could be chance."
            )
        return "The data show no excess mortality, so they support no loading of either shape."
    return (
        "The standard does not vary with age, so a percentage and a flat extra are the same"
        " loading."
    )


def _parts_in_words(level: Level, verdict: str) -> Iterator[str]:
    """A fading excess, each grouping whose parts differ by more than chance, and the amounts."""
    for row in level.temporary.itertuples():
        first = "the first year" if row.years == 1 else f"the first {row.years} years"
        yield (
            f"The excess fades with duration: mortality is {fmt.percent(row.first, 0)} of standard"
            f" in {first} and {fmt.percent(row.later, 0)} later. Consider a temporary loading of"
            f" {fmt.percent(row.extra, 0)} of standard for {first}."
        )
    breakdowns = list(level.breakdowns())
    clear: list[str] = []
    faint: list[str] = []
    for name, rows in breakdowns:
        told = (name == "age" and verdict in ("flat extra", "percentage")) or (
            name == "duration" and len(level.temporary)
        )
        p_value = p_alike(rows["deaths"].to_numpy(float), rows["expected"].to_numpy())
        if not told and p_value < level.alpha:
            low, high = rows.iloc[rows["upper"].argmin()], rows.iloc[rows["lower"].argmax()]
            (clear if p_value * len(breakdowns) < level.alpha else faint).append(
                f"by {name}, with {fmt.percent(high['ratio'], 0)} for"
                f" {high['part'].removeprefix(name + ' ')} against {fmt.percent(low['ratio'], 0)}"
                f" for {low['part'].removeprefix(name + ' ')}"
            )
    if clear:
        yield f"The ratio to the standard differs {'; '.join(clear)}."
    if faint:
        yield (
            f"The ratio may differ {'; '.join(faint)}. Among {len(breakdowns)} ways of dividing the"
            " data, that could be chance."
        )
    for row in level.by_amount.itertuples():
        yield (
            f"By amounts, mortality is {fmt.percent(row.ratio, 0)} of standard"
            f" ({fmt.percent(row.lower, 0)} to {fmt.percent(row.upper, 0)})."
        )
