"""The standard table: look it up, and turn it into rates per year of exposure."""

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import InputError
from helpers.inputs import origin, refuse_rows
from helpers.inputs.cells.ages import OLDEST
from helpers.inputs.cells.labels import common_key
from helpers.inputs.roles import JOINT, name_keys

UNITS = {"one": 1, "percent": 100, "per_mille": 1000}
_KINDS = {
    "probability": {"q", "qx", "probability", "sterbewahrscheinlichkeit"},
    "rate": {"standardrate", "rate", "mu", "mx", "hazard", "sterberate"},
}
UNIT_REMEDY = (
    "Set the parameter standard_unit to per_mille or percent, or to one if the rates are right."
)


def as_rates(
    rows: pd.DataFrame, kind: str | None, unit: str | None, warnings: list[str]
) -> pd.DataFrame:
    """The rows with `standard_rate`, and any `alternative_rate`, as forces of mortality."""
    column = rows.attrs.get("columns", {}).get("standard_rate", "standard_rate")
    if column in rows.attrs.get("fractions", ()):
        unit = "one"  # the file states its unit, and the reader has applied it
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
    converted = {}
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
                    (values > 0.1) & rows["age"].between(2, 50),
                    role,
                    "a standard this high is not plausible at this age",
                    UNIT_REMEDY,
                )
            with np.errstate(divide="ignore"):  # a table may end with certain death
                converted[role] = -np.log1p(-values) if kind == "probability" else values
    converted_rows = rows.assign(**converted)
    converted_rows.attrs["standard"] = (
        "probabilities, converted by −log(1 − q)"
        if kind == "probability"
        else "rates per year of exposure"
    )
    return converted_rows


def look_up(rows: pd.DataFrame, standard: pd.DataFrame) -> pd.DataFrame:
    """Give each row its standard rate, by age and by sex and year where the table has them."""
    keys = [
        key
        for key in ("age", "sex", "year")
        if key in standard and (key in rows or standard[key].nunique() > 1)
    ]
    for key in keys:
        if key not in rows:
            raise InputError(
                f"{origin(standard)} differs by {key}, but {origin(rows)} has no {key}. Add that"
                " column, or give a table without it."
            )
    if "age_last" in rows:
        if "age_last" not in standard:
            raise InputError(
                f"{origin(rows)} has age bands, but {origin(standard)} has single ages. Give each"
                " band its rate in a column standard_rate."
            )
        keys.append("age_last")
    elif "age_last" in standard:  # single ages take the rate of their band
        spans = [
            np.arange(first, min(last, OLDEST) + 1)
            for first, last in zip(standard["age"], standard["age_last"], strict=True)
        ]
        standard = standard.iloc[np.repeat(np.arange(len(spans)), list(map(len, spans)))].assign(
            age=np.concatenate(spans)
        )
    wanted, offered = (
        pd.MultiIndex.from_arrays(
            [frame[key].map(common_key) if key == "sex" else frame[key] for key in keys]
        )
        for frame in (rows, standard)
    )
    refuse_rows(
        standard,
        offered.duplicated(),
        "age",
        f"this {' and '.join(keys)} occurs twice",
        "Keep one rate for each.",
    )
    found = offered.get_indexer(wanted)
    if np.any(found < 0):
        lacking = fmt.listing(
            " ".join(f"{k} {v}" for k, v in zip(keys, cell, strict=True))
            for cell in wanted[found < 0].unique()
        )
        raise InputError(
            f"{origin(standard)} has no rate for {lacking}, which {origin(rows)} needs from row"
            f" {rows.index[found < 0][0]}. Extend the table, or narrow the parameter ages."
        )
    used = standard.iloc[np.unique(found)]
    refuse_unusable(used)
    matched = rows.assign(
        **{
            role: standard[role].to_numpy()[found]
            for role in ("standard_rate", "alternative_rate")
            if role in standard
        }
    )
    matched.attrs["standard"] = standard.attrs["standard"]
    return matched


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
