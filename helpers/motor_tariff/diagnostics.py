"""Residuals and the rows that sway the models."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from helpers.motor_tariff.glm import Glm
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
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
        table(
            "influential_rows",
            "The rows that sway each model most",
            top.reset_index(),
            "Residuals are standardised.",
            model="Model",
            row="Row",
            standardised_pearson=("Pearson residual", "1"),
            standardised_deviance=("Deviance residual", "1"),
            leverage=("Leverage", "4"),
            cook=("Cook's distance", "4"),
        ),
        residuals,
    )
