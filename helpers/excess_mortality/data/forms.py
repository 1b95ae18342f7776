"""The input of the excess mortality workbook."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers.catalog import DATA
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table, refuse_rows
from helpers.inputs.observation import Observation
from helpers.inputs.records import checked_records, dated_forms, timed_forms
from helpers.inputs.roles import EXPOSURE, name_key
from helpers.inputs.source import Data, as_source
from helpers.parameters.declared import checked

PROBABILITIES = "q qx nqx 5qx probability sterbewahrscheinlichkeit death_probability"
CENTRAL_RATES = "rate mu mx nmx hazard sterberate death_rate death_rates"
AGE = Role("age", "age or age band", "age")
RATE = Role(
    "standard_rate",
    "standard mortality",
    aliases=f"standard {CENTRAL_RATES} {PROBABILITIES}",
    additive=False,
    unit="rate",
)
ALTERNATIVE = Role(
    "alternative_rate",
    "mortality curve to test against",
    optional=True,
    additive=False,
    unit="rate",
)
SEX = Role("sex", "sex, to look up the standard table", "label", optional=True)
YEAR = Role("year", "calendar year, to look up the standard table", "year", optional=True)
_GROUP = Role("group", "group to show actual over expected for", "label", optional=True)
_AMOUNT = Role(
    "amount",
    "sum insured of a life",
    aliases="sum_insured sum_assured face_amount versicherungssumme",
    optional=True,
    additive=False,
)
_EXPECTED = Role(
    "expected",
    "deaths expected at standard, in place of a table",
    aliases="expected_deaths erwartete_tote erwartete_todesfaelle",
    optional=True,
)
_OF_A_LIFE = (
    SEX,
    _GROUP,
    _AMOUNT,
    _EXPECTED,
    Role("life", "person, where one has several policies", "text", optional=True),
    Role(
        "person",
        "person's number, if life is not given; a warning says if it repeats",
        "text",
        " ".join(
            f"{who}_{number} id_{who}"
            for who in ("life", "person", "insured", "client", "customer", "member")
            for number in ("id", "no", "nr", "number")
        )
        + " personennummer kundennummer partnernummer",
        optional=True,
        spare=True,
    ),
)
_ENTRY_YEAR = Role(
    "entry_year",
    "calendar year when observation began",
    aliases="eintrittsjahr",
    additive=False,
    optional=True,
)
_GROUPED = Form(
    "grouped rows",
    (
        AGE,
        replace(EXPOSURE, meaning="years lived"),
        Role("deaths", "number of deaths", "count", "actual_deaths"),
        replace(RATE, optional=True),
        _EXPECTED,
        ALTERNATIVE,
        SEX,
        YEAR,
        Role("duration", "completed years since entry", "label", optional=True, blank_ok=True),
        Role(
            "policy_year",
            "duration counted from 1",
            "label",
            "versicherungsjahr",
            optional=True,
            blank_ok=True,
        ),
        _GROUP,
        _AMOUNT,
    ),
    across=("group",),
)
FORMS = (_GROUPED, *timed_forms(_ENTRY_YEAR, *_OF_A_LIFE), *dated_forms(*_OF_A_LIFE))
DEATH_WORDS = "death deaths dead died deceased tod tot gestorben verstorben"
_MGUS = DATA / "mgus_by_age.csv"
_OWN_TABLES = ("sex", "group", "year", "duration", "policy_year", "age")


@checked()
def load(
    source: Source | Data,
    ages: Sequence[int] | None = None,
    standard_table: Any = None,
    groups: Sequence[str] = (),
    event: Sequence[Any] | None = None,
    time_unit: str = "years",
) -> Dataset:
    """Read grouped rows or single lives. Rows with nothing in them are left out.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the Mayo Clinic patients.
    ages, standard_table, groups, event, time_unit
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `prepare`.

    Examples
    --------
    >>> int(em.load(None).frame["deaths"].sum())
    963
    """
    credit = (
        "Mayo Clinic patients with MGUS, a blood disorder, against US life tables; from the R"
        " package survival."
    )
    source = as_source(source).or_default(_MGUS, columns={"group": "sex"}, credit=credit)
    has_table = standard_table is not None
    if has_table and {"standard_rate", "expected"} & set(source.columns):
        raise InputError(
            "Give the standard once: as standard_rate or expected in columns, or in"
            " standard_table. The columns of that file go in standard_columns."
        )
    factors = [
        Role(name, "a column to group by", "label", blank_ok=True)
        for name in groups
        if name not in _OWN_TABLES
    ]
    unwanted = [role.name for role in factors if role.name in ("policy", "life", "person")]
    if has_table:
        unwanted += ["standard_rate", "expected"]
    forms = [form.without(*unwanted) for form in FORMS]
    if "amount" not in source.columns:  # grouped rows seldom have one
        forms[0] = forms[0].without("amount")
    if not has_table:
        forms = list(map(_loosened, forms))
    elif name_key(source.columns.get("group")) in SEX.keys:
        source = replace(source, columns={"sex": source.columns["group"], **source.columns})
    dataset = read_table(source, forms, factors=factors, within={"age": ages})
    if "age" not in dataset.frame:
        how = Observation(event=event, time_unit=time_unit, usual_events=DEATH_WORDS)
        return checked_records(dataset, how)
    dataset = dataset.screened(check_rows)
    is_empty = (dataset.frame[["exposure", "deaths"]] == 0).all(axis=1)
    return dataset.without(is_empty, "no exposure and no deaths")


def _loosened(form: Form) -> Form:
    """Only a look-up needs the sex and the year in every row."""
    roles = (
        replace(role, kind="label", blank_ok=True) if role in (SEX, YEAR) else role
        for role in form.roles
    )
    return replace(form, roles=tuple(roles))


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = em.sample()
    >>> em.analyse(rows, **parameters).tables["level"]["deaths"].tolist()
    [963.0]
    """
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
