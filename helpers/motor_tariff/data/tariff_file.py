"""A tariff that stands alone: it prices risks, and is saved and loaded as JSON."""

import functools
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import pydantic

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.cells import labels
from helpers.inputs.cells.numbers import POWERS
from helpers.inputs.dataset import column_of, facts_of
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import name_key
from helpers.inputs.source import as_source
from helpers.motor_tariff.data.levels import as_numbers, rating_levels
from helpers.motor_tariff.data.policies import OFFSET, PREMIUM, factor_roles
from helpers.numerics import Array

FORMAT_VERSION = 5
_FAR = 0.15  # of a number's fitted range; a value further outside than that is flagged
_Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]
_RISKS = [Form("risks", ())]


class Relativity(pydantic.BaseModel, frozen=True):
    """What one level, or one pair of levels, multiplies the base values by."""

    level: tuple[str, ...]
    frequency: _Positive
    severity: _Positive


class Rating(pydantic.BaseModel, frozen=True):
    """The relativities of a factor, or of an interaction, whose unlisted pairs count as 1.

    An interaction may have coarser `bands` than its factors. `other` prices levels that are new.
    """

    factors: tuple[str, ...]
    relativities: list[Relativity]
    bands: dict[str, list[float]] = {}
    other: Relativity | None = None


class Limit(pydantic.BaseModel, frozen=True):
    """How far a price, which is `scale` times the premium, may move from today's."""

    change: _Positive
    scale: _Positive


class Charge(pydantic.BaseModel, frozen=True):
    """What the brief advises: `scale` times the tariff's price, or times today's premium.

    The change from today's premium goes no further than any `limit`. In the data, that premium was
    in the `premium_column`; if it was earned, on so many `units` a year of the `exposure_column`.

    From format 5 on, a risk without a premium of today pays `new_business` times the tariff's
    price. A `shape` stands in for the tariff here, and a tariff `in_force` for a missing premium.
    """

    of: Literal["tariff", "today"]
    scale: _Positive
    limit: _Positive | None = None
    premium_column: str = "premium"
    exposure_column: str | None = None
    units: _Positive = 1
    new_business: _Positive | None = None
    shape: "Tariff | None" = None
    in_force: "Tariff | None" = None

    @property
    def needs_today(self) -> bool:
        """Whether a risk's present premium plays a part."""
        return self.of == "today" or bool(self.limit)

    @property
    def renewal_share(self) -> float:
        """What the limit leaves of one change for all premiums, as a multiple of the full price."""
        if self.of == "tariff" or not self.limit:
            return 1
        return float(np.clip(self.scale, 1 - self.limit, 1 + self.limit)) / self.scale

    def applied(self, prices: Array, today: Array) -> Array:
        """For yearly prices by the tariff and today's, which are NaN for a new risk."""
        wanted = self.scale * (prices if self.of == "tariff" else today)
        if self.limit:
            wanted = np.fmin(np.fmax(wanted, today * (1 - self.limit)), today * (1 + self.limit))
        return (
            np.where(np.isnan(today), self.new_business * prices, wanted)
            if self.new_business
            else wanted
        )


class Priced(pd.DataFrame):
    """Prices, with `remarks` on the risks that need a look."""

    _metadata = ["remarks"]  # noqa: RUF012
    remarks: Sequence[str] = ()


def _priced(prices: pd.DataFrame, remarks: Iterable[str]) -> Priced:
    priced = Priced(prices)
    priced.remarks = list(dict.fromkeys(remarks))
    return priced


class Tariff(pydantic.BaseModel, frozen=True):
    """Base values and relativities. Without `base_severity` it gives frequencies alone.

    Parameters
    ----------
    source, base_frequency, base_severity, bands, ratings
        The keys of the saved file, which docs/motor_tariff.md describes with the optional ones.

    Returns
    -------
    Tariff
        It has `price`, `price_file`, `save` and `load`.

    Examples
    --------
    >>> tariff = mt.analyse(mt.simulate_portfolio(20_000), factors=["cover"]).tariff
    >>> list(tariff.price(mt.simulate_portfolio(10)))
    ['frequency', 'severity', 'premium']
    """

    format: Literal["motor tariff"] = "motor tariff"
    format_version: int = FORMAT_VERSION
    source: str
    base_frequency: _Positive
    base_severity: _Positive | None
    bands: dict[str, list[float]]
    ratings: list[Rating]
    open_below: list[str] = []  # factors whose first band has no lower edge
    loading: _Positive = 1  # from the pure premium to the premium
    limit: Limit | None = None
    ranges: dict[str, tuple[float, float]] = {}  # each number's lowest and highest fitted value
    offset: str | None = None  # the column with each risk's known relativity
    perils: dict[str, "Tariff"] = {}  # if there are any, the price is their sum
    charge: Charge | None = None  # from format 4 on, for a tariff that was saved with its decision
    in_fractions: bool = False  # whether bands have 50 % as 0.5, as in formats 1 and 2

    def __repr__(self) -> str:
        perils = f", for {fmt.listing(self.perils)}" if self.perils else ""
        return f"<Tariff by {fmt.listing(self.levels) or 'no factor'}{perils}; from {self.source}>"

    __str__ = __repr__

    @property
    def numbers(self) -> set[str]:
        """The factors that are priced by bands."""
        return {*self.bands, *(name for peril in self.perils.values() for name in peril.bands)}

    @property
    def levels(self) -> dict[str, list[str]]:
        """Each factor's levels."""
        if self.perils:
            return {k: v for peril in self.perils.values() for k, v in peril.levels.items()}
        single = [rating for rating in self.ratings if len(rating.factors) == 1]
        return {r.factors[0]: [item.level[0] for item in r.relativities] for r in single}

    def positions(self, risks: pd.DataFrame) -> list[Array]:
        """For each rating, the place of each risk among its relativities; -1 if it has none."""
        found = []
        level_key = functools.cache(labels.level_key)

        @functools.cache
        def levels_of(name: str, edges: tuple[float, ...]) -> pd.Categorical:
            return rating_levels(risks, name, edges, name in self.open_below)

        for rating in self.ratings:
            bands = self.bands | rating.bands
            codes = []
            places = []
            for i, name in enumerate(rating.factors):
                if name not in risks:
                    raise InputError(
                        f"{origin(risks)} has no value for the factor '{name}'. Add it."
                    )
                given = levels_of(name, tuple(bands.get(name, ())))
                own = [level_key(item.level[i]) for item in rating.relativities]
                place, keys = pd.Index(own, dtype=object).factorize()
                wanted = pd.Index(map(level_key, given.categories.tolist()), dtype=object)
                codes.append(keys.get_indexer(wanted)[given.codes])
                places.append(place)
            lookup = np.full([own.max(initial=-1) + 2 for own in places], -1)
            lookup[tuple(places)] = np.arange(len(rating.relativities))
            found.append(lookup[tuple(codes)])
            if len(rating.factors) == 1 and not rating.other and (unknown := found[-1] < 0).any():
                remedy = suggest(given[unknown.argmax()], self.levels[name])
                refuse_rows(
                    risks, unknown, name, "is no level of the tariff", remedy, pd.Series(given)
                )
        return found

    def price(self, risks: pd.DataFrame) -> Priced:
        """Frequency, severity and premium for one year of each risk, and each peril's premium.

        A column `flag` names the values that lie far outside those fitted, if there are any.
        """
        if not isinstance(risks, pd.DataFrame):
            raise InputError("Give the risks as a DataFrame, or a file to price_file.")
        parts = {name: peril._alone(risks) for name, peril in (self.perils or {"": self}).items()}
        relativity = self._offset(risks)
        frequency = relativity * sum(part["frequency"].to_numpy() for part in parts.values())
        costs = {name: relativity * part["cost"].to_numpy() for name, part in parts.items()}
        cost = np.sum(list(costs.values()), axis=0)
        prices = pd.DataFrame(
            {"frequency": frequency, "severity": cost / frequency, "premium": cost * self.loading},
            risks.index,
        )
        for name in self.perils:
            prices[f"premium_{name}"] = costs[name] * self.loading
        remarks = [remark for part in parts.values() for remark in part.remarks]
        for name, (low, high) in self.ranges.items():
            values = as_numbers(risks[name])
            margin = _FAR * (high - low)
            is_far = (
                (values < low - margin) | (values > high + margin) | ((values < 0) & (low >= 0))
            )
            if is_far.any():
                text = f"{name} is far outside the fitted {fmt.short(low)} to {fmt.short(high)}"
                prices["flag"] = prices.get("flag", "") + np.where(is_far, f"{text}. ", "")
                places = (
                    f"{row} ({fmt.short(v)})"
                    for row, v in zip(risks.index[is_far], values[is_far], strict=True)
                )
                remarks.append(
                    f"{text}, and is priced as the nearest band, in row {fmt.listing(places, 10)}."
                )
        return _priced(prices, remarks)

    def to_charge(self, risks: pd.DataFrame) -> Priced:
        """The same prices, and in `to_charge` what the decision says to charge for one year."""
        prices = self.price(risks)
        if self.charge is None:
            return prices
        remarks = list(prices.remarks)
        today = np.full(len(risks), np.nan)
        if "premium" in risks and "premium" not in self.levels:
            today = as_numbers(risks["premium"])
            if self.charge.exposure_column and "exposure" in risks:
                today = (
                    today
                    * self.charge.units
                    / as_numbers(risks["exposure"].where(risks["exposure"] != 0))
                )
            elif self.charge.exposure_column and self.charge.needs_today:
                remarks.append(
                    "For want of an exposure, today's premiums are taken as yearly ones."
                )
        today = np.where(today > 0, today, np.nan)
        if self.charge.in_force and self.charge.needs_today:
            by_rates = self.charge.in_force.price(risks)["premium"].to_numpy()
            # The advice is on the rates in force. Only a limit concerns a risk's own premium.
            today = by_rates if self.charge.of == "today" else np.where(today > 0, today, by_rates)
        if self.charge.needs_today and (lacking := np.count_nonzero(np.isnan(today))):
            effect = "is empty" if self.charge.of == "today" else "has no limit on the change"
            effect = "is that of a new risk" if self.charge.new_business else effect
            remarks.append(
                f"The advice rests on today's premium, which"
                f" {fmt.count(lacking, 'risk lacks', 'risks lack')}"
                f" in a column '{self.charge.premium_column}'. There, to_charge {effect}."
            )
        basis = self.charge.shape.price(risks) if self.charge.shape else prices
        own = basis["premium"].fillna(basis["frequency"]).to_numpy()
        return _priced(
            pd.DataFrame(prices).assign(to_charge=self.charge.applied(own, today)), remarks
        )

    def times(self, scale: float) -> "Tariff":
        """With every premium so many times as high, and without any advice."""
        update = {"loading": self.loading * scale, "charge": None, "limit": None}
        if self.base_severity is None and not self.perils:
            update |= {"loading": self.loading, "base_frequency": self.base_frequency * scale}
        return self.model_copy(update=update)

    @property
    def as_advised(self) -> "Tariff | None":
        """The rates that its advice puts in force, before any limit; None if it names none."""
        charge = self.charge or Charge(of="tariff", scale=1)
        if charge.of == "today" and charge.in_force:
            return charge.in_force.times(charge.scale)
        scale = charge.new_business or (charge.scale if charge.of == "tariff" else None)
        return (charge.shape or self).times(scale) if scale else None

    def _offset(self, risks: pd.DataFrame) -> Array:
        if self.offset is None:
            return np.ones(len(risks))
        name = next((name for name in ("offset", self.offset) if name in risks), None)
        if name is None:
            raise InputError(
                f"{origin(risks)} has no column '{self.offset}' with each risk's known relativity."
                f" Add it; 1 changes nothing."
            )
        values = as_numbers(risks[name])
        refuse_rows(risks, ~(values > 0), name, "the offset is not above zero", "Correct it.")
        return values

    def _alone(self, risks: pd.DataFrame) -> Priced:
        """The frequency and the cost per year by this tariff's own ratings."""
        values = np.tile([self.base_frequency, self.base_severity or np.nan], (len(risks), 1))
        remarks = []
        for rating, place in zip(self.ratings, self.positions(risks), strict=True):
            items = [
                *rating.relativities,
                rating.other or Relativity(level=(), frequency=1, severity=1),
            ]
            values *= np.array([(item.frequency, item.severity) for item in items]).take(place, 0)
            if rating.other and (new := place < 0).any():
                name = rating.factors[0]
                levels = fmt.listing(repr(cell_text(level)) for level in risks[name][new].unique())
                remarks.append(
                    f"Priced as the average {name}, which the tariff has no level for: {levels},"
                    f" in {fmt.count(new.sum(), 'row')}."
                )
        return _priced(pd.DataFrame({"frequency": values[:, 0], "cost": values.prod(1)}), remarks)

    def price_file(self, source: Source | str | Path, keep: Sequence[str] = ()) -> Priced:
        """Price a file of risks: its row numbers, the columns `keep`, the factors and the prices.

        If `bad_rows` is "mark", rows that cannot be priced stay, with the reason in `remark`.
        """
        return _priced(*priced_file(self, as_source(source), keep))

    def save(self, path: str | Path) -> None:
        """Write the tariff with every digit."""
        Path(path).write_text(self.model_dump_json(indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> "Tariff":
        """Read a saved tariff."""
        try:
            stored = json.loads(Path(path).read_bytes())
            if (version := stored["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}. Upgrade actuarial-workbooks to read it."
                )
            migrated = {"format_version": FORMAT_VERSION} | (
                {"in_fractions": True} if version < 3 else {}
            )
            return cls.model_validate(stored | migrated)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        except (pydantic.ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a saved tariff. Use the file motor_tariff.tariff.json of a run."
            ) from None


Charge.model_rebuild()


def priced_file(tariff: Any, source: Source, keep: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their prices, and what to say about them."""
    marks = source.bad_rows == "mark"
    roles = factor_roles(list(tariff.levels), tariff.numbers, tariff.levels)
    charge = tariff.charge or Charge(of="tariff", scale=1)
    if (old := charge.in_force) and charge.needs_today:
        more = [name for name in old.levels if name not in tariff.levels]
        roles += factor_roles(more, old.numbers, old.levels)
    if (tariff.limit or charge.needs_today) and "premium" not in tariff.levels:
        roles.append(
            replace(PREMIUM, aliases=f"{PREMIUM.aliases} {name_key(charge.premium_column)}")
        )
    if charge.needs_today and charge.exposure_column:
        alias = name_key(charge.exposure_column)
        roles.append(Role("exposure", "exposure", aliases=alias, optional=True, blank_ok=True))
    if tariff.offset:
        roles.append(replace(OFFSET, name=tariff.offset, aliases="offset", optional=False))
    dataset = read_table(source, _RISKS, factors=roles)
    priced_rows: list[Priced] = []
    dataset = dataset.screened(
        lambda own: priced_rows.append(tariff.to_charge(_as_fitted(tariff, own)))
    )
    rows = dataset.frame
    [prices] = priced_rows
    remarks = [*dataset.warnings, *prices.remarks]
    if tariff.limit and "premium" in rows:
        today = rows["premium"].where(rows["premium"] > 0)
        reach = tariff.limit.change
        wanted = tariff.limit.scale * prices["premium"]
        prices["limited"] = wanted.clip(today * (1 - reach), today * (1 + reach))
    names = list(dict.fromkeys([*keep, *(tariff.levels if marks else ())]))
    copies = _copies(source, names) if names else rows[[]]
    factors = rows[[name for name in tariff.levels if name not in names]]
    given = pd.concat([copies, factors], axis=1)
    given = given.rename(columns={name: f"{name} as given" for name in (*prices, "row", "remark")})
    priced = pd.concat([given, prices], axis=1)
    if marks:
        priced["remark"] = ""
    for reason, numbers in dataset.left_out:
        is_listed = priced.index.isin(numbers)
        if marks:
            priced.loc[is_listed, "remark"] = f"Not priced, {reason}"
        if not is_listed.any():
            remarks.append(f"Left out, {reason}: {fmt.count(len(numbers), 'row')}.")
    return priced.rename_axis("row"), remarks


def _copies(source: Source, names: Sequence[str]) -> pd.DataFrame:
    roles = [Role(name, "a column to keep", "text") for name in names]
    cells = pd.DataFrame(read_table(source, _RISKS, factors=roles).frame).astype(object)
    return cells.map(lambda cell: cell if isinstance(cell, str) else cell_text(cell))


def _as_fitted(tariff: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """Tariffs of formats 1 and 2 took a sign anywhere in a header, or in the cells, as a unit."""
    rows = rows.copy(deep=False)
    for name in tariff.bands if tariff.in_fractions else ():
        if in_cells := facts_of(rows).units.get(name):
            rows[name] = (rows[name] * 10.0 ** POWERS[in_cells]).round(14)
        elif in_header := next((sign for sign in POWERS if sign in column_of(rows, name)), ""):
            rows[name] = rows[name] * 10.0 ** POWERS[in_header]
    return rows
