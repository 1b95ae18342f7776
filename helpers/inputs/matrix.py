"""Age-by-year matrices, turned into one row per cell."""

from collections.abc import Sequence

import pandas as pd

from helpers.inputs.ages import read_age
from helpers.inputs.grid import YEAR, Grid, cell_text
from helpers.inputs.roles import USUAL_NAMES, Form, Role, find_column, name_keys


def unfold(grid: Grid, forms: Sequence[Form], year_column: str) -> None:
    """If years run across and ages down, or the reverse, make the grid long."""
    value = next((form.matrix for form in forms if form.matrix), "")
    if not value:
        return
    headers = list(grid.cells.columns)
    years = {h: match[1] for h in headers if (match := YEAR.fullmatch(h))}
    ages = {h: h for h in headers if read_age(h)}
    has_year = find_column(grid.name, headers, year_column, USUAL_NAMES["year"].split())
    across, down, spread = (
        ("year", "age", years) if years and not has_year else ("age", "year", ages)
    )
    if len(spread) < 2:
        return
    cells = grid.cells.astype(object)
    keys = [header for header in headers if header not in spread]
    if keys and not find_column(grid.name, keys, down, USUAL_NAMES[down].split()):
        corner = headers[max(0, headers.index(next(iter(spread))) - 1)]
        cells, keys = (
            cells.rename(columns={corner: down}),
            [down if k == corner else k for k in keys],
        )
    long = cells.melt(keys, list(spread), var_name="\0", value_name="\1", ignore_index=False)
    long[across] = long.pop("\0").map(spread)
    roles = [role for form in forms for role in form.roles if role.kind in ("number", "count")]
    grid.cells = _by_measure(long, [*keys, across], roles, value)
    grid.notes.append(f"A matrix with {across}s across; each of its cells counts as a row.")


def _by_measure(long: pd.DataFrame, keys: list[str], roles: list[Role], value: str) -> pd.DataFrame:
    """Put stacked matrices side by side, if a column says which is claims, deaths or exposure."""
    known = {
        key for role in roles for name in (role.name, *role.other_names) for key in name_keys(name)
    }
    for column in keys:
        measures = long[column].map(cell_text)
        if all(name_keys(measure) & known for measure in measures.unique()):
            rest = [key for key in keys if key != column]
            rows = long.assign(**{column: measures, "\2": long.index})
            rows["\3"] = rows.groupby(keys, dropna=False).cumcount()
            wide = rows.pivot(index=[*rest, "\3"], columns=column, values="\1")
            numbers = rows.groupby([*rest, "\3"], dropna=False)["\2"].min().reindex(wide.index)
            return wide.reset_index(rest).set_axis(numbers.to_numpy()).rename_axis(columns=None)
    return long.rename(columns={"\1": value})
