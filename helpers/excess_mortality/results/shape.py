"""The shape of mortality: the tests of section 5, given the total deaths and without that."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.excess_mortality.method.shape_tests import compare_curves, matching_extra
from helpers.excess_mortality.results import labelled
from helpers.excess_mortality.results.experience import Experience
from helpers.numerics import Array
from helpers.parameters.options import checked

_SMALL_EXTRA = 0.001
_WORDS = {
    "multiplicative": "percentage",
    "additive": "flat extra",
    "constant": "constant in age",
    "given": "your curve",
}


class Shape(Result):
    """The tests of one curve against another, and the flat extra `delta` that they used."""

    conditional: Table
    unconditional: Table
    delta: float

    def p_value(self, alternative: str) -> float:
        """Of the conditional test against this alternative."""
        return self.conditional.set_index("alternative").at[alternative, "p_value"]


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


@checked()
def assess_shape(
    experience: Experience,
    excess: float = 0.5,
    delta: float | None = None,
    alternative: Mapping[Any, float] | None = None,
    alpha: float = 0.05,
) -> Shape:
    """Test a percentage against a flat extra, the reverse, and against a curve of the user's.

    Parameters
    ----------
    experience
        From `prepare`.
    excess, delta, alternative, alpha
        As in `analyse`.

    Returns
    -------
    Shape
        The tests given the total deaths, and without that.

    Examples
    --------
    >>> em.assess_shape(em.analyse().experience).conditional["alternative"].tolist()
    ['constant', 'additive', 'multiplicative']
    """
    q = experience.rates
    warnings = []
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
    loaded = (1 + excess) * q
    plain = []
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
    return Shape(
        labelled("shape", rows, delta=fmt.per_mille(delta), origin=origin),
        labelled("unconditional", plain, excess=fmt.percent(1 + excess, 0)),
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
