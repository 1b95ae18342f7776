"""The input of the claim ratio workbook."""

from collections.abc import Sequence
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
from helpers.inputs.source import Data, as_source

_GROUP = Role("group", "group to analyse on its own", "label", optional=True)
_SEX = Role(
    "sex",
    "sex",
    "label",
    optional=True,
    blank_ok=True,
    spare=True,
)
_YEAR = Role("year", "calendar year", "text", optional=True, spare=True)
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
                unit="time",
                optional=True,
            ),
            Role(
                "other_exposure",
                "insured years of the other level",
                aliases="exposure_other bestand_vergleich",
                unit="time",
                optional=True,
            ),
            Role(
                "exposure",
                "insured years, if they are the same for both levels",
                optional=True,
                unit="time",
            ),
            _GROUP,
            _SEX,
            _YEAR,
        ),
        across=("group",),
    ),
    Form(
        "one row per age and tariff level",
        (
            Role("age", "age or age band", "age"),
            Role("level", "tariff level", "label", "tariff tariff_level tarif tarifstufe stufe"),
            Role("claims", "total claims", unit="money"),
            Role(
                "exposure",
                "insured years; without it, each row is one person for a year",
                unit="time",
                optional=True,
            ),
            _GROUP,
            _SEX,
            _YEAR,
        ),
        across=("level", "group"),
    ),
)
PAPER_DATA = DATA / "bruchlos_2005.csv"
PAPER_BENEFITS = (10, 25)  # euros a day; his figures are days, and so are per euro of benefit
_PAPER_COLUMNS = {"base": "10-euro benefit", "other": "25-euro benefit"}


def load(source: Source | Data, strata: Sequence[str] | None = None) -> Dataset:
    """Read claims per head of two levels, or claims and exposure by level.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the table in section 5 of the paper.
    strata
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `pair_levels`.

    Examples
    --------
    >>> list(cr.load(None).frame)
    ['base', 'other', 'age', 'group']
    """
    credit = (
        "Hospital days per head under a daily benefit of 10 and of 25 euros, from Bruchlos (2005)."
    )
    source = as_source(source).or_default(PAPER_DATA, columns=_PAPER_COLUMNS, credit=credit)
    names = [name for name in strata or () if name != "age"]
    forms = [form.without(*{"sex", "year"} & set(names)) for form in FORMS]
    factors = [Role(name, "stratum", "label", blank_ok=True) for name in names]
    return read_table(source, forms, factors=factors).screened(check_rows)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = cr.sample()
    >>> cr.analyse(rows, **parameters).headline["ratio"].round(2).tolist()
    [1.27, 1.1]
    """
    return (
        PAPER_DATA.name,
        pd.read_csv(PAPER_DATA),
        {"columns": _PAPER_COLUMNS, "benefits": PAPER_BENEFITS, "per_unit": True},
    )


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse claims without exposure."""
    if "level" in rows and "exposure" in rows:
        unexposed = (rows["exposure"] == 0) & (rows["claims"] > 0)
        refuse_rows(
            rows, unexposed, "exposure", "there are claims but no exposure", "Correct the row."
        )
