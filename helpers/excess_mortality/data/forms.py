"""The input of the excess mortality workbook."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from helpers.catalog import DATA
from helpers.display import formatting as fmt
from helpers.errors import Ambiguity, Doubt, InputError
from helpers.inputs import Dataset, Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, without_role
from helpers.inputs.records import Observation, checked_records, life_forms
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
    spare=True,
    optional=True,
    additive=False,
    unit="rate",
)
SEX = Role("sex", "sex", "label", optional=True)
YEAR = Role("year", "calendar year", "year", optional=True)
_GROUP = Role(
    "group", "group to show actual over expected for", "label", optional=True, blank_ok=True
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
    spare=True,
    additive=False,
    optional=True,
)
_GROUPED = Form(
    "grouped rows",
    (
        AGE,
        replace(EXPOSURE, meaning="years lived", aliases="| initial_exposure exposure_initial"),
        Role("deaths", "number of deaths", "count", "actual_deaths"),
        replace(RATE, optional=True, blank_ok=True),
        replace(_EXPECTED, blank_ok=True),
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
        replace(_AMOUNT, aliases=""),  # in grouped rows, a sum insured is usually a total
        Role("amount_claims", "total of the sums insured that were paid", optional=True),
        Role("amount_exposure", "total of the sums insured times the years lived", optional=True),
        Role("amount_expected", "total of the sums expected at standard", optional=True),
    ),
    across=("group",),
)
FORMS = (_GROUPED, *life_forms(*_OF_A_LIFE, timed=[_ENTRY_YEAR]))
TOTALS = ("amount_claims", "amount_exposure", "amount_expected")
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
        Role(name, "grouping", "label", blank_ok=True) for name in groups if name not in _OWN_TABLES
    ]
    unwanted = [role.name for role in factors if role.name in ("policy", "life", "person")]
    if has_table:
        unwanted += ["standard_rate", "expected"]
    forms = [form.without(*unwanted) for form in FORMS]
    forms = [_loosened(form, has_table) for form in forms]
    for named, other in permutations(["standard_rate", "expected"]):
        if named in source.columns and other not in source.columns:
            forms = [form.without(other) for form in forms]
    if has_table and name_key(source.columns.get("group")) in SEX.keys:
        source = replace(source, columns={"sex": source.columns["group"], **source.columns})
    dataset = read_table(source, forms, factors=factors, within={"age": ages})
    if "age" not in dataset.frame:
        how = Observation(event=event, time_unit=time_unit, usual_events=DEATH_WORDS)
        return checked_records(dataset, how)
    dataset = _with_one_standard(dataset, source.columns).screened(check_rows)
    dataset = _with_sound_amount(dataset, "amount" in source.columns)
    is_empty = (dataset.frame[["exposure", "deaths"]] == 0).all(axis=1)
    dataset = replace(dataset, frame=_with_sums_kept(dataset.frame, is_empty))
    return dataset.without(is_empty, "no exposure and no deaths")


def _with_sums_kept(rows: pd.DataFrame, is_empty: pd.Series) -> pd.DataFrame:
    """Totals in rows without lives, as of riders, move to the largest row of their age."""
    totals = list(rows.filter(TOTALS))
    if not totals or is_empty.all():
        return rows
    largest = rows["exposure"][~is_empty].groupby(rows["age"]).idxmax()
    hosts = rows["age"].map(largest).fillna(rows["exposure"].idxmax()).astype(int)
    moved = rows[totals][is_empty].groupby(hosts).sum()
    return rows.assign(**rows[totals].add(moved, fill_value=0))


def _loosened(form: Form, has_table: bool) -> Form:
    """Only a look-up by sex or year needs them in every row, and then says so."""
    roles = (
        replace(role, kind=role.kind if has_table else "label", blank_ok=True)
        if role in (SEX, YEAR)
        else role
        for role in form.roles
    )
    return replace(form, roles=tuple(roles))


def _with_one_standard(dataset: Dataset, named: Collection[str]) -> Dataset:
    """Of a rate and the expected deaths, the one that is a standard and not the experience."""
    rows = dataset.frame
    if "standard_rate" not in rows:
        return dataset
    rate = column_of(rows, "standard_rate")
    hit = rows[rows["deaths"] > 0]
    crude = hit["deaths"] / hit["exposure"]
    is_observed = any(_is_alike(hit["standard_rate"], own) for own in (crude, -np.expm1(-crude)))
    opening = f"{dataset.name}: column '{rate}' is the standard"
    if "expected" not in rows:
        if "standard_rate" in named:
            return dataset
        if is_observed and len(hit) > 2 and name_key(rate) != "standardrate":
            text = f"{opening}, but it is only the deaths over the exposure. Give a standard_table."
            return dataset.warned(Ambiguity(text))
        return dataset.warned(*other_rates(rows, "columns"))
    priced = rows["standard_rate"] * rows["exposure"]
    agrees = _is_alike(rows["expected"], priced, 0.02)
    has_gaps = priced.isna().sum() > rows["expected"].isna().sum()
    if has_gaps or (is_observed and not agrees):
        return replace(dataset, frame=without_role(rows, "standard_rate"))
    if not agrees:
        dataset = dataset.warned(
            Ambiguity(
                f"{opening}, but the expected deaths in '{column_of(rows, 'expected')}' do not"
                " follow from it. Name the right one as standard_rate or expected in the parameter"
                " columns."
            )
        )
    return replace(dataset, frame=without_role(rows, "expected"))


def _with_sound_amount(dataset: Dataset, is_named: bool) -> Dataset:
    """A sum per life does not grow with a row's exposure, nor vanish where nobody died."""
    rows = dataset.frame
    if "amount" not in rows:
        return dataset
    logs = np.log(rows.loc[(rows[["amount", "exposure"]] > 0).all(axis=1), ["amount", "exposure"]])
    spread = logs.cov()["exposure"]
    grows = len(logs) > 4 and spread["amount"] > spread["exposure"] / 2 > 0.02
    is_nil = rows["deaths"] == 0
    if not grows and not (is_nil.any() and is_nil.equals(rows["amount"] == 0)):
        return dataset
    text = (
        f"{dataset.name}, column '{column_of(rows, 'amount')}' can only be a total, and not the sum"
        " insured of one life. Name totals as amount_claims, with amount_exposure or"
        " amount_expected, in the parameter columns."
    )
    if is_named:
        return dataset.warned(Doubt(text))
    return replace(dataset, frame=without_role(rows, "amount")).warned(f"{text} It is not used.")


def _is_alike(values: pd.Series, others: pd.Series, tolerance: float = 0.005) -> bool:
    """Whether two columns mostly agree, in any decimal unit. `tolerance` is in decimal logs."""
    gaps = np.log10((values / others).loc[lambda ratios: ratios.between(0, np.inf, "neither")])
    return bool(len(gaps)) and (gaps - np.rint(gaps.median())).abs().median() < tolerance


def other_rates(rows: pd.DataFrame, parameter: str) -> list[str]:
    """A warning if an unused column runs like the standard's rates, and so could replace them."""
    facts = facts_of(rows)
    column = column_of(rows, "standard_rate")
    if not facts.sample or column not in facts.sample.cells:
        return []
    rates = pd.DataFrame({name: facts.sample.numbers(name) for name in (column, *facts.unused)})
    logs = np.log(rates.where(rates > 0))
    gaps = logs.sub(logs[column], axis=0).abs().median()
    rivals = gaps.index[(logs.corr()[column] > 0.9) & gaps.between(1e-3, np.log(5))]
    if rivals.empty:
        return []
    return [
        Ambiguity(
            f"{origin(rows)}: the standard is column '{column}', but"
            f" {fmt.listing(map(repr, rivals))}"
            f" could be one too. Name the right one as standard_rate in the parameter {parameter}."
        )
    ]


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
    """Refuse deaths that are no counts or have no exposure, and exposure without a standard."""
    for role in rows.filter(["standard_rate", "expected"]):
        is_missing = rows[role].isna() & (rows["exposure"] > 0)
        refuse_rows(rows, is_missing, role, "the cell is a missing value", "Fill it in.")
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
