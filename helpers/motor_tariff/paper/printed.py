"""What Siedlok (2011) prints: coefficients, shares, two risks and the step-back table."""

import pandas as pd

from helpers.display.verdicts import printed_table

ROWS = 1_879_051
SEVERITY_DISPERSION = 8.171105
FACTORS = [
    "tariff_group",
    "cover",
    "vehicle_class",
    "region",
    "mileage",
    "no_claims_class",
    "vehicle_age",
    "driver",
    "parking",
    "home",
]
QUOTES = {
    name: dict(zip(FACTORS, levels, strict=True))
    for name, levels in {
        "A": ["B", "1", "14", "2", "13", "20", "1", "female policyholder", "carport", "house"],
        "B": ["N", "1", "19", "8", "21", "3", "10", "male policyholder", "street", "none"],
    }.items()
}
PREMIUMS = {"A": "76.27", "B": "694.35"}
ROWS_BY_CLAIMS = [472_615, 25_454, 1_649, 215, 40]
LINKS = {"normal": "log", "Poisson": "log", "Gamma": "inverse"}


def levels() -> pd.DataFrame:
    """One row per level, as text, after a first row for the intercept."""
    return printed_table("siedlok_2011_levels.csv")


def base_levels() -> dict[str, str]:
    """The level of each factor that has no coefficient."""
    return levels().query("summed == ''").set_index("factor")["level"].to_dict()


def step_back() -> dict[str, list[str]]:
    """Each no-claims class with the classes after 0, 1, 2, 3 and more claims.

    Table 20 has no column for a year without claims. We move one class up, and to 1 from below it.
    """
    rows = printed_table("siedlok_2011_step_back.csv").to_numpy().tolist()
    return {
        start: [str(min(int(start) + 1, 25)) if start.isdigit() else "1", *ends]
        for start, *ends in rows
    }
