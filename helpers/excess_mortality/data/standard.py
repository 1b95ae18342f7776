"""The standard table: its unit, its bands, and its values as rates per year of exposure."""

import numpy as np
import pandas as pd

from helpers.excess_mortality.data.bands import years_covered
from helpers.excess_mortality.data.roles import CENTRAL_RATES, PROBABILITIES
from helpers.inputs import origin, refuse_rows
from helpers.inputs.roles import JOINT, name_key, name_keys
from helpers.inputs.rows import column_of, facts_of
from helpers.inputs.unfolding import VALUE

UNITS = {"one": 1, "percent": 100, "per_mille": 1000, "per_100000": 1e5, "per_million": 1e6}
_KINDS = {
    "probability": set(map(name_key, PROBABILITIES.split())),
    "rate": set(map(name_key, ["standard_rate", *CENTRAL_RATES.split()])),
}
UNIT_REMEDY = (
    'Set the parameter standard_unit to "percent", "per_mille", "per_100000" or "per_million", or'
    ' to "one" if the rates are right.'
)


def as_rates(
    rows: pd.DataFrame,
    kind: str | None,
    unit: str | None,
    warnings: list[str],
    span: str | None = None,
) -> tuple[pd.DataFrame, str]:
    """The rows with the standard and any alternative as forces of mortality, and what they were.

    `span` says whether a probability is for one "year" or a whole "band" of ages.
    """
    column = column_of(rows, "standard_rate")
    if "standard_rate" in facts_of(rows).units:
        unit = "one"  # the file states its unit, and the reader has applied it
    if kind is None and column == VALUE and "rate" in facts_of(rows).title:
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
            name = origin(rows) if column == VALUE else f"Column '{column}'"
            warnings.append(
                f"{name} is taken as rates per year of exposure. If it holds probabilities, set"
                " standard_kind."
            )
    converted = {}
    years = (
        years_covered(rows, UNITS[unit or "one"], span, warnings) if kind == "probability" else 1
    )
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
                    (values > 0.1 * years) & rows["age"].between(2, 50),
                    role,
                    "a standard this high is not plausible at this age",
                    UNIT_REMEDY,
                )
            with np.errstate(divide="ignore"):  # a table may end with certain death
                converted[role] = -np.log1p(-values) / years if kind == "probability" else values
    if kind == "probability":
        return rows.assign(**converted), "probabilities, converted by −log(1 − q)"
    return rows.assign(**converted), "rates per year of exposure"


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
