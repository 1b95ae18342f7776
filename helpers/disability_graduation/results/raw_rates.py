"""Raw rates with exact intervals, and the overview of the paper's table 1."""

import pandas as pd

from helpers.disability_graduation.data.tabulation import Cells
from helpers.disability_graduation.results import labelled
from helpers.display.results import Result
from helpers.display.tables import Table
from helpers.numerics.poisson import exact_interval
from helpers.parameters.options import checked


class RawRates(Result):
    """Raw rates by tariff cell over all ages, and cell by cell."""

    overview: Table
    by_cell: Table


@checked()
def raw_rates(cells: Cells, alpha: float = 0.05) -> RawRates:
    """Cases over exposure (equation 4), with exact Poisson intervals.

    Parameters
    ----------
    cells
        From `tabulate`.
    alpha
        As in `analyse`.

    Returns
    -------
    RawRates
        By tariff cell, and cell by cell.

    Examples
    --------
    >>> dg.raw_rates(dg.analyse(factors=["sex"]).cells).overview["sex"].tolist()
    ['men', 'women', 'all']
    """

    def with_rates(rows: pd.DataFrame) -> pd.DataFrame:
        lower, upper = exact_interval(rows["events"], alpha, rows["exposure"])
        return rows.assign(rate=rows["events"] / rows["exposure"], lower=lower, upper=upper)

    rows = cells.labels.assign(exposure=cells.exposure, events=cells.events)[cells.observed]
    factors = cells.tariff_factors
    amounts = ["exposure", "events"]
    sums = [rows.groupby(factors, sort=False)[amounts].sum().reset_index()] if factors else []
    total = pd.DataFrame([dict.fromkeys(factors, "all") | rows[amounts].sum().to_dict()])
    return RawRates(
        labelled(
            "overview",
            with_rates(pd.concat([*sums, total])),
            headings={name: (name, "plain") for name in cells.levels},
            alpha=alpha,
        ),
        labelled(
            "raw_rates",
            with_rates(cells.with_bands(rows)),
            headings=cells.headings,
            alpha=alpha,
        ),
    )
