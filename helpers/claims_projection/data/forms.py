"""The input of the claims projection workbook."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from helpers.claims_projection.paper.simulation import simulate_claims
from helpers.inputs import Dataset, Form, Role, Source, read_table

_CELL = (
    Role("age", "age or age band", "age"),
    Role("year", "calendar year", "year"),
    Role("segment", "segment to project on its own", "label", optional=True),
)
_EXPOSURE = Role("exposure", "insured years", blank_ok=True)
FORMS = (
    Form(
        "claims per head",
        (
            *_CELL,
            Role("per_capita", "claims per head", blank_ok=True),
            Role("exposure", "insured years", optional=True, blank_ok=True),
        ),
        matrix="per_capita",
    ),
    Form(
        "claims with exposure",
        (
            *_CELL,
            Role("claims", "total claims", blank_ok=True),
            _EXPOSURE,
            Role(
                "risk_surcharges",
                "risk surcharges received, which are deducted",
                aliases="risikozuschlag risikozuschlaege",
                optional=True,
                blank_ok=True,
            ),
            Role(
                "special_effects",
                "special effects, which are added with their sign",
                aliases="sondereffekte",
                optional=True,
                blank_ok=True,
                signed=True,
            ),
            Role(
                "selection_effects",
                "savings from waiting periods and selection, which are added",
                aliases="wse",
                optional=True,
                blank_ok=True,
            ),
        ),
    ),
    Form(
        "deaths with exposure",
        (*_CELL, Role("deaths", "number of deaths", blank_ok=True), _EXPOSURE),
    ),
)


def load(
    source: Source,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    seed: int = 1,
) -> Dataset:
    """The user's file, or else simulated claims, within the given ages and years."""
    if source.data is None:
        credit = "Simulated to follow the description in Wolke (2021), whose data are private."
        source = source.or_default(
            simulate_claims(seed), name="simulated health claims", credit=credit, simulated=True
        )
    return read_table(source, FORMS, within={"age": ages, "year": years})


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it."""
    return (
        "simulated_health_claims.csv",
        simulate_claims(),
        {"title": "Claims projection on simulated data", "select": {"segment": "outpatient"}},
    )
