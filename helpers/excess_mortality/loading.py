"""The loading as a price: today's, and the advised one as a percentage or as a flat extra."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.excess_mortality.evidence import matching_extra
from helpers.excess_mortality.experience import groups_of
from helpers.excess_mortality.parameters import Parameters
from helpers.inputs.grid import cell_text
from helpers.numerics import Array
from helpers.pricing.advice import PRICES, Pricing, factor_name
from helpers.pricing.level import check_years, reported
from helpers.pricing.rate_sheet import MULTIPLIER, RateSheet, saved_tables
from helpers.pricing.relativities import balanced

BANDS = ("age", "duration")
_DURATIONS = [0, 1, 5]  # the first year, the select years, and later
_CLEAR = 3  # the lead in log-likelihood, about 20 to 1, that a change of form needs


@dataclass(frozen=True)
class Loading:
    """A multiple of the standard; or, if it `is_flat`, an extra per year on top of it."""

    sheet: RateSheet
    is_flat: bool = False

    def rates(self, rows: pd.DataFrame) -> Array:
        """Deaths per year lived, for rows with their `standard_rate` and factors."""
        standard = rows["standard_rate"].to_numpy()
        prices = self.sheet.price(rows)
        return standard + prices if self.is_flat else standard * prices

    def table(self) -> pd.DataFrame:
        """As it is saved."""
        return self.sheet.table().assign(is_flat=self.is_flat)


def stated_loading(excess: Any) -> Loading | None:
    """Today's loading, from the parameter `excess`."""
    if isinstance(excess, str):
        return _saved_loading(Path(excess).expanduser())
    if not isinstance(excess, Mapping):
        return None if excess is None else Loading(RateSheet(1 + excess))
    [(name, classes)] = excess.items()
    if name in BANDS:
        raise InputError(
            f"Parameter excess takes a grouping, and not '{name}'. For loadings by band, give the"
            " file of an earlier run."
        )
    levels = pd.DataFrame({factor_name(name): map(cell_text, classes)})
    return Loading(RateSheet.of_parts(levels, 1 + np.array(list(classes.values()))))


def _saved_loading(path: Path) -> Loading:
    """What an earlier run advised. A file without the table `rate_sheet` has that in `advice`."""
    tables = saved_tables(path, ["rate_sheet", "advice", "recommendation", "shape"])
    rows = tables.get("rate_sheet", tables.get("advice")) if "shape" in tables else None
    if rows is None or rows.empty or rows.filter(["new", MULTIPLIER]).isna().any(axis=None):
        raise InputError(
            f"{path.name} holds no loading that a run of excess_mortality advised. Give today's"
            " loading as a number in the parameter excess."
        )
    factors = rows.columns.difference(
        [*PRICES, "part", "credibility", "action", "deaths", MULTIPLIER, "is_flat"], sort=False
    )
    try:
        levels = rows[factors].map(cell_text, na_action="ignore")
        levels = levels.assign(**rows.filter(BANDS).astype(float))
        if "rate_sheet" in tables:
            sheet = RateSheet.from_table(levels.assign(multiplier=rows[MULTIPLIER].astype(float)))
            return Loading(sheet, bool(rows["is_flat"].any()))
        sheet = RateSheet.of_parts(levels, rows["new"].astype(float), rows["deaths"].astype(float))
        is_new_form = rows["action"].isin(["reshape", "set"]).all()
        return Loading(sheet, is_new_form and tables["recommendation"]["shape"][0] == "flat extra")
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{path.name}: its loadings cannot be read ({error}). Give the file as the run wrote"
            " it."
        ) from None


class Proposal:
    """The pricing of the deaths for one form of loading, with the result in its unit."""

    def __init__(
        self,
        cells: pd.DataFrame,
        given: Parameters,
        today: Loading | None,
        is_flat: bool,
        is_in_doubt: bool,
    ) -> None:
        self.today = today
        self.is_flat = is_flat
        self._base = today or Loading(RateSheet())
        shares = reported(cells["year"], given)
        sizes = cells[["exposure", "expected"]].mul(shares, axis=0)
        self.counted = cells.assign(**sizes)[shares > 0]
        sheet = self._base.sheet
        priced = cells["exposure"] * self._base.rates(cells)
        if is_rebased := is_flat != self._base.is_flat:  # each class keeps its total
            classes = [name for name in sheet.factors if name not in BANDS]
            sheet = RateSheet.flat({name: sheet.levels(name) for name in classes})
            extra = matching_extra(self.counted) if is_flat else 0
            shape = cells["expected"] + extra * cells["exposure"]
            keys = [cells[name] for name in classes] or np.zeros(len(cells))
            old, new = ((own * shares).groupby(keys).transform("sum") for own in (priced, shape))
            priced = shape * (old / new).fillna(1)
        bands: dict[str, Any] = {"age": [0] if is_flat else _decades(self.counted)}
        if "duration" in cells and cells["duration"].notna().all():
            bands["duration"] = _DURATIONS
        groups = groups_of(cells)
        rows = cells[["year", *bands, "exposure", "expected"]].assign(
            **cells[groups].astype("str"),
            actual=cells["deaths"],
            priced=priced,
            variance=cells["dispersion"] * cells["deaths"],
        )
        self.pricing = Pricing(
            rows,
            given,
            sheet if today else None,
            groups=groups,
            bands=bands,
            is_in_doubt=is_in_doubt,
            is_rebased=is_rebased,
        )

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The pricing's parts. A class without data is priced at the average age and standard."""
        parts = self.pricing.parts
        counted = self.counted
        usual = counted.filter([*BANDS, "standard_rate"]).apply(
            np.average, weights=counted["exposure"]
        )
        standard = (parts["expected"] / parts["exposure"]).fillna(usual["standard_rate"])
        typical = parts.assign(**usual.drop(self.pricing.factors, errors="ignore"))
        rates = (parts["priced"] / parts["exposure"]).fillna(pd.Series(self._base.rates(typical)))
        basis, less = (rates, standard) if self.is_flat else (rates / standard, 0 * standard)
        prices = parts[PRICES].mul(basis, axis=0).sub(less, axis=0).round(12)
        return parts.assign(
            **prices.assign(new=prices["new"].clip(lower=0)), basis=basis, less=less
        )

    def loading(self, change: RateSheet, lowest: float = 0) -> Loading:
        """The loading after a change of the priced deaths."""
        if not self.is_flat and not self.pricing.is_rebased:
            return Loading(self._base.sheet.times(change))
        parts = self.parts
        prices = np.maximum(parts["basis"] * change.price(parts) - parts["less"], lowest).round(12)
        return Loading(
            RateSheet.of_parts(parts[self.pricing.factors], prices, parts["exposure"]), self.is_flat
        )

    @cached_property
    def advised(self) -> Loading | None:
        """What to charge, if anything."""
        return self.loading(self.pricing.change) if self.pricing.moves else self.today

    @property
    def log_likelihood(self) -> float:
        """Of the proposed loading, with each year at its own level, up to a constant."""
        cells = self.counted
        deaths = cells["deaths"].to_numpy(float)
        means = cells["exposure"].to_numpy() * self.loading(self.pricing.proposed).rates(cells)
        fitted = balanced(means, deaths, [pd.factorize(cells["year"].fillna(0))[0]])
        return deaths @ np.log(fitted + 1e-300) / cells["dispersion"].max()


def _decades(cells: pd.DataFrame) -> Array:
    """The bands' first ages: each tenth, or later where a band of the data reaches over it."""
    decade = cells["age"] // 10 * 10
    firsts = cells["age"].groupby(decade).min()
    lasts = cells.get("age_last", cells["age"]).groupby(decade).max()
    return np.where(lasts.shift() >= firsts.index, firsts, firsts.index)


def propose(
    experience: pd.DataFrame, given: Parameters, today: Loading | None, is_in_doubt: bool
) -> Proposal:
    """Today's form of loading, unless the deaths clearly favour the other.

    A percentage that needs bands of age is charged one unit of log-likelihood for each, as in AIC.
    """
    cells = pd.DataFrame(experience).assign(year=experience.get("year", np.nan))
    check_years(cells["year"], given)
    is_flat = bool(today and today.is_flat)
    same = Proposal(cells, given, today, is_flat, is_in_doubt)
    if is_in_doubt or (today and given.credibility == 0):
        return same
    other = Proposal(cells, given, today, not is_flat, is_in_doubt)
    flat, percentage = (same, other) if is_flat else (other, same)
    scatter = min(own.pricing.structure.scatter for own in (same, other))
    bands = max(len(percentage.pricing.proposed.levels("age")) - 1, 0)
    lead = (flat.log_likelihood - percentage.log_likelihood) / scatter + bands
    return flat if lead > (-_CLEAR if is_flat else _CLEAR) else percentage
