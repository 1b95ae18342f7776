"""The roles of the columns, and the rows as they are read and checked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.catalog import DATA
from helpers.errors import Doubt, InputError
from helpers.excess_mortality.parameters import Parameters
from helpers.inputs import Dataset, Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.dataset import calendar_years, column_of, facts_of, without_role
from helpers.inputs.records import Observation, checked_records, life_forms
from helpers.inputs.roles import EXPOSURE, name_key
from helpers.inputs.source import Data, as_source
from helpers.pricing.advice import factor_name

PROBABILITIES = "q qx nqx 5qx probability sterbewahrscheinlichkeit death_probability"
CENTRAL_RATES = "rate mu mx nmx hazard sterberate death_rate death_rates"
TOTALS = ["amount_claims", "amount_exposure", "amount_expected"]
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
    spare=True,
    optional=True,
    additive=False,
    unit="rate",
)
SEX = Role("sex", "sex", "label", optional=True)
YEAR = Role("year", "calendar year", "year", optional=True)
_GROUP = Role(
    "group", "group that may need a loading of its own", "label", optional=True, blank_ok=True
)
_AMOUNT = Role(
    "amount",
    "sum insured of a life",
    aliases="sum_insured sum_assured face_amount versicherungssumme",
    optional=True,
    spare=True,
    additive=False,
)
_EXPECTED = Role(
    "expected",
    "deaths expected at standard, in place of a table",
    aliases="expected_deaths erwartete_tote erwartete_todesfaelle",
    optional=True,
)
_LIFE = Role(
    "life",
    "person, where one has several policies",
    "text",
    " ".join(
        f"{who}_{number} id_{who}"
        for who in ("life", "person", "insured", "client", "customer", "member")
        for number in ("id", "no", "nr", "number")
    )
    + " person personennummer kundennummer partnernummer",
    optional=True,
    spare=True,
)
_ENTRY_YEAR = Role(
    "entry_year",
    "calendar year when observation began",
    aliases="eintrittsjahr",
    spare=True,
    additive=False,
    optional=True,
)
FORMS = (
    Form(
        "grouped rows",
        (
            AGE,
            replace(EXPOSURE, meaning="years lived", aliases="| initial_exposure exposure_initial"),
            Role("deaths", "number of deaths", "count", "actual_deaths"),
            replace(RATE, optional=True, blank_ok=True),
            replace(_EXPECTED, blank_ok=True),
            ALTERNATIVE,
            replace(SEX, blank_ok=True),
            replace(YEAR, kind="label", blank_ok=True),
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
            replace(_AMOUNT, aliases=""),  # in grouped rows, a sum insured is usually a total
            Role("amount_claims", "total of the sums insured that were paid", optional=True),
            Role(
                "amount_exposure", "total of the sums insured times the years lived", optional=True
            ),
            Role("amount_expected", "total of the sums expected at standard", optional=True),
        ),
        across=("group",),
    ),
    *life_forms(
        replace(SEX, blank_ok=True), _GROUP, _AMOUNT, _EXPECTED, _LIFE, timed=[_ENTRY_YEAR]
    ),
)
OWN_FACTORS = ("age", "year", "duration", "policy_year")  # which are studied without being listed
_DEATH_WORDS = "death deaths dead died deceased tod tot gestorben verstorben"
_MGUS = DATA / "mgus_by_age.csv"
_CREDIT = (
    "Mayo Clinic patients with MGUS, a blood disorder, against US life tables; from the R package"
    " survival."
)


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


def load(source: Source | Data, **parameters: Any) -> Dataset:
    """Read grouped rows or single lives. Rows with nothing in them are left out.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`. Without data, the Mayo Clinic patients.
    parameters
        As in `analyse`, such as `groups`, `ages` and `standard_table`.

    Returns
    -------
    Dataset
        Its `frame` goes into `prepare`.

    Examples
    --------
    >>> int(em.load(None).frame["deaths"].sum())
    963
    """
    given = Parameters(**Parameters.checked(parameters))
    return read_rows(as_source(source, given), given, listed_groups(given))


def listed_groups(given: Parameters) -> list[str]:
    """The columns that the parameters name as groupings."""
    classes = (name for own in given.standard_for or () for name in own)
    names = dict.fromkeys([*given.groups, *classes])
    return [factor_name(name) for name in names if name not in OWN_FACTORS]


def observation(given: Parameters) -> Observation:
    """How single lives are split."""
    return Observation(
        given.study, given.event, given.age_basis, given.time_unit, _DEATH_WORDS, given.materiality
    )


def read_rows(source: Source, given: Parameters, groups: Sequence[str]) -> Dataset:
    """The checked rows, with one standard at most."""
    source = source.or_default(_MGUS, columns={"group": "sex"}, credit=_CREDIT)
    named = {"standard_rate", "expected"} & set(source.columns)
    has_table = given.standard_table is not None
    if has_table and named:
        raise InputError(
            "Give the standard once: as standard_rate or expected in columns, or in"
            " standard_table. The columns of that file go in standard_columns."
        )
    if has_table and name_key(source.columns.get("group")) in SEX.keys:
        source = replace(source, columns={"sex": source.columns["group"], **source.columns})
    factors = [
        Role(name, "grouping", "label", blank_ok=True)
        for name in groups
        if name not in ("sex", "group")
    ]
    unwanted = {"policy", "life"}.intersection(groups)
    if has_table or named:
        unwanted |= {"standard_rate", "expected"} - named
    forms = [form.without(*unwanted) for form in FORMS]
    data = read_table(source, forms, factors=factors, within={"age": given.ages})
    if "age" not in data.frame:
        return checked_records(data, observation(given))
    data = _with_one_standard(data, given.materiality).screened(check_rows)
    data = _with_sound_amount(data)
    rows = data.frame
    is_empty = (rows[["exposure", "deaths"]] == 0).all(axis=1)
    if (totals := list(rows.filter(TOTALS))) and not is_empty.all():
        # Sums in rows without lives, as of riders, move to the largest row of their age.
        largest = rows["exposure"][~is_empty].groupby(rows["age"]).idxmax()
        hosts = rows["age"].map(largest).fillna(rows["exposure"].idxmax()).astype(int)
        moved = rows[totals][is_empty].groupby(hosts).sum()
        data = replace(data, frame=rows.assign(**rows[totals].add(moved, fill_value=0)))
    return data.without(is_empty, "no exposure and no deaths").screened(calendar_years)


def check_rows(rows: pd.DataFrame) -> None:
    """Refuse deaths that are no counts or have no exposure, and exposure without a standard."""
    for role in rows.filter(["standard_rate", "expected"]):
        is_missing = rows[role].isna() & (rows["exposure"] > 0)
        refuse_rows(rows, is_missing, role, "the cell is a missing value", "Fill it in.")
    is_no_count = ~(rows["deaths"] >= 0) | (rows["deaths"] % 1 != 0)
    refuse_rows(
        rows,
        is_no_count,
        "deaths",
        "deaths must be whole numbers from 0",
        "Give counts of lives, not amounts.",
    )
    is_unexposed = ~(rows["exposure"] > 0) & (rows["deaths"] > 0)
    refuse_rows(
        rows,
        is_unexposed,
        "exposure",
        "there are deaths on zero exposure",
        "Give the row its exposure.",
    )


def _with_one_standard(data: Dataset, materiality: float) -> Dataset:
    """Of a rate and the expected deaths, the one that is a standard and not the experience."""
    rows = data.frame
    if "standard_rate" not in rows:
        return data
    if "standard_rate" in data.source.columns:
        return replace(data, frame=without_role(rows, "expected")) if "expected" in rows else data
    column = column_of(rows, "standard_rate")
    is_plain = name_key(column) == "standardrate"
    hit = rows[rows["deaths"] > 0]
    crude = hit["deaths"] / hit["exposure"]
    is_observed = any(_is_alike(hit["standard_rate"], own) for own in (crude, -np.expm1(-crude)))
    opening = f"{data.name}: column '{column}' is the standard"
    if "expected" not in rows:
        if is_observed and len(hit) > 2 and not is_plain:
            return data.warned(
                Doubt(
                    f"{opening}, but it is only the deaths over the exposure. Give a"
                    " standard_table."
                )
            )
        return data.warned(*other_rates(rows, "columns", materiality))
    priced = rows["standard_rate"] * rows["exposure"]
    agrees = _is_alike(rows["expected"], priced, np.log10(1 + max(materiality, 0.01)))
    if priced.isna().sum() > rows["expected"].isna().sum() or (is_observed and not agrees):
        return replace(data, frame=without_role(rows, "standard_rate"))
    text = (
        f"{opening}, but the expected deaths in '{column_of(rows, 'expected')}' do not follow from"
        " it. Name the right one as standard_rate or expected in the parameter columns."
    )
    data = replace(data, frame=without_role(rows, "expected"))
    return data if agrees else data.warned(text if is_plain else Doubt(text))


def _is_alike(values: pd.Series, others: pd.Series, tolerance: float = 0.005) -> bool:
    """Whether two columns mostly agree, in any decimal unit. `tolerance` is in decimal logs."""
    gaps = np.log10((values / others).loc[lambda own: own.between(0, np.inf, "neither")])
    return bool(len(gaps)) and (gaps - np.rint(gaps.median())).abs().median() < tolerance


def other_rates(rows: pd.DataFrame, parameter: str, materiality: float) -> Iterator[str]:
    """A warning if an unused column runs like the standard, and so could replace it.

    That is a doubt, unless the standard's column has the role's own name.
    """
    facts = facts_of(rows)
    column = column_of(rows, "standard_rate")
    if not facts.sample or column not in facts.sample.cells:
        return
    rates = pd.DataFrame({name: facts.sample.numbers(name) for name in (column, *facts.unused)})
    logs = np.log(rates.where(rates > 0))
    gaps = logs.sub(logs[column], axis=0).abs().median()
    runs_alike = logs.corr()[column] > 0.9
    rivals = gaps.index[runs_alike & gaps.between(materiality, np.log(5), "right")]
    if len(rivals):
        yield (str if name_key(column) == "standardrate" else Doubt)(
            f"{origin(rows)}: the standard is column '{column}', but"
            f" {fmt.listing(map(repr, rivals))} could be one too. Name the right one as"
            f" standard_rate in the parameter {parameter}."
        )


def _with_sound_amount(data: Dataset) -> Dataset:
    """A sum per life does not grow with a row's exposure, nor vanish where nobody died."""
    rows = data.frame
    if "amount" not in rows:
        return data
    sizes = rows[["amount", "exposure"]]
    spread = np.log(sizes[(sizes > 0).all(axis=1)]).cov(min_periods=5)["exposure"]
    is_nil = rows["deaths"] == 0
    grows = spread["amount"] > spread["exposure"] / 2 > 0.02
    if not grows and not (is_nil.any() and is_nil.equals(rows["amount"] == 0)):
        return data
    text = (
        f"{data.name}, column '{column_of(rows, 'amount')}' can only be a total, and not the sum"
        " insured of one life. Name totals as amount_claims, with amount_exposure or"
        " amount_expected, in the parameter columns."
    )
    if "amount" in data.source.columns:
        return data.warned(Doubt(text))
    return replace(data, frame=without_role(rows, "amount")).warned(f"{text} It is not used.")
