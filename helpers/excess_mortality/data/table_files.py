"""Standard tables and improvement scales, read as they are published."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.errors import Ambiguity, Aside, InputError
from helpers.excess_mortality.data.forms import (
    AGE,
    ALTERNATIVE,
    CENTRAL_RATES,
    PROBABILITIES,
    RATE,
    SEX,
    YEAR,
    other_rates,
)
from helpers.inputs import Dataset, Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.dataset import column_of, facts_of, with_facts
from helpers.inputs.layout.unfolding import sex_and_rest
from helpers.inputs.roles import listed_column
from helpers.inputs.source import Data, as_source
from helpers.parameters.declared import checked

_AGE = replace(AGE, aliases="x exact_age vollendetes_alter")
_RATE = replace(RATE, blank_ok=True, signed=True)
_KEYS = (
    SEX,
    YEAR,
    Role(
        "duration",
        "completed years since entry; empty for ultimate rates",
        optional=True,
        blank_ok=True,
        additive=False,
    ),
    Role("policy_year", "the same, counted from 1", optional=True, blank_ok=True, additive=False),
)
_BOTH = (
    replace(_RATE, name="central", aliases=CENTRAL_RATES, spare=True),
    replace(_RATE, name="probability", aliases=PROBABILITIES, spare=True),
)
_SURVIVORS = Role(
    "survivors",
    "number alive at each age",
    aliases="lx ly ueberlebende",
    blank_ok=True,
    additive=False,
)
_STANDARD_FORMS = (
    Form("life table with rates and probabilities", (_AGE, *_BOTH, *_KEYS), decisive=True),
    Form(
        "standard table",
        (_AGE, _RATE, replace(ALTERNATIVE, blank_ok=True), *_KEYS),
        matrix="standard_rate",
        decisive=True,
    ),
    Form("life table with survivors alone", (_AGE, _SURVIVORS, SEX, YEAR)),
)
_IMPROVEMENT = replace(
    _RATE, name="improvement", meaning="yearly improvement", aliases=f"scale {RATE.aliases}"
)
_SCALE_FORM = Form("improvement scale", (_AGE, _IMPROVEMENT, SEX, YEAR), matrix="improvement")
_SCALE_WORDS = re.compile(r"(?i)improve|projection.scale|\bscale\b|verbesserung|trend")
_LARGEST_IMPROVEMENT = 0.15  # a year; published scales stay below a tenth


def _named(table: Data, noun: str) -> str:
    return f"{Path(table).name} ({noun})" if isinstance(table, str | Path) else noun


@checked(
    table="standard_table", columns="standard_columns", sheet="standard_sheet", kind="standard_kind"
)
def load_standard(
    source: Source | Data,
    table: Data,
    columns: dict[str, str] | None = None,
    sheet: str | int | None = None,
    kind: str | None = None,
) -> Dataset | None:
    """Read a standard table with the first file's decimal mark and encoding.

    Parameters
    ----------
    source
        That of the data.
    table, columns, sheet, kind
        As `standard_table`, `standard_columns`, `standard_sheet` and `standard_kind` in `analyse`.

    Returns
    -------
    Dataset or None
        Its `frame` goes into `prepare`. None without a table.

    Examples
    --------
    >>> table = pd.DataFrame({"age": [60, 61], "qx": [0.010, 0.011]})
    >>> list(em.load_standard(None, table).frame)
    ['age', 'standard_rate']
    """
    if table is None:
        return None
    name = _named(table, "standard table")
    second = as_source(source).beside(
        table, columns=columns or {}, sheet=sheet, name=name, prefix="standard_"
    )
    dataset = read_table(second, _STANDARD_FORMS)
    if "central" in dataset.frame:
        dataset = _one_of_both(dataset, kind)
    elif "survivors" in dataset.frame:
        dataset = _from_survivors(dataset)
    if "standard_rate" not in second.columns:
        dataset = dataset.warned(*other_rates(dataset.frame, "standard_columns"))
    rows = dataset.frame
    _refuse_scale(rows)
    refuse_rows(
        rows, rows["standard_rate"] < 0, "standard_rate", "the rate is negative", "Correct it."
    )
    if "policy_year" in rows and "duration" not in rows:
        return replace(dataset, frame=rows.assign(duration=rows["policy_year"] - 1))
    return dataset


def _for_both_sexes(
    source: Source, table: Data, first: Dataset, reading: dict[str, Any]
) -> Dataset:
    """A named column that is for one sex is joined by its counterpart, which a list may name."""
    facts = facts_of(first.frame)
    column = column_of(first.frame, "standard_rate")
    headers = list(facts.sample.cells) if facts.sample else []
    sexes = {name: sex_and_rest(name) for name in headers}
    own, rest = sexes.get(column, ("", ""))
    if "sex" in first.frame or not own:
        return first
    given = reading["columns"]["standard_rate"]
    listed = (
        [listed_column(first.name, headers, name) for name in given]
        if isinstance(given, list)
        else []
    )
    rivals = [name for name in headers if sexes[name][0] not in ("", own)]
    rank = [name for name in headers if sexes[name] == (own, rest)].index(column)
    others = [name for name in rivals if name in listed] or [
        n for n in rivals if sexes[n][1] == rest
    ][rank:]
    if not others:
        return first.warned(Ambiguity(f"{first.name}: column '{column}' is used for both sexes."))
    columns = {**reading["columns"], "standard_rate": headers.index(others[0]) + 1}
    second = load_standard(source, table, columns, reading["sheet"], reading["kind"])
    assert second
    rows = pd.concat([first.frame.assign(sex=own), second.frame.assign(sex=sexes[others[0]][0])])
    frame = with_facts(rows.astype({"sex": "category"}), facts)
    text = f"{first.name}: each sex has its own standard, from '{column}' and '{others[0]}'."
    return replace(first, frame=frame).warned(text)


def load_standards(
    source: Source,
    table: Data,
    whom: Sequence[Mapping[str, Any]] | None,
    sexes: Collection[str] = (),
    **reading: Any,
) -> list[Dataset]:
    """One table for each entry of `whom`; without that, all the files as one table.

    `sexes` are those in the data.
    """
    tables: Sequence[Data] = [table]
    if whom:
        tables = Source(table).paths() or ([table] if table is not None else [])
        if len(tables) != len(whom):
            raise InputError(
                f"Parameter standard_for has {fmt.count(len(whom), 'entry', 'entries')}, but"
                f" standard_table has {fmt.count(len(tables), 'file')}. Give one for each, in"
                f" the same order."
            )
    found = [one for own in tables if (one := load_standard(source, own, **reading))]
    if found and not whom and len(sexes) > 1 and "standard_rate" in reading["columns"]:
        return [_for_both_sexes(source, table, found[0], reading)]
    return found


def _one_of_both(dataset: Dataset, kind: str | None) -> Dataset:
    """The central rate suits years lived. It is one only if it agrees with the probability, which
    the commutation column M(x) does not.
    """
    rows = dataset.frame
    facts = facts_of(rows)
    both = ["central", "probability"]
    agreement = (rows["central"] / rows["probability"]).median()
    is_central = 0.05 < agreement < 1.25
    role = "central" if is_central and kind != "probability" else "probability"
    renamed = with_facts(
        rows.drop(columns=both).assign(standard_rate=rows[role]),
        columns={name: column for name, column in facts.columns.items() if name not in both}
        | {"standard_rate": facts.columns[role]},
        units={"standard_rate": facts.units[role]} if role in facts.units else {},
    )
    dataset = replace(dataset, frame=renamed)
    if not is_central:
        return dataset
    reason = (
        "which suit an exposure in years lived" if role == "central" else "as standard_kind says"
    )
    noun = "central rates" if role == "central" else "probabilities"
    return dataset.warned(
        Aside(
            f"{dataset.name} has both m and q. The {noun} in column '{facts.columns[role]}'"
            f" are used, {reason}."
        )
    )


def _from_survivors(dataset: Dataset) -> Dataset:
    """The force of mortality from each age to the next, where someone is left at both."""
    rows = dataset.frame.sort_values("age")
    keys = [rows[name] for name in ("sex", "year") if name in rows] or np.zeros(len(rows))
    later = rows[["age", "survivors"]].groupby(keys, observed=True).shift(-1)
    problem = "the number alive rises after this age"
    refuse_rows(rows, later["survivors"] > rows["survivors"], "survivors", problem, "Correct it.")
    left = (later["survivors"] / rows["survivors"]).where(later["survivors"] > 0)
    rates = -np.log(left) / (later["age"] - rows["age"])
    return replace(dataset, frame=rows.assign(standard_rate=rates))


def _refuse_scale(rows: pd.DataFrame) -> None:
    """Mortality rises steeply with age, and improvement does not."""
    rates = rows["standard_rate"].abs()
    middle = rates[rows["age"].between(40, 65)].mean()
    old = rates[rows["age"] >= 90].mean()
    words = f"{facts_of(rows).title} {origin(rows)} {column_of(rows, 'standard_rate')}"
    is_called_so = _SCALE_WORDS.search(words) and not rates[rows["age"] > 75].mean() > 2 * middle
    if (
        is_called_so and rates.max() < _LARGEST_IMPROVEMENT and rows["age"].max() > 75
    ) or old < 0.9 * middle:
        raise InputError(
            f"{origin(rows)} is an improvement scale and no table of mortality: its rates do"
            f" not rise with age. Give it in the parameter improvement_table, beside a"
            f" standard_table."
        )


def load_scale(source: Source, table: Data) -> Dataset | None:
    """Yearly improvements by age, and perhaps by sex and year."""
    if table is None:
        return None
    dataset = read_table(
        source.beside(table, name=_named(table, "improvement scale")), [_SCALE_FORM]
    )
    refuse_rows(
        dataset.frame,
        np.abs(dataset.frame["improvement"]) > _LARGEST_IMPROVEMENT,
        "improvement",
        "this is too large for a yearly improvement",
        "Give a scale in fractions, such as 0.015, and the mortality in standard_table.",
    )
    return dataset
