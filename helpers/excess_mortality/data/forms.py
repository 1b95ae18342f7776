"""The input of the excess mortality workbook."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table, refuse_rows
from helpers.inputs.source import Data

_AGE = Role("age", "age or age band", "age")
_RATE = Role(
    "standard_rate",
    "standard mortality",
    aliases=(
        "standard rate q qx mu mx hazard probability sterberate sterbewahrscheinlichkeit"
        " death_rates"
    ),
    additive=False,
)
_ALTERNATIVE = Role(
    "alternative_rate", "mortality curve to test against", optional=True, additive=False
)
_SEX = Role("sex", "sex, to look up the standard table", "label", optional=True)
_YEAR = Role("year", "calendar year, to look up the standard table", "year", optional=True)
_GROUP = Role("group", "group to show actual over expected for", "label", optional=True)
FORMS = (
    Form(
        "grouped rows",
        (
            _AGE,
            Role("exposure", "years lived"),
            Role("deaths", "number of deaths", "count"),
            replace(_RATE, optional=True),
            _ALTERNATIVE,
            _SEX,
            _YEAR,
            _GROUP,
        ),
        across=("group",),
    ),
    Form(
        "one row per life",
        (
            Role(
                "entry_age",
                "exact age when observation began",
                aliases="eintrittsalter age alter",
                additive=False,
            ),
            Role("time", "time observed", aliases="time_observed duration dauer beobachtungsdauer"),
            Role("died", "end of observation by death: 1 or 0", "flag", "death dead gestorben tod"),
            Role(
                "entry_year",
                "calendar year when observation began",
                aliases="eintrittsjahr",
                additive=False,
                optional=True,
            ),
            _SEX,
            _GROUP,
        ),
    ),
)
_STANDARD_FORMS = (
    Form("standard table", (_AGE, _RATE, _ALTERNATIVE, _SEX, _YEAR), matrix="standard_rate"),
)
_MGUS = DATA / "mgus_by_age.csv"


def load(source: Source, ages: Sequence[int] | None = None, standard_table: Any = None) -> Dataset:
    """The user's file, or else the Mayo Clinic patients. Rows with nothing in them are left out."""
    credit = (
        "Mayo Clinic patients with MGUS, a blood disorder, against US life tables; from the R"
        " package survival."
    )
    source = source.or_default(_MGUS, columns={"group": "sex"}, credit=credit)
    spare = (
        {"standard_rate"} if standard_table is not None else {"sex", "year"} - set(source.columns)
    )
    forms = [form.without(*spare) for form in FORMS]
    if standard_table is not None and "standard_rate" in source.columns:
        raise InputError(
            "Give the standard once: as standard_rate in columns, or in standard_table. The columns"
            " of that file go in standard_columns."
        )
    dataset = read_table(source, forms, within={"age": ages}).screened(check_rows)
    amounts = dataset.frame.filter(["exposure", "deaths", "time", "died"])
    return dataset.without((amounts == 0).all(axis=1), "no exposure and no deaths")


def load_standard(
    source: Source,
    table: Data,
    columns: dict[str, str] | None = None,
    sheet: str | int | None = None,
) -> Dataset | None:
    """The standard table in a second file, read with the first file's decimal mark and encoding."""
    if table is None:
        return None
    name = (
        f"{Path(table).name} (standard table)"
        if isinstance(table, str | Path)
        else "standard table"
    )
    second = source.beside(table, columns=columns or {}, sheet=sheet, name=name, prefix="standard_")
    return read_table(second, _STANDARD_FORMS)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    return _MGUS.name, pd.read_csv(_MGUS), {"columns": {"group": "sex"}, "excess": 0.5}


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse deaths that are no counts or have no exposure, and lives that cannot be."""
    if "entry_age" in rows:
        return refuse_rows(
            rows,
            (rows["time"] == 0) & (rows["died"] > 0),
            "time",
            "there is a death on zero exposure",
            "Give the time observed, even if it is half a day.",
        )
    refuse_rows(
        rows,
        ~(rows["deaths"] >= 0) | (rows["deaths"] % 1 != 0),
        "deaths",
        "deaths must be whole numbers from 0",
        "Give counts of lives, not amounts.",
    )
    refuse_rows(
        rows,
        ~(rows["exposure"] > 0) & (rows["deaths"] > 0),
        "exposure",
        "there are deaths on zero exposure",
        "Give the row its exposure.",
    )
