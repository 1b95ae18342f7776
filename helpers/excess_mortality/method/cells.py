"""Exposure, deaths and standard rates by cell."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from helpers.numerics import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """One row for each age, group and standard rate."""

    cells: pd.DataFrame
    # The variance of the deaths over their mean; above 1 if a person has several policies
    dispersion: float = field(default=1.0, kw_only=True)

    @property
    def deaths(self) -> Array:
        """Deaths by cell."""
        return self.cells["deaths"].to_numpy(float)

    @property
    def exposure(self) -> Array:
        """Years by cell."""
        return self.cells["exposure"].to_numpy(float)

    @property
    def rates(self) -> Array:
        """Standard rates by cell."""
        return self.cells["standard_rate"].to_numpy(float)

    @property
    def expected(self) -> float:
        """Deaths at 100 % of the standard."""
        return float(self.exposure @ self.rates)

    @property
    def is_flat(self) -> bool:
        """Whether the standard is the same in every cell, so that all loadings have one shape."""
        return bool(np.ptp(self.rates) <= 1e-9 * self.rates.max())

    def sums(self, by: str | pd.Series) -> pd.DataFrame:
        """Exposure, deaths and deaths at standard, summed by a column or by a key for each cell."""
        cells = self.cells.assign(expected=self.exposure * self.rates)
        return cells.groupby(by)[["exposure", "deaths", "expected"]].sum()

    def bands(self, width: int = 10) -> pd.Series:
        """Each cell's age band, named by the ages that it holds."""
        ages = self.cells["age"]
        bands = ages.groupby(ages // width)
        return bands.transform("min").combine(
            bands.transform("max"), lambda a, b: f"{a:g}" if a == b else f"{a:g}–{b:g}"
        )
