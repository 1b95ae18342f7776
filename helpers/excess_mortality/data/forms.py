"""The input of the excess mortality workbook."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table, refuse_rows
from helpers.inputs.records import DIED, ENTRY_AGE, TIME, Observation, check_records, dated_forms
from helpers.inputs.roles import name_key
from helpers.inputs.source import Data

_AGE = Role("age", "age or age band", "age")
_RATE = Role(
    "standard_rate",
    "standard mortality",
    aliases=(
        "standard rate q qx nqx 5qx mu mx hazard probability sterberate"
        " sterbewahrscheinlichkeit death_rates"
    ),
    additive=False,
)
_ALTERNATIVE = Role(
    "alternative_rate", "mortality curve to test against", optional=True, additive=False
)
_SEX = Role("sex", "sex, to look up the standard table", "label", optional=True)
_YEAR = Role("year", "calendar year, to look up the standard table", "year", optional=True)
_GROUP = Role("group", "group to show actual over expected for", "label", optional=True)
_AMOUNT = Role(
    "amount",
    "sum insured of a life",
    aliases="sum_insured sum_assured face_amount versicherungssumme",
    optional=True,
    additive=False,
)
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
            Role("duration", "completed years since entry", "label", optional=True, blank_ok=True),
            _GROUP,
            _AMOUNT,
        ),
        across=("group",),
    ),
    Form(
        "one row per life",
        (
            ENTRY_AGE,
            TIME,
            DIED,
            Role(
                "entry_year",
                "calendar year when observation began",
                aliases="eintrittsjahr",
                additive=False,
                optional=True,
            ),
            _SEX,
            _GROUP,
            _AMOUNT,
        ),
    ),
    *dated_forms(_SEX, _GROUP, _AMOUNT),
)
_SELECT = Role(
    "duration",
    "completed years since entry; empty for ultimate rates",
    optional=True,
    blank_ok=True,
    additive=False,
)
_STANDARD_FORMS = (
    Form(
        "standard table",
        (
            _AGE,
            replace(_RATE, blank_ok=True),
            replace(_ALTERNATIVE, blank_ok=True),
            _SEX,
            _YEAR,
            _SELECT,
        ),
        matrix="standard_rate",
    ),
)
DEATH_WORDS = "death deaths dead died deceased tod tot gestorben verstorben"
_MGUS = DATA / "mgus_by_age.csv"


def load(
    source: Source,
    ages: Sequence[int] | None = None,
    standard_table: Any = None,
    groups: Sequence[str] = (),
    event: Sequence[Any] | None = None,
    time_unit: str = "years",
) -> Dataset:
    """The user's file, or else the Mayo Clinic patients. Rows with nothing in them are left out.

    `groups` are further columns to show actual over expected by.
    """
    credit = (
        "Mayo Clinic patients with MGUS, a blood disorder, against US life tables; from the R"
        " package survival."
    )
    source = source.or_default(_MGUS, columns={"group": "sex"}, credit=credit)
    if standard_table is not None and "standard_rate" in source.columns:
        raise InputError(
            "Give the standard once: as standard_rate in columns, or in standard_table. The"
            " columns of that file go in standard_columns."
        )
    # Only a look-up needs the sex and the year in every row. Grouped rows seldom have an amount.
    spare = ["standard_rate"] if standard_table is not None else []
    loose = {
        name: Role(
            name, f"{name} to show actual over expected for", "label", optional=True, blank_ok=True
        )
        for name in ("sex", "year")
        if standard_table is None
    }
    grouped = FORMS[0].without(*spare, *{"amount"} - set(source.columns))
    forms = [
        replace(form, roles=tuple(loose.get(r.name, r) for r in form.roles))
        for form in (grouped, *FORMS[1:])
    ]
    if standard_table is not None and name_key(source.columns.get("group")) in _SEX.keys:
        source = replace(source, columns={"sex": source.columns["group"], **source.columns})
    factors = [
        Role(name, "a column to group by", "label", blank_ok=True)
        for name in groups
        if name not in ("sex", "group", "year", "duration", "age")
    ]
    dataset = read_table(source, forms, factors=factors, within={"age": ages})
    if "age" not in dataset.frame:
        return dataset.screened(
            lambda rows: check_records(rows, Observation(None, event, None, time_unit, DEATH_WORDS))
        )
    dataset = dataset.screened(check_rows)
    return dataset.without(
        (dataset.frame[["exposure", "deaths"]] == 0).all(axis=1), "no exposure and no deaths"
    )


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
    """Refuse deaths that are no counts or have no exposure."""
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
