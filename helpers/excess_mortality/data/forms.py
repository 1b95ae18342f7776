"""The input of the excess mortality workbook."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table

_AGE = Role("age", "age or age band", "age")
_RATE = Role(
    "standard_rate",
    "standard mortality",
    aliases="standard rate q qx mu mx hazard probability sterberate sterbewahrscheinlichkeit",
)
_ALTERNATIVE = Role("alternative_rate", "mortality curve to test against", optional=True)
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
    ),
    Form(
        "one row per life",
        (
            Role(
                "entry_age", "exact age when observation began", aliases="eintrittsalter age alter"
            ),
            Role("time", "time observed", aliases="time_observed duration dauer beobachtungsdauer"),
            Role("died", "end of observation by death: 1 or 0", "flag", "death dead gestorben tod"),
            Role(
                "entry_year",
                "calendar year when observation began",
                aliases="eintrittsjahr",
                optional=True,
            ),
            _SEX,
            _GROUP,
        ),
    ),
)
_STANDARD_FORMS = (
    Form("standard table", (_AGE, _RATE, _ALTERNATIVE, _SEX, _YEAR), matrix="standard"),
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
    forms = [
        replace(form, roles=tuple(role for role in form.roles if role.name not in spare))
        for form in FORMS
    ]
    if standard_table is not None and "standard_rate" in source.columns:
        raise InputError(
            "Give the standard once: as standard_rate in columns, or in standard_table. The columns"
            " of that file go in standard_columns."
        )
    dataset = read_table(source, forms, within={"age": ages})
    amounts = dataset.frame.filter(["exposure", "deaths", "time", "died"])
    return dataset.without((amounts == 0).all(axis=1), "no exposure and no deaths")


def load_standard(
    source: Source,
    table: str | Path | pd.DataFrame | None,
    columns: dict[str, str] | None = None,
    sheet: str | int | None = None,
) -> Dataset | None:
    """The standard table in a second file, read with the first file's decimal mark and encoding."""
    if table is None:
        return None
    name = (
        "standard table"
        if isinstance(table, pd.DataFrame)
        else f"{Path(table).name} (standard table)"
    )
    return read_table(
        Source(
            table,
            columns or {},
            sheet=sheet,
            decimal=source.decimal,
            encoding=source.encoding,
            name=name,
        ),
        _STANDARD_FORMS,
    )


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    return _MGUS.name, pd.read_csv(_MGUS), {"columns": {"group": "sex"}, "excess": 0.5}
