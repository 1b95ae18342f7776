"""Raw rates with exact intervals, and the overview of the paper's table 1."""

from dataclasses import dataclass

import pandas as pd

from helpers import formatting as fmt
from helpers.disability_graduation.cells import Cells
from helpers.poisson import exact_interval
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
class RawRates(Result):
    """Raw rates by tariff cell over all ages, and cell by cell."""

    overview: Table
    by_cell: Table


def raw_rates(cells: Cells, alpha: float = 0.05) -> RawRates:
    """Cases over exposure (equation 4), with exact Poisson intervals."""

    def with_rates(rows: pd.DataFrame) -> pd.DataFrame:
        lower, upper = exact_interval(rows["events"], alpha, rows["exposure"])
        return rows.assign(rate=rows["events"] / rows["exposure"], lower=lower, upper=upper)

    rows = cells.labels.assign(exposure=cells.exposure, events=cells.events)[cells.observed]
    factors, amounts = cells.tariff_factors, ["exposure", "events"]
    sums = [rows.groupby(factors, sort=False)[amounts].sum().reset_index()] if factors else []
    total = pd.DataFrame([dict.fromkeys(factors, "all") | rows[amounts].sum().to_dict()])
    headings = {name: (name, "plain") for name in cells.levels} | {
        "exposure": ("Exposure", "0"),
        "events": ("Cases", "0"),
    }
    headings |= {
        "rate": ("Rate", "‰3"),
        "lower": (f"{fmt.confidence(alpha)} from", "‰3"),
        "upper": ("to", "‰3"),
    }
    return RawRates(
        table(
            "overview",
            "The experience by tariff cell",
            with_rates(pd.concat([*sums, total])),
            **headings,
        ),
        table("raw_rates", "Raw rates", with_rates(rows), **headings),
    )
