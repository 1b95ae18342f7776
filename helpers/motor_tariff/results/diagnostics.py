"""Residuals and the rows that sway the models."""

from collections.abc import Sequence

import pandas as pd

from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.motor_tariff.method.glm import Glm
from helpers.motor_tariff.results import labelled


class Diagnostics(Result):
    """The most influential rows, and every row's residuals by model."""

    influential: Table
    residuals: dict[str, pd.DataFrame]


def diagnose(models: Sequence[Glm]) -> Diagnostics:
    """Residuals, leverage and Cook's distance."""
    residuals = {model.name: model.residuals() for model in models}
    top = pd.concat(
        {name: rows.nlargest(5, "cook") for name, rows in residuals.items()}, names=["model", "row"]
    )
    return Diagnostics(
        labelled("influential_rows", top.reset_index()),
        residuals,
    )
