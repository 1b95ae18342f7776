"""The input of the disability graduation workbook."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers.disability_graduation.data.tabulation import CASE_WORDS, check_rows
from helpers.disability_graduation.paper.simulation import simulate_experience
from helpers.display import formatting as fmt
from helpers.errors import InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.inputs.dataset import facts_of, with_facts
from helpers.inputs.observation import Observation
from helpers.inputs.records import (
    ENTRY_AGE,
    TIME,
    checked_records,
    life_forms,
)
from helpers.inputs.roles import EXPOSURE, USUAL_NAMES, name_key
from helpers.inputs.source import as_source
from helpers.parameters.declared import checked

_AGE = Role("age", "age or age band", "age", optional=True)
_ENTRY_AGE = replace(ENTRY_AGE, aliases="issue_age eintrittsalter")  # "age" is the attained one
FORMS = (
    Form(
        "one or more rows per cell",
        (
            EXPOSURE,
            Role(
                "events",
                "number of cases",
                "count",
                "cases claims faelle invalide invaliditaetsfaelle schaden schaeden | deaths",
            ),
            _AGE,
            Role(
                "calendar_year",
                "calendar year",
                "text",
                f"year {USUAL_NAMES['year']}",
                optional=True,
                spare=True,
            ),
        ),
    ),
    *life_forms(entry_age=_ENTRY_AGE, time=replace(TIME, aliases="")),
)
PAPER_FACTORS = ("sex", "cover", "waiting_period")
PAPER_AGES = [22, 58]
FROM_DATES = ("duration", "year")


@checked()
def load(
    source: Source,
    factors: Sequence[str] | None = None,
    ages: Sequence[int] | None = None,
    seed: int = 1,
    event: Sequence[Any] | None = None,
) -> Dataset:
    """The user's file, or else simulated experience.

    Without `factors`, the paper's are looked for.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`.
    factors, ages, seed, event
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `tabulate`.

    Examples
    --------
    >>> sorted(dg.load(None, ["sex"]).frame)
    ['age', 'events', 'exposure', 'sex']
    """
    source = as_source(source)
    if source.data is None:
        credit = "Simulated by age; the totals of each tariff cell are those of Thurnherr (1997)."
        source = source.or_default(
            simulate_experience(seed),
            name="simulated disability experience",
            credit=credit,
            simulated=True,
        )
        ages = ages or PAPER_AGES
    age_names = {
        name_key(name) for name in ("age", source.columns.get("age", "age"), *_AGE.other_names)
    }
    names = [
        name
        for name in (PAPER_FACTORS if factors is None else factors)
        if name_key(name) not in age_names
    ]
    roles = [
        Role(
            name,
            "rating factor",
            "label",
            optional=factors is None or name in FROM_DATES,
            spare=factors is None,
        )
        for name in names
    ]
    forms = [form.without(*{"policy"} & set(names)) for form in FORMS]
    dataset = read_table(source, forms, factors=roles, within={"age": ages})
    derived = tuple(name for name in names if name in FROM_DATES and name not in dataset.frame)
    dataset = replace(dataset, frame=with_facts(dataset.frame, derived=derived))
    keys = [name for name in ("age", "calendar_year", *names) if name in dataset.frame]
    unused = [name for name in facts_of(dataset.frame).unused if name not in source.select]
    if factors is None and unused and _repeats(dataset.frame, keys):
        text = (
            f"No factors were listed, so rows that differ only in {fmt.listing(unused)} are summed."
        )
        dataset = dataset.warned(text)
    if "exposure" not in dataset.frame:
        return checked_records(dataset, Observation(event=event, usual_events=CASE_WORDS))
    if derived:
        raise InputError(
            f"{dataset.name} has no column '{derived[0]}' and no dates to derive it from. Correct"
            " the parameter factors."
        )
    dataset = dataset.screened(check_rows)
    return dataset.without(
        (dataset.frame[["exposure", "events"]] == 0).all(axis=1), "no exposure and no cases"
    )


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = dg.sample()
    >>> dg.analyse(rows, **parameters).cells.shape
    (2, 2, 4, 37)
    """
    order = {"waiting_period": "falling", "cover": ["full", "sickness"]}
    values = {
        "title": "Disability rates on simulated data",
        "factors": PAPER_FACTORS,
        "ages": PAPER_AGES,
        "order": order,
    }
    return "simulated_disability.csv", simulate_experience(), values


def _repeats(rows: pd.DataFrame, keys: Sequence[str]) -> bool:
    return bool(rows.duplicated(keys).any()) if keys else len(rows) > 1
