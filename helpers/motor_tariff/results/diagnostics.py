"""Residuals and the rows that sway the models."""

from collections.abc import Sequence

import pandas as pd

from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.results import labelled
from helpers.parameters.options import checked


class Diagnostics(Result):
    """The most influential rows, and every row's residuals by model."""

    influential: Table
    residuals: dict[str, pd.DataFrame]


@checked()
def diagnose(models: Sequence[Glm]) -> Diagnostics:
    """Residuals, leverage and Cook's distance.

    Parameters
    ----------
    models
        As from `fit_models(...).both`.

    Returns
    -------
    Diagnostics
        The five most influential rows of each model, and every row's residuals.

    Examples
    --------
    >>> models = mt.analyse(mt.simulate_portfolio(20_000), factors=["mileage"]).models
    >>> len(mt.diagnose(models.both).influential)
    10
    """
    residuals = {model.name: model.residuals() for model in models}
    top = pd.concat(
        {name: rows.nlargest(5, "cook") for name, rows in residuals.items()}, names=["model", "row"]
    )
    return Diagnostics(
        labelled("influential_rows", top.reset_index()),
        residuals,
    )
