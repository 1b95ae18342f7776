"""The frequency model with 87 coefficients against glum and statsmodels.

Our time runs from the DataFrame to the coefficients and their covariance, input checks included.
"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from glum import GeneralizedLinearRegressor

from benchmarks.timing import best_of, faster, peak_memory, within
from helpers import motor_tariff as mt
from helpers.motor_tariff.method import Glm
from helpers.motor_tariff.simulation import FACTORS, ROWS


def ours(rows: pd.DataFrame) -> Glm:
    model = mt.fit_frequency(mt.build_portfolio(rows))
    assert len(model.free) == 87 and model.unscaled_covariance.any()
    return model


def glum(rows: pd.DataFrame, tolerance: float | None) -> GeneralizedLinearRegressor:
    model = GeneralizedLinearRegressor(
        family="poisson", alpha=0, drop_first=True, gradient_tol=tolerance
    )
    return model.fit(
        rows[FACTORS], rows["claim_count"] / rows["exposure"], sample_weight=rows["exposure"]
    )


def gap(model: Glm, rates: np.ndarray) -> str:
    return f"fitted rates agree to {np.abs(model.mean / rates - 1).max():.0e}"


def main() -> None:
    rows = mt.simulate_portfolio().drop(columns="claim_cost")
    own, model = best_of(5, lambda: ours(rows))
    for name, tolerance, target in (("its default of 1e-4", None, 5), ("1e-6", 1e-6, 10)):
        peer, fitted = best_of(3, partial(glum, rows, tolerance))
        label = f"one fit on {ROWS:,} rows, glum with a gradient tolerance of {name}"
        faster(label, own, peer, target, gap(model, fitted.predict(rows[FACTORS])))
    tables, _ = best_of(3, lambda: mt.deviance_tables([ours(rows)]))
    within("the fit with type I and III tables, one glum fit", tables, peer, 3)

    part = rows.head(500_000)
    dummies = sm.add_constant(pd.get_dummies(part[FACTORS], drop_first=True, dtype=float))
    small, model = best_of(5, lambda: ours(part))
    peer, result = best_of(
        1,
        lambda: sm.GLM(
            part["claim_count"], dummies, sm.families.Poisson(), exposure=part["exposure"]
        ).fit(),
    )
    faster(
        "one fit on 500,000 rows, statsmodels",
        small,
        peer,
        40,
        gap(model, result.mu / part["exposure"].to_numpy()),
    )

    large = mt.simulate_portfolio(10 * ROWS).drop(columns="claim_cost")
    within("ten times the rows, our own fit", best_of(3, lambda: ours(large))[0], own, 12)

    peak_memory("motor_tariff")
