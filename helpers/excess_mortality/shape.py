"""The shape of mortality: the tests of section 5, given the total deaths and without that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from helpers import formatting as fmt
from helpers.arrays import Array
from helpers.errors import InputError
from helpers.excess_mortality.experience import Experience
from helpers.excess_mortality.law import Law
from helpers.excess_mortality.tails import critical_value, tail
from helpers.tables import Result, Table, table

_SMALL_EXTRA = 0.001
_WORDS = {
    "multiplicative": "percentage",
    "additive": "flat extra",
    "constant": "constant in age",
    "given": "your curve",
}


@dataclass(frozen=True, eq=False, repr=False)
class Shape(Result):
    """The tests of one curve against another, and the flat extra `delta` that they used."""

    conditional: Table
    unconditional: Table
    delta: float

    def p_value(self, alternative: str) -> float:
        """Of the conditional test against this alternative."""
        return self.conditional.set_index("alternative").at[alternative, "p_value"]


def law_of(
    experience: Experience, null: Array, alternative: Array, conditional: bool = True
) -> Law:
    """The null law of the sum of deaths × log(alternative / null)."""
    expected = experience.exposure * null
    size = experience.deaths.sum() if conditional else expected.sum()
    return Law(np.log(alternative / null), expected / expected.sum(), size, not conditional)


def compare_curves(
    experience: Experience,
    null: Array,
    alternative: Array,
    alpha: float = 0.05,
    conditional: bool = True,
) -> dict[str, Any]:
    """The most powerful test of one curve of rates by cell against another."""
    law = law_of(experience, null, alternative, conditional)
    found, (critical, size) = tail(law, experience.deaths), critical_value(law, alpha)
    return {
        "statistic": experience.deaths @ law.scores,
        "critical_value": critical,
        "size": size,
        "p_value": found.p_value,
        "log10_p": min(found.log_p, 0) / np.log(10),
        "method": found.method,
        "accuracy": found.accuracy,
    }


def matching_extra(experience: Experience) -> float:
    """The flat extra that explains the total deaths.

    It depends on nothing else, so the conditional tests stay exact.
    """
    return (experience.deaths.sum() - experience.expected) / experience.exposure.sum()


def _given_curve(experience: Experience, multiples: Mapping[Any, float] | None) -> Array | None:
    if not multiples:
        return (
            experience.cells["alternative_rate"].to_numpy()
            if "alternative_rate" in experience.cells
            else None
        )
    try:
        ages, values = zip(
            *sorted((float(age), value) for age, value in multiples.items()), strict=True
        )
    except ValueError:
        raise InputError(
            "Parameter alternative: its keys must be ages, as in {40: 3, 80: 1.2}."
        ) from None
    return experience.rates * np.interp(experience.cells["age"], ages, values)


def assess_shape(
    experience: Experience,
    excess: float = 0.5,
    delta: float | None = None,
    alternative: Mapping[Any, float] | None = None,
    alpha: float = 0.05,
) -> Shape:
    """Test a percentage against a flat extra, the reverse, and against a curve of the user's."""
    q, warnings = experience.rates, []
    origin = "" if delta or matching_extra(experience) <= 0 else ", which explains the total deaths"
    delta = delta or matching_extra(experience)
    if delta <= 0:
        delta = _SMALL_EXTRA
        warnings.append(
            "There is no excess to spread, so the shape tests use a flat extra of"
            f" {fmt.per_mille(delta, 0)}."
        )
    curves = {"constant": np.full(len(q), delta), "additive": q + delta}
    if (given := _given_curve(experience, alternative)) is not None:
        curves["given"] = given
    pairs = [("multiplicative", q, name, curve) for name, curve in curves.items()]
    pairs.append(("additive", q + delta, "multiplicative", q))
    rows = [
        _head(null, name) | compare_curves(experience, base, curve, alpha)
        for null, base, name, curve in pairs
    ]
    loaded, plain = (1 + excess) * q, []
    for name, curve in list(curves.items())[1:]:
        rule = (
            "a: above at every age"
            if np.all(curve >= loaded)
            else "b: below at every age"
            if np.all(curve <= loaded)
            else "c: crossing"
        )
        plain.append(
            _head("multiplicative", name)
            | {"rule": rule}
            | compare_curves(experience, loaded, curve, alpha, conditional=False)
        )
    warnings += [
        f"The p-value against '{row['against']}' may be off by {fmt.percent(row['accuracy'], 0)} of"
        " its size."
        for row in rows + plain
        if row["accuracy"] > 0.02
    ]
    headings = {
        "statistic": ("Statistic", "2"),
        "critical_value": ("Critical value", "2"),
        "p_value": ("p-value", "p"),
        "method": "Method",
        "accuracy": ("Accurate to", "%1"),
    }
    return Shape(
        table(
            "shape",
            "Tests of the shape, given the total deaths",
            rows,
            "A statistic above the critical value speaks against the loading tested. The flat"
            f" extra is {fmt.per_mille(delta)}{origin}.",
            tested="Tested",
            against="Against",
            **headings,
        ),
        table(
            "unconditional",
            f"Tests of {fmt.percent(1 + excess, 0)} of standard in level and shape together",
            plain,
            "Under rule b the paper changes the statistic's sign and rejects for small values,"
            " which is the same test.",
            against="Against",
            rule="Rule",
            **headings,
        ),
        delta,
        warnings=tuple(warnings),
    )


def _head(null: str, alternative: str) -> dict[str, Any]:
    return {
        "null": null,
        "alternative": alternative,
        "tested": _WORDS[null],
        "against": _WORDS[alternative],
    }
