import numpy as np
import pandas as pd
import pytest

from helpers import motor_tariff as mt


@pytest.fixture(scope="session")
def rows():
    """Simulated policies with correlated factors and overdispersed counts."""
    generator, size = np.random.default_rng(7), 6000
    age = generator.integers(18, 80, size)
    area = np.where(
        generator.random(size) < 0.8 - age / 120, "town", generator.choice(["coast", "hills"], size)
    )
    sex, exposure = generator.choice(["f", "m"], size), generator.uniform(0.2, 1, size)
    mean = (
        0.3
        * exposure
        * np.where(age < 30, 2, 1)
        * np.where(area == "town", 1.4, 1)
        * np.where(sex == "m", 1.3, 1)
    )
    counts = generator.poisson(generator.gamma(mean / 0.4, 0.4))
    costs = generator.gamma(1.5 * counts, 600 * np.where(area == "coast", 1.5, 1))
    return pd.DataFrame(
        {
            "area": area,
            "sex": sex,
            "age": age,
            "exposure": exposure,
            "claim_count": counts,
            "claim_cost": costs,
        }
    )


@pytest.fixture(scope="session")
def models(rows):
    return mt.fit_models(mt.build_portfolio(rows, bands={"age": [18, 30, 60]}))
