"""Standard tables and improvement scales as published, and their values as yearly rates."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.errors import Aside, InputError
from helpers.excess_mortality.data import (
    AGE,
    ALTERNATIVE,
    CENTRAL_RATES,
    PROBABILITIES,
    RATE,
    SEX,
    YEAR,
    other_rates,
)
from helpers.excess_mortality.parameters import Parameters
from helpers.inputs import Dataset, Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, with_facts
from helpers.inputs.layout.unfolding import VALUE, sex_and_rest
from helpers.inputs.roles import JOINT, listed_column, name_key, name_keys
from helpers.inputs.source import Data

UNITS = {"one": 1, "percent": 100, "per_mille": 1000, "per_100000": 1e5, "per_million": 1e6}
UNIT_REMEDY = (
    'Set the parameter standard_unit to "percent", "per_mille", "per_100000" or "per_million", or'
    ' to "one" if the rates are right.'
)
_AGE = replace(AGE, aliases="x exact_age vollendetes_alter")
_RATE = replace(RATE, blank_ok=True, signed=True)
_YEAR = replace(YEAR, aliases="| birth_year year_of_birth cohort generation geburtsjahr jahrgang")
_DURATION = Role(
    "duration",
    "completed years since entry; empty for ultimate rates",
    optional=True,
    blank_ok=True,
    additive=False,
)
_KEYS = (
    SEX,
    _YEAR,
    _DURATION,
    replace(_DURATION, name="policy_year", meaning="the same, counted from 1"),
)
_STANDARD_FORMS = (
    Form(
        "life table with rates and probabilities",
        (
            _AGE,
            replace(_RATE, name="central", aliases=CENTRAL_RATES, spare=True),
            replace(_RATE, name="probability", aliases=PROBABILITIES, spare=True),
            *_KEYS,
        ),
        decisive=True,
    ),
    Form(
        "standard table",
        (_AGE, _RATE, replace(ALTERNATIVE, blank_ok=True), *_KEYS),
        matrix="standard_rate",
        decisive=True,
    ),
    Form(
        "life table with survivors alone",
        (
            _AGE,
            Role(
                "survivors",
                "number alive at each age",
                aliases="lx ly ueberlebende",
                blank_ok=True,
                additive=False,
            ),
            SEX,
            _YEAR,
        ),
        matrix="survivors",
    ),
)
_SCALE_FORM = Form(
    "improvement scale",
    (
        _AGE,
        replace(
            _RATE, name="improvement", meaning="yearly improvement", aliases=f"scale {RATE.aliases}"
        ),
        SEX,
        YEAR,
    ),
    matrix="improvement",
)
_LARGEST_IMPROVEMENT = 0.15  # a year; published scales stay below a tenth
_UNCLEAR = 1.25  # the factor round the midpoint of two spans within which neither is chosen


def _source(given: Parameters, table: Data, noun: str, **details: Any) -> Source:
    name = f"{Path(table).name} ({noun})" if isinstance(table, str | Path) else noun
    return Source.from_parameters(given).beside(table, name=name, **details)


def words_on(rows: pd.DataFrame, role: str) -> str:
    """All that a table says of itself: its name, its title, and the name of a role's column."""
    return f"{origin(rows)} {facts_of(rows).title} {column_of(rows, role)}"


def read_standard(given: Parameters, table: Data, columns: Mapping[str, Any]) -> Dataset:
    """One table, with its values in `standard_rate` as they are printed."""
    details = {"columns": columns, "select": given.standard_select, "sheet": given.standard_sheet}
    data = read_table(
        _source(given, table, "standard table", prefix="standard_", **details), _STANDARD_FORMS
    )
    if "central" in data.frame:
        data = _one_of_both(data, given.standard_kind)
    rows = data.frame
    if "policy_year" in rows and "duration" not in rows:
        rows = rows.assign(duration=rows["policy_year"] - 1)
    keys = list(rows.filter(["sex", "year", "duration"]))
    facts = facts_of(rows)
    differing = [
        repr(name)
        for name in facts.unused
        if facts.sample and 1 < facts.sample.texts(name).nunique() < 30
    ]
    refuse_rows(
        rows,
        rows.duplicated(["age", *keys]),
        "age",
        f"this {fmt.listing(['age', *keys])} occurs more than once",
        f"The file holds several tables, which differ in {fmt.listing(differing)}. Choose one in"
        " the parameter standard_select."
        if differing
        else "Keep one rate for each, or say in the parameter standard_for whom each file is for.",
    )
    if "year" in rows:
        refuse_rows(
            rows,
            rows["year"] < 1000,
            "year",
            "has no century",
            "Write the years with four digits.",
            rows["year"],
        )
    rows = _from_survivors(rows, keys)
    _refuse_scale(rows)
    refuse_rows(
        rows, rows["standard_rate"] < 0, "standard_rate", "the rate is negative", "Correct it."
    )
    rivals = (
        ()
        if "standard_rate" in columns
        else other_rates(rows, "standard_columns", given.materiality)
    )
    return replace(data, frame=rows).warned(*rivals)


def with_other_sex(given: Parameters, first: Dataset) -> Dataset:
    """A named column that is for one sex is joined by its counterpart, which a list may name."""
    facts = facts_of(first.frame)
    column = column_of(first.frame, "standard_rate")
    headers = list(facts.sample.cells) if facts.sample else []
    sexes = {name: sex_and_rest(name) for name in headers}
    own, rest = sexes.get(column, ("", ""))
    if "sex" in first.frame or not own:
        return first
    names = given.standard_columns["standard_rate"]
    listed = (
        [listed_column(first.name, headers, name) for name in names]
        if isinstance(names, list)
        else []
    )
    rivals = [name for name in headers if sexes[name][0] not in ("", own)]
    rank = [name for name in headers if sexes[name] == (own, rest)].index(column)
    others = [name for name in rivals if name in listed] or [
        name for name in rivals if sexes[name][1] == rest
    ][rank:]
    if not others:
        return first
    columns = {**given.standard_columns, "standard_rate": headers.index(others[0]) + 1}
    second = read_standard(given, given.standard_table, columns).frame
    rows = pd.concat([first.frame.assign(sex=own), second.assign(sex=sexes[others[0]][0])])
    text = f"{first.name}: each sex has its own standard, from '{column}' and '{others[0]}'."
    return replace(first, frame=with_facts(rows, facts)).warned(text)


def _one_of_both(data: Dataset, kind: str | None) -> Dataset:
    """The central rate, which suits years lived. The commutation column M(x) is none."""
    rows = data.frame
    facts = facts_of(rows)
    both = ["central", "probability"]
    is_central = 0.05 < (rows["central"] / rows["probability"]).median() < 1.25
    role = "central" if is_central and kind != "probability" else "probability"
    rows = with_facts(
        rows.drop(columns=both).assign(standard_rate=rows[role]),
        columns={name: own for name, own in facts.columns.items() if name not in both}
        | {"standard_rate": facts.columns[role]},
        units={"standard_rate": facts.units[role]} if role in facts.units else {},
    )
    notes = [
        Aside(f"{data.name} has both m and q, of which column '{facts.columns[role]}' is used.")
    ]
    return replace(data, frame=rows).warned(*notes if is_central else ())


def _from_survivors(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """If the values are numbers alive, the force of mortality from each age to the next."""
    role = "survivors" if "survivors" in rows else "standard_rate"
    ordered = rows.assign(alive=rows[role].where(rows[role] > 0)).sort_values("age")
    later = ordered.groupby(keys or np.zeros(len(rows)), dropna=False)[["age", "alive"]].shift(-1)
    rises = later["alive"] > ordered["alive"]
    if role == "standard_rate" and (rises.any() or rows[role].max() < 1000 or len(rows) < 2):
        return rows
    refuse_rows(ordered, rises, role, "the number alive rises after this age", "Correct it.")
    rates = np.log(ordered["alive"] / later["alive"]) / (later["age"] - ordered["age"])
    columns = {
        "survivors" if name == role else name: own for name, own in facts_of(rows).columns.items()
    }
    return with_facts(ordered.assign(standard_rate=rates), columns=columns)


def _refuse_scale(rows: pd.DataFrame) -> None:
    """Mortality rises steeply with age, and improvement does not."""
    rates = rows["standard_rate"].abs()
    middle, late, old = (
        rates[rows["age"].between(*ages)].mean() for ages in ((40, 65), (76, 200), (90, 200))
    )
    is_called_so = re.search(
        r"(?i)improve|projection.scale|\bscale\b|verbesserung|trend",
        words_on(rows, "standard_rate"),
    )
    if old < 0.9 * middle or (
        is_called_so and late <= 2 * middle and rates.max() < _LARGEST_IMPROVEMENT
    ):
        raise InputError(
            f"{origin(rows)} is an improvement scale and no table of mortality: its rates do not"
            " rise with age. Give it in the parameter improvement_table, beside a standard_table."
        )


def read_scale(given: Parameters) -> Dataset:
    """Yearly improvements by age, and perhaps by sex and year."""
    data = read_table(_source(given, given.improvement_table, "improvement scale"), [_SCALE_FORM])
    rows = data.frame
    remedy = "Give a scale in fractions, such as 0.015, and the mortality in standard_table."
    refuse_rows(
        rows,
        rows["improvement"].abs() > _LARGEST_IMPROVEMENT,
        "improvement",
        "this is too large for a yearly improvement",
        remedy,
    )
    is_twice = rows.duplicated(list(rows.filter(["age", "sex", "year"])))
    refuse_rows(
        rows, is_twice, "age", "this age occurs twice", "Keep one rate for each age, sex and year."
    )
    return data


def kind_of_values(rows: pd.DataFrame, given: Parameters) -> str | None:
    """Whether the standard is a "rate" or a "probability", if the user or its name says so."""
    column = column_of(rows, "standard_rate")
    keys = set().union(*map(name_keys, column.split(JOINT)))
    if "survivors" in facts_of(rows).columns:
        return "rate"
    if given.standard_kind or keys & set(map(name_key, PROBABILITIES.split())):
        return given.standard_kind or "probability"
    is_rate = keys & set(map(name_key, ["standard_rate", *CENTRAL_RATES.split()]))
    return "rate" if is_rate or (column == VALUE and "rate" in facts_of(rows).title) else None


def as_rates(
    rows: pd.DataFrame, given: Parameters, span: str | None, notes: list[str]
) -> pd.DataFrame:
    """The rows with the standard, and any alternative, as deaths per year lived.

    `span` says whether a probability is for one "year" or a whole "band" of ages.
    """
    is_applied = "standard_rate" in facts_of(rows).units or "survivors" in facts_of(rows).columns
    unit = "one" if is_applied else given.standard_unit
    is_probability = kind_of_values(rows, given) == "probability"
    values = rows.filter(["standard_rate", "alternative_rate"]) / UNITS[unit or "one"]
    years = _years_covered(rows, values["standard_rate"], span, notes) if is_probability else 1
    for role, own in values.items():
        refuse_rows(
            rows,
            own > (1 if is_probability else 5),
            role,
            f"the {'probability' if is_probability else 'rate'} is too high",
            UNIT_REMEDY,
        )
        is_high = (own > 0.1 * years) & rows["age"].between(2, 50) & (unit is None)
        refuse_rows(
            rows, is_high, role, "a standard this high is not plausible at this age", UNIT_REMEDY
        )
    with np.errstate(divide="ignore"):  # a table may end with certain death
        return rows.assign(**(-np.log1p(-values)).div(years, axis=0) if is_probability else values)


def is_abridged(rows: pd.DataFrame) -> bool:
    """Whether the column's name says that its probabilities are for whole bands."""
    return bool(name_keys(column_of(rows, "standard_rate")) & {"nqx", "5qx"})


def _years_covered(
    rows: pd.DataFrame, chances: pd.Series, span: str | None, notes: list[str]
) -> Any:
    """The years that each probability is for: as `span` or its name says, or as its size does."""
    widths = (rows.get("age_last", rows["age"]) - rows["age"] + 1).replace(np.inf, 1)
    telling = (widths > 1) & chances.between(0, 1, "neither")
    if span or is_abridged(rows) or not telling.any():
        return 1 if span == "year" else widths
    if (older := telling & rows["age"].between(45, 90)).any():  # where tables differ least
        telling = older
    usual = 6e-5 * np.exp(0.085 * (rows["age"] + widths / 2)) + 3e-4  # of adults in recent decades
    size = (-np.log1p(-chances[telling]) / usual[telling]).median()
    size /= np.sqrt(widths[telling].median())  # 1 lies midway between a year and the whole band
    opening = f"{origin(rows)}, column '{column_of(rows, 'standard_rate')}'"
    if 1 / _UNCLEAR < size < _UNCLEAR:
        raise InputError(
            f"{opening} could be the probability of dying within one year, or within the whole band"
            " as in an abridged table. Set the parameter standard_span to year or band."
        )
    taken = "the whole band, as in an abridged table" if size > 1 else "one year"
    notes.append(
        f"{opening} is taken as probabilities for {taken}, by their size. The parameter"
        " standard_span says otherwise."
    )
    return widths if size > 1 else 1
