"""From the claims by year to the price for a coming year. docs/decisions.md has the method."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize, special

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import InputError
from helpers.numerics import Array
from helpers.numerics.credibility import credible, passed_on
from helpers.numerics.poisson import exact_interval
from helpers.numerics.trending import weigh_years
from helpers.old_frame.decision import MATERIALITY, Interval, judge
from helpers.old_frame.explanation import years_against_price
from helpers.plotting import Chart
from helpers.pricing.advice import KEEP, RESHAPE, SET, WAIT
from helpers.pricing.indication import WHOLE
from helpers.pricing.level import TREND_SPREAD, dispersions_of
from helpers.tables import Table, table

_SUMS = ["actual", "priced", "variance"]


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the user may state in place of what the data would say. `indicate` explains each."""

    trend: float | None = None
    price_year: int | None = None
    development: Mapping[int, float] | None = None
    exclude_years: Sequence[int] | None = None
    credibility: float | None = None
    alpha: float = 0.05
    materiality: float = MATERIALITY

    @classmethod
    def of(cls, parameters: Mapping[str, Any], **others: Any) -> Self:
        """Those among a workbook's parameters, unless `others` replace them."""
        given = {f.name: parameters[f.name] for f in fields(cls) if f.name in parameters}
        return cls(**given | others)

    def weigh(self, ratio: float, volume: float) -> tuple[float, float]:
        """The new price as a multiple of today's, and the credibility. See `credible`."""
        if self.credibility is None:
            return credible(ratio, volume)
        return ratio**self.credibility if ratio else 1 - self.credibility, self.credibility

    def within(self, years: Iterable[float]) -> Self:
        """For a part of the data that has only these years. One that has no others keeps them."""
        own = set(years)
        excluded = [year for year in self.exclude_years or () if year in own]
        shares = self.development and {y: s for y, s in self.development.items() if y in own}
        return replace(self, development=shares, exclude_years=excluded * (own != set(excluded)))

    def check_years(self, years: Array) -> None:
        """Refuse a year that the data lack, since a slip in it would go unnoticed."""
        known = [int(year) for year in years if not np.isnan(year)]
        held = f"The data have {fmt.listing(known, 12)}." if known else "The data have no years."
        for name in ("development", "exclude_years"):
            for year in sorted(set(getattr(self, name) or ()) - set(known)):
                raise InputError(f"Parameter {name} names {year}. {held} Correct it.")
        if known and set(known) <= set(self.exclude_years or ()):
            raise InputError("Parameter exclude_years leaves no year. Keep at least one.")
        if known and self.price_year and self.price_year < known[-1]:
            raise InputError(
                f"Parameter price_year is {self.price_year}, but the data reach {known[-1]}. Give"
                " that year or a later one."
            )


@dataclass(frozen=True, eq=False, repr=False)
class Indication:
    """The level of the claims in the year that is priced, and the price that follows.

    `experience` is as `indicate` takes it. All prices are multiples of today's, which is `today` in
    the workbook's own unit. If that `is_priced` is false, a table merely stands in for it.
    """

    experience: pd.DataFrame
    assumptions: Assumptions = field(default_factory=Assumptions)
    today: float = 1
    is_priced: bool = True
    forecast: Interval | None = None  # another method's estimate, to be weighed in place of ours
    forecast_error: float = inf  # by which, in logs, that may miss the level to be expected
    is_pooled: bool = False  # whether the years count by their size alone, with no trend found
    may_fall: bool = True  # whether today's price may be lowered, or need only cover the claims
    display_style: fmt.Style = field(default_factory=fmt.style)

    def assuming(self, **assumptions: Any) -> "Indication":
        """The same experience under other assumptions."""
        return replace(self, assumptions=replace(self.assumptions, **assumptions))

    @property
    def unit(self) -> str:
        """What the claims are: "count", "money" or "ratio"."""
        return self.experience["unit"].iloc[0] if "unit" in self.experience else "count"

    @cached_property
    def _sums(self) -> pd.DataFrame:
        """By year, oldest first. Data without years have one row, whose year is missing."""
        sums = self.experience.groupby("year", dropna=False)[_SUMS].sum()
        sums = sums[sums["priced"] > 0].reset_index()
        limits.enforce("years", len(sums), "The experience", "Keep to the latest ones.")
        self.assumptions.check_years(sums["year"].to_numpy(float))
        return sums

    @property
    def price_year(self) -> int | None:
        """The year that the price is for; None if neither the data nor the user name one."""
        last = self._sums["year"].max()
        return self.assumptions.price_year or (None if pd.isna(last) else int(last) + 1)

    @cached_property
    def ahead(self) -> Array:
        """Each year's distance to the one that is priced. Data without years are a year behind."""
        return np.nan_to_num((self.price_year or nan) - self._sums["year"].to_numpy(float), nan=1)

    @cached_property
    def _level(self) -> tuple[pd.DataFrame, float, float]:
        """The exhibit, the trend, and the evidence in independent claims at today's price."""
        sums = self._sums
        stated = self.assumptions
        development = np.array([(stated.development or {}).get(year, 1.0) for year in sums["year"]])
        counts = ~sums["year"].isin(stated.exclude_years or ()).to_numpy()
        reported = sums["priced"].to_numpy() * development
        ratios = sums["actual"].to_numpy() / reported
        factors = (1 + (stated.trend or 0)) ** self.ahead
        volumes = (reported / factors / dispersions_of(sums))[counts]
        spread = TREND_SPREAD[self.unit] if stated.trend is None and not self.is_pooled else 0
        found = weigh_years(self.ahead[counts], (ratios * factors)[counts], volumes, spread)
        trend = float(np.expm1(found.trend)) if stated.trend is None else stated.trend
        weights = np.zeros(len(sums))
        weights[counts] = volumes / volumes.sum() if self.is_pooled else found.weights
        if self.forecast and stated.trend is not None:  # which it applies to the last year
            weights = np.eye(len(sums))[-1]
        elif self.forecast:
            trend = _trend_towards(self.forecast.value, weights * ratios, self.ahead)
        factors = (1 + trend) ** self.ahead
        years = sums[["year", "actual", "priced"]].assign(
            development=development, trend_factor=factors, ratio=ratios * factors, weight=weights
        )
        level = years["ratio"] @ weights
        return years, trend, 1 / (found.variance * level) if level else volumes.sum()

    @cached_property
    @fmt.styled
    def years(self) -> Table:
        """The exhibit. Its ratios, averaged by its weights, are the estimate."""
        return exhibit(self._level[0], self.price_year, self.unit)

    @property
    def trend(self) -> float:
        """The yearly change of the claims against today's price, as stated or as found."""
        return self._level[1]

    @property
    def average(self) -> float:
        """The weighted average of the exhibit's ratios."""
        years = self._level[0]
        return float(years["ratio"] @ years["weight"])

    @property
    def volume(self) -> float:
        """The evidence, as the independent claims at today's price that would be as telling."""
        if self.forecast and self.forecast.value:
            return 1 / (self.forecast_error**2 * self.forecast.value)
        return self._level[2]

    @property
    def error(self) -> float:
        """The standard error of the estimate's logarithm."""
        return (self.estimate.value * self.volume) ** -0.5 if self.estimate.value else inf

    @cached_property
    def estimate(self) -> Interval:
        """What the data say, with its interval. That of counts is exact where chance is all."""
        if self.forecast:
            return self.forecast
        alpha = self.assumptions.alpha
        count = self.average * self.volume
        if self.unit == "count" or not count:
            return Interval(self.average, *exact_interval(count, alpha, self.volume))
        return Interval.around(self.average, count**-0.5, -special.ndtri(alpha / 2))

    @property
    def needed(self) -> Interval:
        """The estimate in the unit of `today`."""
        return self.estimate.scaled(self.today)

    @cached_property
    def _weighed(self) -> tuple[float, float]:
        if not self.is_priced:
            return self.estimate.value, 1
        return self.assumptions.weigh(self.estimate.value, self.volume)

    @property
    def new(self) -> float:
        """The price after credibility."""
        return self._weighed[0] if self.may_fall else max(self._weighed[0], 1)

    @property
    def credibility(self) -> float:
        """The share of the gap from today's price to the estimate, in logs, that is passed on."""
        return self._weighed[1]

    @property
    def action(self) -> str:
        """What to do about the level."""
        if not self.is_priced:
            return judge(None, self.estimate, 0)
        needed = self.estimate if self.may_fall else replace(self.estimate, lower=1)
        return judge(self.new, needed, self.assumptions.materiality)

    @property
    def to_charge(self) -> float:
        """The new price if the action says so, and else today's."""
        return 1 if self.action in (KEEP, WAIT) else self.new

    def new_for(self, relativity: Any) -> Any:
        """The new price of a part with this credible relativity to the whole.

        Where the whole is held back, the part is not pushed beyond its own need to make up for it.
        """
        need = self.estimate.value * relativity
        return np.clip(self.new * relativity, np.minimum(need, 1), np.maximum(need, 1))

    def carried(self, observed: Interval, factor: float | None = None) -> Interval:
        """A figure of the years that count, brought to the year that is priced.

        It moves as the whole does, unless another `factor` is given, and it takes on the whole's
        uncertainty beyond chance.
        """
        counted = self._sums[~self._sums["year"].isin(self.assumptions.exclude_years or ())]
        actual, priced, variance = counted[_SUMS].sum()
        if not actual * self.estimate.value:
            return observed
        beyond = max(self.error**2 - variance / actual**2, 0)
        quantile = -special.ndtri(self.assumptions.alpha / 2)
        factor = factor or self.estimate.value * priced / actual
        return observed.times(Interval.around(factor, beyond**0.5, quantile))

    def shared_out(self, needs: Sequence[Interval], shares: Array, action: str) -> pd.DataFrame:
        """Rows for `advice` of parts that take these credible `shares` of the whole's new price.

        `needs` are their own estimates, in the unit of `today`. A stated credibility applies to
        those. Under the `action` to reshape all parts move; else one that is near today's stays.
        """
        stated = self.assumptions
        rows = pd.DataFrame(need.columns() for need in needs)
        estimates = rows["estimate"].to_numpy() / self.today
        new = self.new_for(shares)
        if not self.is_priced:
            credibility = passed_on(shares, estimates / self.new)
            return rows.assign(today=nan, new=self.today * new, credibility=credibility, action=SET)
        if stated.credibility is not None:
            new = np.array([stated.weigh(estimate, inf)[0] for estimate in estimates])
        actions = [
            RESHAPE
            if action == RESHAPE
            else judge(own, need.scaled(1 / self.today), stated.materiality)
            for own, need in zip(new, needs, strict=True)
        ]
        return rows.assign(
            today=self.today,
            new=self.today * np.where(np.isin(actions, (KEEP, WAIT)), 1, new),
            credibility=passed_on(new, estimates),
            action=actions,
        )

    def row(self, name: str = WHOLE) -> dict[str, Any]:
        """For the table `advice`, in the unit of `today`."""
        prices = {"new": self.new, **self.estimate.columns()}
        return {
            "part": name,
            "today": self.today if self.is_priced else nan,
            **{column: self.today * value for column, value in prices.items()},
            "credibility": self.credibility,
            "action": self.action,
        }

    def relativity(self, name: Any) -> "Indication":
        """One part against the whole, year by year, so that what all parts share cancels."""
        whole = self._sums.set_index("year")
        own = self.experience[self.experience["part"] == name]
        own = own.groupby("year", dropna=False)[_SUMS].sum().reindex(whole.index, fill_value=0)
        share = own["priced"] / whole["priced"]
        # A part is also part of the whole that it is held against, and so varies less against it.
        dispersions = dispersions_of(own if own["actual"].any() else whole) * (1 - share)
        against = own.assign(priced=share * whole["actual"], dispersion=dispersions)
        excluded = against.index.isin(self.assumptions.exclude_years or ())
        against = against[~excluded & (against["priced"] > 0)]
        # The variance of a part without claims is given at its priced ones.
        variance = against["dispersion"] * against["actual"].replace(0, nan).fillna(
            against["priced"]
        )
        stated = replace(self.assumptions, trend=0, development=None, exclude_years=None)
        unit = "count" if self.unit == "count" else "ratio"
        rows = against.assign(variance=variance, unit=unit).reset_index()
        return Indication(rows, replace(stated, price_year=self.price_year))

    def part(self, name: Any) -> dict[str, Any]:
        """A part's row: it follows the whole, and departs from it only on its own evidence."""
        own = self.relativity(name)
        estimate = Interval(self.estimate.value, 0, inf)
        departure, credibility = 1.0, 0.0
        if len(own.experience):
            estimate = self.estimate.times(own.estimate)
            departure, credibility = own.new, own.credibility
        new = self.new_for(departure)
        action = judge(new if self.is_priced else None, estimate, self.assumptions.materiality)
        prices = {k: self.today * value for k, value in {"new": new, **estimate.columns()}.items()}
        return self.row(name) | prices | {"credibility": credibility, "action": action}

    @cached_property
    @fmt.styled
    def parts(self) -> Table:
        """The whole, and then each part."""
        names = self.experience["part"].unique() if "part" in self.experience else []
        return table(
            "parts",
            f"The price{fmt.for_year(self.price_year)}, as a multiple of today's",
            [self.row(), *(self.part(name) for name in names)],
            part="For",
            estimate=("The data say", "3"),
            lower=(f"{fmt.confidence(self.assumptions.alpha)} from", "3"),
            upper=("to", "3"),
            credibility=("Credibility", "%0"),
            new=("New price", "3"),
            action="Action",
        )

    def plot(self) -> Chart:
        """The years against the price."""
        return years_against_price(self)

    def __repr__(self) -> str:
        return f"{self.years.to_string(index=False)}\n\n{self.parts.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.years._repr_html_() + self.parts._repr_html_()


def _trend_towards(level: float, weighted: Array, ahead: Array) -> float:
    """The trend under which the years' `weighted` ratios add up to this level."""
    if not level * weighted.sum() > 0:
        return 0
    # It lies between the trends that it would be if all years were the oldest or the latest.
    ends = np.log(level / weighted.sum()) / ahead
    bracket = ends.min() - 1e-6, ends.max() + 1e-6
    return np.expm1(optimize.brentq(lambda log: weighted @ np.exp(log * ahead) - level, *bracket))


def exhibit(rows: pd.DataFrame, price_year: int | None, unit: str) -> Table:
    """The table `indication`, from the rows of one or several."""
    style = "0" if rows["priced"].min() >= 100 else "1"
    return table(
        "indication",
        f"The indication{fmt.for_year(price_year)}",
        rows,
        "The ratio is actual over development, times the trend factor, over priced. The weighted"
        " average of the ratios is the estimate, as a multiple of today's price.",
        part="For",
        year=("Year", "plain"),
        actual=("Actual" + fmt.in_currency() * (unit != "count"), "0"),
        priced=("Priced", style),
        development=("Development", "%0"),
        trend_factor=("Trend factor", "3"),
        ratio=("Ratio", "3"),
        weight=("Weight", "%1"),
    )


def exhibits(found: Mapping[str, Indication]) -> list[Table]:
    """The tables `indication` and `experience_by_year`. Levels are named in the column `part`."""

    def stacked(name: str) -> pd.DataFrame:
        frames = {part: pd.DataFrame(getattr(own, name)) for part, own in found.items()}
        if WHOLE in frames:
            return frames[WHOLE]
        return pd.concat(frames, names=["part"]).reset_index("part")

    first = next(iter(found.values()))
    experience = table(
        "experience_by_year",
        "The experience by year",
        stacked("experience"),
        "Priced is what today's price allows for on these risks. The variance is that of chance.",
        part="For",
        year=("Year", "plain"),
        actual=("Actual", "0"),
        priced=("Priced", "1"),
        variance=("Variance", "0"),
    )
    return [exhibit(stacked("years"), first.price_year, first.unit), experience]
