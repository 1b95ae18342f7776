"""The cells that count, coded by year and by factor, and the relativities that they show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from helpers.numerics import Array
from helpers.numerics.poisson import shown_dispersion
from helpers.parameters import PricingParameters
from helpers.pricing.level import reported
from helpers.pricing.rate_sheet import Keys, RateSheet, places
from helpers.pricing.relativities import Claims, Factor, balanced

_FEWEST_CLAIMS = 10  # of the lowest and the highest band; thinner ones join their neighbours
_CELLS_PER_VALUE = 4  # and claims, from which the scatter is measured round a band's single values
_SWEEPS = 5  # over the factors, for the fit that the scatter is measured round


class Structure:
    """`exclude_years` and `development` are applied here, once, so that they reach everything.

    `cells` are those of the years that count. Their sizes, such as `priced`, are cut to the share
    that is reported, and their numbers to the first values of their bands. They scatter with
    `scatter` times the variance that they state.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        stated: PricingParameters,
        today: RateSheet,
        groups: Sequence[str],
        bands: Mapping[str, Sequence[float]],
        pairs: Iterable[Keys] | None,
    ) -> None:
        cells = cells.groupby(["year", *groups, *bands], dropna=False, as_index=False).sum()
        shares = reported(cells["year"], stated)
        sizes = cells.columns.drop(["year", *groups, *bands, "actual", "variance"])
        fine = cells.assign(**cells[sizes].mul(shares, axis=0))[shares > 0]
        edges = {
            name: np.union1d(_edges(fine, name, own), today.levels(name))
            for name, own in bands.items()
        }
        self.cells = fine.assign(
            **{name: own[places(fine[name], own)] for name, own in edges.items()}
        )

        # Each grouping and set of bands; and each pair of groupings, whose effects may not multiply
        names = [name for name in (*groups, *bands) if self.cells[name].nunique() > 1]
        if pairs is None:
            pairs = combinations([name for name in names if name in groups], 2)
        self._levels: dict[Keys, pd.DataFrame] = {}
        self.factors: dict[Keys, Factor] = {}
        for keys in [*((name,) for name in names), *pairs]:
            grouped = self.cells.groupby(list(keys))
            self._levels[keys] = grouped.size().index.to_frame(index=False)
            self.factors[keys] = Factor(
                grouped.ngroup().to_numpy(), len(keys) == 1 and keys[0] in bands, len(keys) > 1
            )

        year, years = pd.factorize(fine["year"].fillna(0), sort=True)
        dispersion = fine["variance"].sum() / fine["actual"].sum() if fine["actual"].any() else 1
        actual, priced = fine[["actual", "priced"]].to_numpy(float).T / dispersion
        codes = [year, *(factor.codes for factor in self.factors.values())]
        codes += [
            pd.factorize(fine[name])[0]
            for name in bands
            if _CELLS_PER_VALUE * fine[name].nunique() <= min(len(fine), actual.sum())
        ]
        fitted = balanced(priced, actual, codes * _SWEEPS)
        self.scatter = shown_dispersion(actual, fitted, 1 + sum(own.max() for own in codes))[0]
        self._claims = Claims(actual / self.scatter, priced / self.scatter, year, years.to_numpy())

    def fit(self, terms: Iterable[Keys], *, is_credible: bool = True) -> RateSheet:
        """The relativities of these terms. Unless `is_credible`, they are as observed."""
        factors = {keys: self.factors[keys] for keys in terms}
        found = self._claims.relativities(list(factors.values()), is_credible=is_credible)
        tables = (
            self._levels[keys].assign(multiplier=own.round(12))
            for keys, own in zip(factors, found, strict=True)
        )
        return self.rescaled(RateSheet(1, dict(zip(factors, tables, strict=True))))

    def rescaled(self, sheet: RateSheet) -> RateSheet:
        """The same relativities, with an average of 1 on the last year's mix."""
        last = self.cells[self._claims.year == self._claims.year.max()]
        average = np.average(sheet.price(last), weights=last["priced"])
        return replace(sheet, base=sheet.base / (average or 1))

    def variances(self, terms: Iterable[Keys], sheet: RateSheet) -> Array:
        """For each cell, that of the log of these terms' relativities, if the `sheet` is right."""
        found = np.zeros(len(self.cells))
        for factor in (self.factors[keys] for keys in terms):
            volumes = self._claims.latest(factor, self._claims.priced * sheet.price(self.cells))[1]
            found += (1 / volumes - 1 / volumes.sum())[factor.codes]
        return found


def _edges(cells: pd.DataFrame, name: str, edges: Sequence[float]) -> Array:
    """The bands without the thin ones at either end, which join their neighbours."""
    band = places(cells[name], edges)
    fitted = cells["priced"] * cells["actual"].sum() / cells["priced"].sum()
    sizes = np.maximum(*(np.bincount(band, own, len(edges)) for own in (cells["actual"], fitted)))
    below = np.cumsum(sizes) - sizes
    is_edge = (np.minimum(below, sizes.sum() - below) >= _FEWEST_CLAIMS) & (sizes > 0)
    return np.asarray(edges, float)[is_edge | (np.arange(len(edges)) == band.min())]
