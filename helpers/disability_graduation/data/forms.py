"""The input of the disability graduation workbook."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from helpers.disability_graduation.data.tabulation import check_rows
from helpers.disability_graduation.paper.simulation import simulate_experience
from helpers.display import formatting as fmt
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.inputs.roles import name_key

_AGE = Role("age", "age or age band", "age", optional=True)
FORMS = (
    Form(
        "one or more rows per cell",
        (
            Role("exposure", "insured years"),
            Role(
                "events",
                "number of cases",
                "count",
                "cases claims faelle invalide invaliditaetsfaelle schaden schaeden",
            ),
            _AGE,
        ),
    ),
)
PAPER_FACTORS = ("sex", "cover", "waiting_period")
PAPER_AGES = [22, 58]


def load(
    source: Source,
    factors: Sequence[str] | None = None,
    ages: Sequence[int] | None = None,
    seed: int = 1,
) -> Dataset:
    """The user's file, or else simulated experience.

    Without `factors`, the paper's are looked for.
    """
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
    roles = [Role(name, "a rating factor", "label", optional=factors is None) for name in names]
    dataset = read_table(source, FORMS, factors=roles, within={"age": ages}).screened(check_rows)
    if factors is None and (unused := dataset.frame.attrs["unused"]):
        text = (
            f"No factors were listed, so rows that differ only in {fmt.listing(unused)} are summed."
        )
        dataset = dataset.warned(text)
    return dataset.without(
        (dataset.frame[["exposure", "events"]] == 0).all(axis=1), "no exposure and no cases"
    )


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    order = {"waiting_period": "falling", "cover": ["full", "sickness"]}
    values = {
        "title": "Disability rates on simulated data",
        "factors": PAPER_FACTORS,
        "ages": PAPER_AGES,
        "order": order,
    }
    return "simulated_disability.csv", simulate_experience(), values
