"""The paper's refit on part of the cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from helpers.disability_graduation.data.stated_order import thurnherrs_rules
from helpers.disability_graduation.data.tabulation import Cells, tabulate
from helpers.disability_graduation.method import multiplicative
from helpers.disability_graduation.results import labelled
from helpers.display import formatting as fmt
from helpers.display.tables import Table
from helpers.errors import InputError, suggest
from helpers.inputs import find_level
from helpers.inputs.rows import with_facts
from helpers.parameters.options import checked


@checked(on="refit_on")
def refit(cells: Cells, on: Mapping[str, Any] | None = None) -> Table:
    """Bailey-Simon on part of the cells alone; by default on full cover, if there is such a
    level.

    Parameters
    ----------
    cells
        From `tabulate`.
    on
        As `refit_on` in `analyse`.

    Returns
    -------
    Table
        The same cells, measured under both fits.

    Examples
    --------
    >>> dg.refit(dg.analyse().cells)["fitted_on"].tolist()
    ['all cells', 'these cells alone']
    """
    if on is None:
        on = {
            name: rule[0]
            for name, rule in thurnherrs_rules(cells).items()
            if isinstance(rule, list)
        }
    keep = cells.observed
    rows = []
    for name, wanted in on.items():
        if name not in cells.tariff_factors:
            raise InputError(
                f"Parameter refit_on: '{name}' is no factor. {suggest(name, cells.tariff_factors)}"
            )
        levels = [
            find_level(level, cells.levels[name])
            for level in (wanted if isinstance(wanted, list) else [wanted])
        ]
        if None in levels:
            raise InputError(
                f"Parameter refit_on: {name} has no level '{wanted}'."
                f" {suggest(wanted, cells.levels[name])}"
            )
        keep = keep & cells.labels[name].isin(levels).to_numpy()
    note = "Both rows measure the same cells."
    if on:
        whole = multiplicative.fit(cells)
        fits = {"all cells": replace(whole, rates=np.where(keep, whole.rates, np.nan))}
        part = cells.labels.rename(columns={cells.age: "age"}).assign(
            exposure=cells.exposure, events=cells.events
        )[keep]
        part = with_facts(part, file="This part of the cells")
        try:
            fits["these cells alone"] = multiplicative.fit(tabulate(part))
        except InputError as error:
            note = f"The refit is not possible. {error}"
        rows = [{"fitted_on": name, "q": fit.q, "v": fit.v} for name, fit in fits.items()]
    return labelled(
        "refit",
        rows,
        name=fmt.listing((f"{name} {level}" for name, level in on.items())),
        note=note,
    )
