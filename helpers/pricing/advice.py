"""The one way to a price: from cells to an action, and to each part's change of price."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from helpers.inputs.cells.labels import natural_order
from helpers.numerics.credibility import passed_on as share_passed_on
from helpers.parameters import PricingParameters
from helpers.pricing.level import Forecast, Level, check_years, find_level, interval, passed_on
from helpers.pricing.rate_sheet import MULTIPLIER, Keys, RateSheet, places
from helpers.pricing.structure import Structure

SET = "set"
KEEP = "keep"
RAISE = "raise"
LOWER = "lower"
RESHAPE = "reshape"
SPLIT = "split"
WAIT = "wait"
NEAR = 0.2  # a price is kept only if the right one is shown to lie within this share of it
USABLE = 2.0  # a first price is set once it is known within this factor either way
PRICES = ["today", "new", "estimate", "lower", "upper"]  # the columns of `advice` that hold one
_TAKEN = {*PRICES, MULTIPLIER, "part", "action", "credibility", "basis", "less", "error"}
_TAKEN |= {"actual", "priced", "variance", "dispersion", "is_flat", "relativity"}


def factor_name(column: str) -> str:
    """A grouping goes by its column's name, with an underscore if the tables need that name."""
    return f"{column}_" if column in _TAKEN else column


def judge(new: float | None, lower: float, upper: float, materiality: float) -> str:
    """The action on one price, from its interval and its new multiple of today's, if it has one."""
    if new is None:
        return SET if 0 < upper <= USABLE**2 * lower else WAIT
    if abs(new - 1) > materiality:
        return RAISE if new > 1 else LOWER
    near = max(NEAR, 2 * materiality)
    return KEEP if 1 - near <= lower and upper <= 1 + near else WAIT


def together(actions: Iterable[str]) -> str:
    """The action for parts that are each priced on their own."""
    found = set(actions)
    if len(found) == 1:
        return found.pop()
    return next(
        (own for own in (SET, RESHAPE) if own in found), WAIT if found == {KEEP, WAIT} else SPLIT
    )


def _in_order(levels: pd.Series) -> pd.Series:
    """A sort key that puts class 2 before class 10."""
    return levels.map(natural_order) if levels.dtype == "str" else levels


@dataclass(frozen=True, eq=False, repr=False)
class Pricing:
    """The price for the coming year. All prices are multiples of the priced claims.

    Parameters
    ----------
    cells
        With `year`, the `actual` claims and their `variance`, the `priced` claims, and the factors.
        Any further column is a measure of size, and is summed for each part.
    stated
        The assumptions.
    today
        The price behind `priced`, for its classes. None if a table merely stands in for it.
    groups, bands
        The factors whose levels are text; and those of numbers, with the first value of each band.
    unit
        What the claims are: "count", "money" or "ratio".
    is_in_doubt
        Whether the data may have been misread, so that no price may change.
    is_rebased
        Whether `priced` has been given another form than today's price, at the same total.
    pairs
        The pairs of factors whose effects may not multiply. Default: each two groupings.
    pooled
        The variance of the level over that of the cells, where large claims are spread over them.
    follows_a_fall, may_be_lowered
        Whether a falling trend that the years show is priced in, and whether the level may fall.
    forecast
        The workbook's own estimate of the level, if it has one.
    """

    cells: pd.DataFrame
    stated: PricingParameters
    today: RateSheet | None
    _: KW_ONLY
    groups: Sequence[str] = ()
    bands: Mapping[str, Sequence[float]] = field(default_factory=dict)
    unit: str = "count"
    is_in_doubt: bool = False
    is_rebased: bool = False
    pairs: Sequence[Keys] | None = None
    pooled: float = 1
    follows_a_fall: bool = True
    may_be_lowered: bool = True
    forecast: Forecast | None = None

    def __post_init__(self) -> None:
        check_years(self.cells["year"], self.stated)

    @property
    def _in_force(self) -> RateSheet:
        return self.today or RateSheet()

    @cached_property
    def structure(self) -> Structure:
        """The cells that count."""
        return Structure(
            self.cells, self.stated, self._in_force, self.groups, self.bands, self.pairs
        )

    @cached_property
    def _credible(self) -> RateSheet:
        """The relativities by credibility. A factor that moves no price materially returns to 1.

        The others are then fitted again, to take back what they shared with it.
        """
        found = self.structure.fit(self.structure.factors)
        material = found.material(self.stated.materiality)
        return found if material == list(found.terms) else self.structure.fit(material)

    @cached_property
    def _observed(self) -> RateSheet:
        """Those that the data show, of the factors that move and of those in today's price."""
        in_force = [(name,) for name in self._in_force.factors]
        terms = (k for k in self.structure.factors if k in self._credible.terms or k in in_force)
        return self.structure.fit(terms, is_credible=False)

    @cached_property
    def experience(self) -> pd.DataFrame:
        """By year. With the relativities in `priced`, a change in the mix is no trend."""
        cells = self.cells.assign(
            priced=self.cells["priced"] * self._credible.price(self.cells),
            variance=self.cells["variance"] * self.structure.scatter * self.pooled,
        )
        sums = cells.groupby("year", dropna=False)[["actual", "priced", "variance"]].sum()
        return sums[sums["priced"] > 0].reset_index().assign(unit=self.unit)

    @cached_property
    def level(self) -> Level:
        """What the years say, and how far the price follows them."""
        level = find_level(
            self.experience, self.stated, self.unit, self.follows_a_fall, self.forecast
        )
        if self.today is None:
            return replace(level, complement=1.0, new=level.estimate, credibility=1.0)
        if not self.may_be_lowered and level.estimate < 1:
            return replace(level, complement=1.0, new=1.0, credibility=0.0)
        if self.stated.credibility is not None or not self._credible.terms or not level.estimate:
            return level
        # Holding the level back must push no part away from its own need, or beyond it.
        relativities = self._credible.price(self.structure.cells)
        gap = level.estimate / level.complement
        least = np.clip(gap, 1 / relativities.max(), 1 / relativities.min())
        credibility = float(share_passed_on(least, gap))
        if credibility <= level.credibility:
            return level
        return replace(level, new=float(least * level.complement), credibility=credibility)

    @cached_property
    def fitted(self) -> RateSheet:
        """What the data say for the year that is priced, without credibility."""
        return self._observed.times(RateSheet(self.level.estimate))

    @cached_property
    def proposed(self) -> RateSheet:
        """The level after credibility times the relativities, whatever the action."""
        relativities = self._credible
        materiality = self.stated.materiality
        if self.today and self.stated.credibility is not None:
            gap, share = self.level.estimate / self.level.complement, self.stated.credibility

            def weigh(relativity: Any) -> Any:
                return passed_on(gap * relativity, share) / passed_on(gap, share)

            terms = self._observed.map(weigh).material(materiality)
            relativities = self.structure.rescaled(self._observed.only(terms)).map(weigh)
        sheet = relativities.times(RateSheet(self.level.new))
        is_by_class = len(sheet.factors) == 1 and sheet.factors[0] in self.groups
        if not self.today or self.is_rebased or not is_by_class:
            return sheet
        # With one grouping, a class whose change would be immaterial can stay exactly as it is.
        [(keys, term)] = sheet.terms.items()
        changes = sheet.base * np.append(term[MULTIPLIER], 1)
        *classes, base = np.where(np.abs(changes - 1) > materiality, changes, 1)
        if not np.ptp(classes):
            return RateSheet(classes[0])
        return RateSheet(base, {keys: term.assign(multiplier=np.array(classes) / base)})

    @cached_property
    def moving(self) -> list[str]:
        """The factors whose relativities change, the one that shifts the most premium first."""
        cells = self.structure.cells
        shifts = pd.Series(0.0, self.proposed.factors)
        for keys, term in self.proposed.terms.items():
            prices = self.structure.rescaled(RateSheet(1, {keys: term})).price(cells)
            shifts[list(keys)] += np.abs(prices - 1) @ cells["priced"]
        return list(shifts.sort_values(ascending=False).index)

    @cached_property
    def action(self) -> str:
        """One of the seven."""
        if self.is_in_doubt:
            return WAIT
        if self.today and self.is_rebased:
            return RESHAPE
        if self.today and self.moving:
            return RESHAPE if self.moving[0] in self.bands else SPLIT
        new = self.proposed.base if self.today else None
        lower = self.level.lower if self.may_be_lowered else max(self.level.lower, 1)
        return judge(new, lower, self.level.upper, self.stated.materiality)

    @property
    def moves(self) -> bool:
        """Whether there is a new price."""
        return self.action not in (KEEP, WAIT)

    @property
    def change(self) -> RateSheet:
        """What to charge."""
        return self.proposed if self.moves else RateSheet()

    @property
    def charged_level(self) -> float:
        """The level in what is charged."""
        return self.level.new if self.moves else 1.0

    @property
    def factors(self) -> list[str]:
        """Those that tell the parts apart: the ones that move, and the ones in today's price."""
        in_force = [name for name in self._in_force.factors if name in self.cells]
        return list(dict.fromkeys([*self.moving, *in_force, *self._observed.factors]))

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each combination of the `factors`, with its sums in the years that count and its prices.

        `new` is what to charge. `estimate`, `lower` and `upper` are what the data say.
        """
        level = self.level
        parts = self._sums()
        # The claims at today's price that would be as telling as all that bears on the part
        needed = level.estimate * self._credible.price(parts)
        volumes = level.volume * parts["priced"] / parts["priced"].sum()
        if level.estimate:
            volumes = 1 / (needed * (parts.pop("error") + 1 / (level.volume * level.estimate)))
        estimate = np.where(parts["priced"] > 0, self.fitted.price(parts), np.nan)
        lower, upper = interval(estimate, volumes.where(volumes > 0), self.unit, self.stated.alpha)
        new = self.change.price(parts)
        proposed = self.proposed.price(parts) / level.complement
        credibility = share_passed_on(proposed, estimate / level.complement)
        return parts.drop(columns="error", errors="ignore").assign(
            today=1.0 if self.today else np.nan,
            new=new if self.today or self.moves else np.nan,
            relativity=new / self.charged_level,
            estimate=estimate,
            lower=np.where(upper >= 0, lower, np.nan),
            upper=upper,
            credibility=credibility if self.factors else level.credibility,
            action=list(map(self._own_action, new, lower, upper)),
        )

    def _sums(self) -> pd.DataFrame:
        """The parts' sums. A class that only today's price has is among them, without any."""
        others = [name for name in ("year", *self.groups, *self.bands) if name not in self.factors]
        cells = self.structure.cells.drop(columns=others)
        keys = self.factors or np.zeros(len(cells))
        errors = self.structure.variances(self._observed.terms, self._credible)
        sums = dict.fromkeys(cells.columns.drop(self.factors), "sum") | {"error": "first"}
        parts = (
            cells.assign(error=errors).groupby(keys).agg(sums).reset_index(drop=not self.factors)
        )
        for name in (name for name in self.factors if name in self.groups):
            levels = pd.Series(self._in_force.levels(name), name=name, dtype="str")
            absent = levels[places(levels, parts[name].unique()) < 0]
            rest = parts[self.factors].assign(**{name: ""}).drop_duplicates().drop(columns=name)
            parts = pd.concat([parts, rest.merge(absent, how="cross")], ignore_index=True).fillna(0)
        return parts.sort_values(self.factors, key=_in_order, ignore_index=True)

    def _own_action(self, new: float, lower: float, upper: float) -> str:
        if self.is_in_doubt or self.action in (SET, RESHAPE) or not self.today:
            return self.action
        action = judge(new, lower, upper, 0 if new != 1 else self.stated.materiality)
        return self.action if action == WAIT and self.action == KEEP else action

    @property
    def times_needed(self) -> float:
        """How many times the data would end a wait, if chance is all that stands in its way."""
        enough = np.log(1 + NEAR) if self.today else 2 * np.log(USABLE)
        width = np.log(self.level.upper / self.level.lower) if self.level.lower else np.inf
        return float(f"{max(1.05 * (width / enough) ** 2, 1.1):.2g}")

    @property
    def without_trend(self) -> "Pricing":
        """The same with a trend of zero."""
        return replace(self, stated=replace(self.stated, trend=0.0))
