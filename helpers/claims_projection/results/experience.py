"""Every segment's surface, and its cells as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers import limits
from helpers.claims_projection.data.cells import (
    ADJUSTMENTS,
    exposure_counted_once,
    measure_of,
    surface_of,
    with_amounts,
)
from helpers.claims_projection.method.surface import Surface
from helpers.claims_projection.results import labelled
from helpers.display import formatting as fmt
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.errors import InputError
from helpers.inputs import origin
from helpers.inputs.rows import column_of, require_columns
from helpers.parameters.options import checked


class Experience(Result):
    """Every segment's surface, and the cells as a table."""

    cells: Table
    surfaces: list[Surface]
    file: str
    is_complete: bool = False  # whether the user has said how much of the last year there is


@checked()
def build_surfaces(
    rows: pd.DataFrame,
    allow_missing: bool = False,
    exclude_years: Sequence[int] = (),
    last_year_share: float | None = None,
) -> Experience:
    """Sum rows into cells and check the grid. Missing cells and excluded years get weight zero.

    Parameters
    ----------
    rows
        Columns named after the roles, as from `load`.
    allow_missing, exclude_years, last_year_share
        As in `analyse`.

    Returns
    -------
    Experience
        With one of `surfaces` for each segment.

    Examples
    --------
    >>> [surface.segment for surface in cp.build_surfaces(cp.simulate_claims()).surfaces]
    ['dental', 'inpatient', 'outpatient']
    """
    require_columns(rows, ["age", "year", measure_of(rows)])
    rows = rows.assign(segment=rows["segment"].astype(str) if "segment" in rows else "all")
    limits.enforce("segments", rows["segment"].nunique(), origin(rows), "Choose some with select.")
    if strangers := sorted(
        set(exclude_years) - set(range(rows["year"].min(), rows["year"].max() + 1))
    ):
        raise InputError(
            f"Parameter exclude_years: {origin(rows)} has no year {strangers[0]}. Remove it."
        )
    role = measure_of(rows)
    rows = with_amounts(rows, allow_missing, exclude_years)
    warnings = (
        ([f"These years have weight zero: {fmt.listing(sorted(exclude_years))}."])
        if exclude_years
        else []
    )
    if last_year_share and last_year_share < 1:
        last = rows["year"].max()
        rows = rows.assign(
            amount=rows["amount"].mask(rows["year"] == last, rows["amount"] / last_year_share)
        )
        warnings.append(
            f"The file is taken to hold {fmt.percent(last_year_share, 0)} of {last}, which is"
            f" scaled up to a whole year. The intervals take that share as certain."
        )
    rows = exposure_counted_once(rows, warnings)
    if role == "per_capita" and (
        given := [column_of(rows, name) for name in ADJUSTMENTS if name in rows]
    ):
        effect = (
            "is divided by the exposure and applied to the claims per head, which must not have"
            " it yet"
            if "exposure" in rows
            else "is not applied, for want of exposure"
        )
        warnings.append(f"Column {fmt.listing(map(repr, given))} {effect}.")
    surfaces = [
        surface_of(name, part, role, allow_missing, exclude_years, warnings)
        for name, part in rows.groupby("segment", sort=True)
    ]
    cells = pd.concat(
        pd.DataFrame(
            {
                "segment": s.segment,
                "year": np.repeat(s.years, len(s.ages)),
                "age": np.tile(s.ages, len(s.years)),
                "value": s.values.ravel("F"),
                "exposure": np.nan if s.exposure is None else s.exposure.ravel("F"),
            }
        )
        for s in surfaces
    )
    return Experience(
        labelled("cells", cells, measure=surfaces[0].measure.capitalize()),
        surfaces,
        origin(rows),
        is_complete=last_year_share is not None,
        warnings=tuple(warnings),
    )
