"""The standard table: its unit, its bands, and its values as rates per year of exposure."""

import re
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from helpers.inputs import origin, refuse_rows
from helpers.inputs.dataset import column_of
from helpers.inputs.roles import JOINT, name_keys
from helpers.inputs.unfolding import VALUE

UNITS = {"one": 1, "percent": 100, "per_mille": 1000}
_KINDS = {
    "probability": {"q", "qx", "nqx", "probability", "sterbewahrscheinlichkeit"},
    "rate": {"standardrate", "rate", "mu", "mx", "hazard", "sterberate", "deathrates"},
}
UNIT_REMEDY = (
    "Set the parameter standard_unit to per_mille or percent, or to one if the rates are right."
)


def as_rates(
    rows: pd.DataFrame,
    kind: str | None,
    unit: str | None,
    warnings: list[str],
    span: str | None = None,
) -> pd.DataFrame:
    """The rows with `standard_rate`, and any `alternative_rate`, as forces of mortality.

    A probability in a band of ages is that of dying within the band, unless `span` is "year".
    """
    column = rows.attrs.get("columns", {}).get("standard_rate", "standard_rate")
    if column in rows.attrs.get("fractions", ()):
        unit = "one"  # the file states its unit, and the reader has applied it
    if kind is None and column == VALUE and "rate" in rows.attrs.get("title", ""):
        kind = "rate"
    if kind is None:
        kind = next(
            (
                name
                for name, keys in _KINDS.items()
                if any(keys & name_keys(part) for part in column.split(JOINT))
            ),
            "",
        )
        if not kind:
            warnings.append(
                f"Column '{column}' is taken as rates per year of exposure. If it holds"
                " probabilities, set standard_kind."
            )
    converted, widths = {}, np.ones(len(rows))
    if kind == "probability" and "age_last" in rows and span != "year":
        widths = (rows["age_last"] - rows["age"] + 1).replace(inf, 1).to_numpy()
        warnings += [
            f"Column '{column}' is taken as in an abridged table: the probability of dying within"
            " the whole band. If it is for one year, set standard_span to year."
        ] * (span is None)
    for role in ("standard_rate", "alternative_rate"):
        if role in rows:
            values = rows[role] / UNITS[unit or "one"]
            refuse_rows(
                rows,
                (values > 1) if kind == "probability" else (values > 5),
                role,
                f"the {kind or 'rate'} is too high",
                UNIT_REMEDY,
            )
            if unit is None:
                refuse_rows(
                    rows,
                    (values > 0.1 * widths) & rows["age"].between(2, 50),
                    role,
                    "a standard this high is not plausible at this age",
                    UNIT_REMEDY,
                )
            with np.errstate(divide="ignore"):  # a table may end with certain death
                converted[role] = -np.log1p(-values) / widths if kind == "probability" else values
    converted_rows = rows.assign(**converted)
    converted_rows.attrs["standard"] = (
        "probabilities, converted by −log(1 − q)"
        if kind == "probability"
        else "rates per year of exposure"
    )
    return converted_rows


def refuse_unusable(rows: pd.DataFrame) -> None:
    """Refuse rates of zero and certain death, which no loading can be compared with."""
    for role in ("standard_rate", "alternative_rate"):
        if role in rows:
            refuse_rows(
                rows,
                rows[role] == 0,
                role,
                "the rate is zero",
                "Use a graduated table, or narrow the parameter ages.",
            )
            refuse_rows(
                rows,
                ~np.isfinite(rows[role]),
                role,
                "death is certain or the rate is missing",
                "Narrow the parameter ages.",
            )


def with_bands(
    rows: pd.DataFrame, width: int | None, warnings: list[str], needed: Any = None
) -> pd.DataFrame:
    """Add `age_last` where evenly spaced ages are the first ages of bands.

    They are if `width` or the column's name says so, if they run 0, 1, 5 as in an abridged table,
    or if a table lacks the `needed` ages between them.
    """
    ages, column = np.unique(rows["age"]), column_of(rows, "age")
    if "age_last" in rows or rows.attrs.get("split") or width == 1:
        return rows
    if width:
        return rows.assign(age_last=rows["age"] + width - 1)
    steps = np.diff(ages[ages >= 5])
    if (
        len(steps) < 1
        or steps.min() < 2
        or (np.ptp(steps) and len(steps) < 3)
        or np.mean(steps == steps.min()) < 0.7
    ):
        return rows
    lacking = needed is not None and np.isin(needed[needed < ages[-1]], ages, invert=True).any()
    if not (
        lacking
        or ages[:3].tolist() == [0, 1, 5]
        or re.search("(?i)band|group|gruppe|klass|class", column)
    ):
        if needed is None:
            warnings.append(
                f"The ages are {steps.min():g} years apart, and are taken as single ages. If they"
                " are the first ages of bands, the standard is too low: set band_width to"
                f" {steps.min():g}."
            )
        return rows
    warnings.append(
        f"{origin(rows)}: the ages in column '{column}' are taken as the first ages of bands."
        + " Set band_width to 1 if they are single ages." * (needed is None)
    )
    return rows.assign(
        age_last=rows["age"].map(
            dict(zip(ages, np.r_[ages[1:], ages[-1] + steps.min()] - 1, strict=True))
        )
    )
