"""The layouts of two publishers: Eurostat's bulk files, and the Human Mortality Database's."""

import pandas as pd

from helpers.inputs.grid import Grid


def tidy_downloads(grid: Grid) -> None:
    """Make either an ordinary table. Any other grid stays as it is."""
    if grid.cells.empty:
        return
    first = grid.cells.columns[0]
    if grid.separator == "\t" and "," in first and "\\" in first:
        _eurostat(grid, first)
    elif first == "Year" and grid.separator.startswith(" "):
        _one_territory(grid)


def _eurostat(grid: Grid, first: str) -> None:
    """The keys are joined by commas, a colon is a missing value, and flags follow the figures."""
    names = first.partition("\\")[0].split(",")
    keys = (
        grid.cells[first]
        .astype("str")
        .str.split(",", expand=True)
        .reindex(columns=range(len(names)))
    )
    figures = grid.cells.drop(columns=first).astype("str")
    figures = figures.apply(lambda own: own.str.replace(r"^:.*| +[a-z]* *$", "", regex=True))
    grid.cells = pd.concat([keys.set_axis(names, axis=1), figures], axis=1)
    grid.header = [(name,) for name in grid.cells]
    grid.notes.append("Eurostat's bulk format; the flags are passed over.")


def _one_territory(grid: Grid) -> None:
    """Where a country's borders changed, a year stands twice: as 2003- before, and 2003+ after."""
    years = grid.cells["Year"].astype("str")
    if years.str.fullmatch(r"\d{4}\+").any():
        grid.cells = grid.cells.assign(Year=years.str.removesuffix("+"))
        grid.drop(years.str.fullmatch(r"\d{4}-").to_numpy(), "before a change of territory")
