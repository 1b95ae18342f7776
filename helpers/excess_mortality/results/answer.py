"""The recommendation, the answer in words."""

from helpers.display import formatting as fmt
from helpers.display.results import Answer
from helpers.display.tables import Table
from helpers.excess_mortality.method.shape_tests import law_of, matching_extra
from helpers.excess_mortality.method.tails import tail
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.excess_mortality.results.level import Level
from helpers.excess_mortality.results.loadings import Loadings

TOO_FEW, NEITHER = "too few deaths to tell", "neither fits"


def recommend(experience: Experience, level: Level, loadings: Loadings) -> Table:
    """Which form of loading the data support.

    A form is out if the test against the other form rejects it, with the flat extra that explains
    the deaths, or if it fails the chi-square test across the ages at a fifth of alpha.
    """
    total, q, alpha = level.summary.iloc[0], experience.rates, level.alpha
    if total["lower"] <= 1:
        verdict = "no excess shown" if total["upper"] < max(1 + level.excess, 1.25) else TOO_FEW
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
        _shape_in_words(verdict, loadings, level.alpha),
    ]
    rejected = [set(text.split(", ")) - {"nothing"} for text in mixed["rejected"]]
    if shaky := rejected[0] - set.intersection(*rejected):
        sentences.append(
            f"The evidence against the {fmt.listing(sorted(shaky))} fades if deaths vary more than"
            " pure chance allows."
        )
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


def _shape_in_words(verdict: str, loadings: Loadings, alpha: float) -> str:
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
        return "The data show no excess mortality, so they support no loading of either shape."
    return (
        "The standard does not vary with age, so a percentage and a flat extra are the same"
        " loading."
    )
