"""The input of the claims projection workbook."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers.claims_projection.data.cells import with_amounts
from helpers.claims_projection.paper.simulation import simulate_claims
from helpers.inputs import Dataset, Form, Role, Source, read_table
from helpers.inputs.cells.labels import common_key, is_total
from helpers.inputs.combining import join
from helpers.inputs.roles import EXPOSURE
from helpers.inputs.source import Data, as_source
from helpers.parameters.options import checked

_CELL = (
    Role("age", "age or age band", "age"),
    Role("year", "calendar year", "year"),
    Role("segment", "segment to project on its own", "label", optional=True),
)
_EXPOSURE = replace(EXPOSURE, blank_ok=True)
_EXTRAS = (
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
    Role(
        "priced_per_capita",
        "claims per head priced into the tariff",
        aliases="priced rechnungsmaessiger_kopfschaden",
        optional=True,
        blank_ok=True,
        additive=False,
    ),
)
FORMS = (
    Form(
        "claims per head",
        (
            *_CELL,
            Role(
                "per_capita",
                "claims per head",
                aliases="death_rate death_rates",
                unit="rate if of deaths",
                blank_ok=True,
                additive=False,
            ),
            replace(_EXPOSURE, optional=True),
            *_EXTRAS,
        ),
        matrix="per_capita",
        across=("segment",),
    ),
    Form(
        "claims with exposure",
        (
            *_CELL,
            Role("claims", "total claims", blank_ok=True),
            _EXPOSURE,
            *_EXTRAS,
        ),
        across=("segment",),
    ),
    Form(
        "deaths with exposure",
        (*_CELL, Role("deaths", "number of deaths", blank_ok=True), _EXPOSURE),
        across=("segment",),
    ),
)
_EXPOSURE_FORM = Form("exposure", (*_CELL, _EXPOSURE), matrix="exposure", across=("segment",))


@checked()
def load(
    source: Source,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    seed: int = 1,
    exposure_data: Data = None,
    allow_missing: bool = True,
    exclude_years: Sequence[int] = (),
) -> Dataset:
    """The user's file, or else simulated claims, within the given ages and years.

    `exposure_data` is a second file with the exposure by age, year and perhaps segment.

    Parameters
    ----------
    source
        A file, a DataFrame or a `Source`.
    ages, years, seed, exposure_data, allow_missing, exclude_years
        As in `analyse`.

    Returns
    -------
    Dataset
        Its `frame` goes into `build_surfaces`.

    Examples
    --------
    >>> len(cp.load(None, years=[2018, 2019]).frame)
    360
    """
    source = as_source(source)
    if source.data is None:
        credit = "Simulated to follow the description in Wolke (2021), whose data are private."
        source = source.or_default(
            simulate_claims(seed), name="simulated health claims", credit=credit, simulated=True
        )
    within = {"age": ages, "year": years}
    if exposure_data is None:
        dataset = read_table(source, FORMS, within=within)
    else:
        name = "exposure table" if isinstance(exposure_data, pd.DataFrame) else ""
        second = source.beside(
            exposure_data, columns=source.columns, select=source.select, lenient=True, name=name
        )
        columns = {role: column for role, column in source.columns.items() if role != "exposure"}
        forms = [form.without("exposure") for form in FORMS]
        amounts = read_table(replace(source, columns=columns), forms, within=within)
        exposure = read_table(second, [_EXPOSURE_FORM], within=within)
        dataset = join(
            _without_total(amounts, exposure), exposure, "exposure", ["age", "year", "segment"]
        )
    return dataset.screened(lambda rows: with_amounts(rows, allow_missing, exclude_years))


def _without_total(amounts: Dataset, exposure: Dataset) -> Dataset:
    """Rates cannot prove that a segment is the total. The exposure can, and has then lost it."""
    if "segment" not in amounts.frame or "segment" not in exposure.frame:
        return amounts
    kept = set(map(common_key, exposure.frame["segment"].cat.categories))
    segments = amounts.frame["segment"]
    totals = [s for s in segments.cat.categories if is_total(s) and common_key(s) not in kept]
    stale = tuple(f"'{total}' in column" for total in totals)
    warnings = tuple(text for text in amounts.warnings if not any(part in text for part in stale))
    return replace(amounts.without(segments.isin(totals), "totals"), warnings=warnings)


def sample() -> tuple[str, pd.DataFrame, dict[str, Any]]:
    """A sample input: its file name, its rows, and the parameters that go with it.

    Returns
    -------
    tuple
        What `workbooks init` writes.

    Examples
    --------
    >>> name, rows, parameters = cp.sample()
    >>> cp.analyse(rows, **parameters).decision.action != "wait"
    True
    """
    return (
        "simulated_health_claims.csv",
        simulate_claims(),
        {"title": "Claims projection on simulated data", "select": {"segment": "outpatient"}},
    )
