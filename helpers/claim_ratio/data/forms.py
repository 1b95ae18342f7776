"""The input of the claim ratio workbook."""

from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.inputs import (
    Dataset,
    Form,
    Role,
    Source,
    read_table,
    refuse_rows,
)

_GROUP = Role("group", "group to analyse on its own", "label", optional=True)
FORMS = (
    Form(
        "one row per age",
        (
            Role(
                "base",
                "claims per head of the base level",
                aliases="basis kopfschaden_basis",
                additive=False,
            ),
            Role(
                "other", "claims per head of the other level", aliases="vergleich", additive=False
            ),
            Role("age", "age or age band", "age", optional=True),
            Role(
                "base_exposure",
                "insured years of the base level",
                aliases="exposure_base bestand_basis",
                optional=True,
            ),
            Role(
                "other_exposure",
                "insured years of the other level",
                aliases="exposure_other bestand_vergleich",
                optional=True,
            ),
            Role("exposure", "insured years, if they are the same for both levels", optional=True),
            _GROUP,
        ),
        across=("group",),
    ),
    Form(
        "one row per age and tariff level",
        (
            Role("age", "age or age band", "age"),
            Role("level", "tariff level", "label", "tariff tariff_level tarif tarifstufe stufe"),
            Role("claims", "total claims"),
            Role(
                "exposure",
                "insured years; without it, each row is one person for a year",
                optional=True,
            ),
            _GROUP,
        ),
        across=("level", "group"),
    ),
)
PAPER_DATA = DATA / "bruchlos_2005.csv"
_PAPER_COLUMNS = {"base": "10-euro benefit", "other": "25-euro benefit"}


def load(source: Source) -> Dataset:
    """The user's file, or else the table in section 5 of the paper."""
    credit = (
        "Hospital days per head under a daily benefit of 10 and of 25 euros, from Bruchlos (2005)."
    )
    return read_table(
        source.or_default(PAPER_DATA, columns=_PAPER_COLUMNS, credit=credit), FORMS
    ).screened(check_rows)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    return PAPER_DATA.name, pd.read_csv(PAPER_DATA), {"columns": _PAPER_COLUMNS}


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse claims without exposure."""
    if "level" in rows and "exposure" in rows:
        unexposed = (rows["exposure"] == 0) & (rows["claims"] > 0)
        refuse_rows(
            rows, unexposed, "exposure", "there are claims but no exposure", "Correct the row."
        )
