"""Bühlmann (1961) prints no numbers, so his claims are put to the test."""

from collections.abc import Iterator
from dataclasses import replace
from math import factorial, prod

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.verdicts import (
    ERROR,
    REMARK,
    Check,
    PaperCheck,
    as_claim,
    claim,
    failing_as,
    paper_check,
)
from helpers.excess_mortality.data.forms import load
from helpers.excess_mortality.method.tails import Law, critical_value, distribution, tail
from helpers.excess_mortality.method.tests import critical_counts, law_of
from helpers.excess_mortality.results.experience import Experience, prepare
from helpers.inputs import Source
from helpers.numerics import Array

RUNS = 20_000
ALPHA = 0.05
DEATHS = 100


def against_the_paper() -> PaperCheck:
    """His invariances on the default data; size and power on simulated groups with its ages.

    Returns
    -------
    PaperCheck
        Each printed figure or claim, with ours and a verdict.

    Examples
    --------
    >>> em.against_the_paper().counts()
    {'reproduced': 7, 'arithmetic': 0, 'misprint': 1, "needs the author's data": 0}
    """
    experience = prepare(load(Source()).frame)
    checks = [*_invariances(experience), *_simulations(experience), *_conditional_test()]
    return paper_check(
        (replace(check, unit=check.unit or check.item) for check in checks),
        headings=("Put to the test", "He claims", "We find"),
    )


def _invariances(experience: Experience) -> Iterator[Check]:
    q = experience.rates

    def log_p(level: float, delta: float) -> float:
        return tail(law_of(experience, level * q, np.full(len(q), delta)), experience.deaths).log_p

    for item, other in (("delta", log_p(1, 0.1)), ("the level", log_p(3, 0.001))):
        ratio = np.exp(other - log_p(1, 0.001))
        yield claim(
            "Section 5",
            f"The shape test when {item} changes",
            "stays the same",
            "the same p-value"
            if abs(ratio - 1) < 5e-4
            else f"{fmt.number(ratio)} times the p-value",
            abs(ratio - 1) < 5e-4,
        )


def _simulations(experience: Experience) -> Iterator[Check]:
    generator = np.random.default_rng(1)
    band = experience.cells["age"].clip(50, 90) // 10
    sums = experience.sums(band)
    q = (sums["expected"] / sums["exposure"]).to_numpy()
    mean = DEATHS * sums["expected"].to_numpy() / experience.expected
    upper, lower = critical_counts(DEATHS, ALPHA)
    scores = np.log(1 + 0.01 / q)
    tilted = mean * np.exp(scores)
    conditional = critical_value(Law(scores, mean / DEATHS, DEATHS), ALPHA)[0]
    unconditional = critical_value(Law(scores, mean / DEATHS, DEATHS, poisson=True), ALPHA)[0]

    def free(means: Array) -> Array:
        return generator.poisson(means, (RUNS, len(q)))

    def fixed(means: Array) -> Array:
        return generator.multinomial(DEATHS, means / means.sum(), RUNS)

    tests = [
        ("Section 4", "test for a higher level", free, 1.25 * mean, lambda d: d.sum(1) > upper),
        ("Section 4", "test for a lower level", free, 0.8 * mean, lambda d: d.sum(1) < lower),
        (
            "Section 5",
            "test against a given curve",
            free,
            tilted,
            lambda d: d @ scores > unconditional,
        ),
        ("Section 5", "conditional test", fixed, tilted, lambda d: d @ scores > conditional),
    ]
    noise = 3 * np.sqrt(ALPHA * (1 - ALPHA) / RUNS)
    for where, name, draw, alternative, rejects in tests:
        null = draw(mean)
        other = draw(alternative)
        size = rejects(null).mean()
        power = rejects(other).mean()
        chi_null, chi_other = (((d - mean) ** 2 / mean).sum(1) for d in (null, other))
        rival = np.mean(chi_other > np.quantile(chi_null, 1 - ALPHA))
        found = [
            claim(
                where,
                f"Size of the {name} (simulated)",
                f"at most {fmt.percent(ALPHA, 0)}",
                fmt.percent(size),
                size <= ALPHA + noise,
            ),
            claim(
                where,
                f"Power of the {name}, against chi-square by age (simulated)",
                "highest",
                f"{fmt.percent(power, 0)} against {fmt.percent(rival, 0)}",
                power >= rival,
            ),
        ]
        yield from as_claim(f"The {name} keeps its size and is powerful", found)


def _exact_power(law: Law, truth: Array) -> float:
    """The power at a size of exactly alpha, rejecting by lot on the boundary."""
    critical, size = critical_value(law, ALPHA)
    (values, null) = distribution(law)
    (_, other) = distribution(replace(law, chances=truth / truth.sum()))
    return (
        other[values > critical].sum() + (ALPHA - size) * (other / null)[values == critical].sum()
    )


def _conditional_test() -> Iterator[Check]:
    """His law and his statistic, on a made-up case that is small enough to list."""
    q = np.array([0.001, 0.004, 0.02, 0.09])
    mean = np.array([2.0, 4, 6, 8])
    counts = np.array([3, 5, 5, 7])
    law = Law(np.log(0.001 / q), mean / mean.sum(), 20)
    his = prod(m**t / factorial(t) for m, t in zip(mean, counts, strict=True)) / (
        mean.sum() ** 20 / factorial(20)
    )
    holds = bool(np.isclose(np.log(his), law.log_chance(counts)))
    unit = "The law of the deaths given their total"
    yield claim(
        "Section 5",
        unit,
        "his formula",
        f"{'the same' if holds else 'another'} chance in a made-up case",
        holds,
    )
    remark = "His formula is right. Today it is called the multinomial law."
    yield Check(
        "Section 5", "Its name", "of hypergeometric type", "multinomial", REMARK, remark, unit=unit
    )
    truth = mean * (1 + 0.001 / q)
    own = _exact_power(law, truth)
    best = _exact_power(replace(law, scores=np.log(1 + 0.001 / q)), truth)
    cause = (
        "His statistic is best against mortality constant in age; against q + delta, log(1 + delta"
        f" / q) is. The case has the rates {fmt.listing(map(fmt.short, q))}, which expect"
        f" {fmt.listing(map(fmt.short, mean))} deaths, and a flat extra of {fmt.short(0.001)}."
    )
    most_powerful = claim(
        "Section 5",
        "Power of log(delta / q) against a flat extra, in a made-up case",
        "highest",
        f"{fmt.percent(own)} against {fmt.percent(best)}",
        own >= best - 1e-9,
        cause,
    )
    yield failing_as(ERROR, most_powerful)
