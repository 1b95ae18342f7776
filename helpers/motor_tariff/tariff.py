"""A tariff that stands alone: it prices risks, and is saved and loaded as JSON."""

import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import pydantic

from helpers import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import Source, origin, refuse_rows
from helpers.inputs.cells import labels
from helpers.inputs.grid import cell_text
from helpers.inputs.source import as_source
from helpers.motor_tariff.risk_files import priced_file
from helpers.motor_tariff.terms import NO_VALUE, Term, as_numbers, band_names, rating_levels
from helpers.numerics import Array

FORMAT_VERSION = 6
_FAR = 0.15  # of a number's fitted range; a value further outside than that is flagged
_Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]

_level_key = functools.lru_cache(100_000)(labels.level_key)


class _Record(pydantic.BaseModel, frozen=True):
    def but(self, **changes: Any) -> Self:
        """A copy with other values."""
        return self.model_copy(update=changes)


class Relativity(_Record, frozen=True):
    """What one level, or one pair of levels, multiplies the base values by."""

    level: tuple[str, ...] = ()
    frequency: _Positive = 1
    severity: _Positive = 1


class Rating(_Record, frozen=True):
    """The relativities of a factor, or of an interaction, whose unlisted pairs count as 1.

    It may have other `bands` than its tariff. `other` prices levels that are new.
    """

    factors: tuple[str, ...]
    relativities: list[Relativity]
    bands: dict[str, list[float]] = {}
    other: Relativity | None = None

    @classmethod
    def of(cls, term: Term, values: Array, other: Any = None) -> Self:
        """From a frequency and a severity for each of a term's levels, and perhaps for new ones."""
        return cls(
            factors=term.factors,
            relativities=[
                Relativity(level=level, frequency=f, severity=s)
                for level, (f, s) in zip(term.levels, values, strict=True)
                if level
            ],
            bands={part.name: list(part.edges) for part in term.parts if part.edges},
            other=None if other is None else Relativity(frequency=other[0], severity=other[1]),
        )


class Charge(_Record, frozen=True):
    """The advice: `scale` times the tariff's price, or times today's with the `changes`.

    The change from today's premium goes no further than any `limit`. In the data, that premium was
    in the `premium_column`; if it was earned, on so many `units` a year of the `exposure_column`.
    A tariff `in_force` stands in for it, and a risk without either pays `new_business` times the
    tariff's price. In format 5, a `shape` may stand in for the tariff.
    """

    of: Literal["tariff", "today"]
    scale: _Positive
    changes: "Tariff | None" = None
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
    def is_uniform(self) -> bool:
        """Whether all of today's premiums change alike."""
        return self.of == "today" and not self.changes

    @property
    def renewal_share(self) -> float:
        """What the limit leaves of such a change, as a multiple of the full price."""
        limit = self.limit if self.is_uniform and self.limit else np.inf
        return float(np.clip(self.scale, 1 - limit, 1 + limit)) / self.scale

    def applied(self, prices: Array, today: Array, changes: Any) -> Array:
        """For yearly prices by the tariff and today's, which are NaN for a new risk."""
        wanted = self.scale * (prices if self.of == "tariff" else today * changes)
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


class Tariff(_Record, frozen=True):
    """Base values and relativities. Without `base_severity` it gives frequencies alone.

    Parameters
    ----------
    source, base_frequency, base_severity, bands, ratings
        The keys of the saved file, which docs/motor_tariff.md describes with the optional ones.

    Returns
    -------
    Tariff
        It has `price`, `to_charge`, `price_file`, `save` and `load`.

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
    loss_ratio: _Positive | None = None  # the target of its advice, which is 1 for pure premiums
    ranges: dict[str, tuple[float, float]] = {}  # each number's lowest and highest fitted value
    offset: str | None = None  # the column with each risk's known relativity
    perils: dict[str, "Tariff"] = {}  # if there are any, the price is their sum
    charge: Charge | None = None  # from format 4 on, for a tariff that was saved with its decision
    in_fractions: bool = False  # whether bands have 50 % as 0.5, as in formats 1 and 2

    @classmethod
    def of(cls, terms: Sequence[Term], ratings: list[Rating], **values: Any) -> Self:
        """With the bands of these terms."""
        bands = {term.name: list(term.edges) for term in terms if term.edges}
        return cls(
            bands=bands,
            open_below=[term.name for term in terms if term.is_open],
            ratings=ratings,
            **values,
        )

    @classmethod
    def of_perils(cls, perils: Mapping[str, "Tariff"]) -> Self:
        """The sum of some tariffs."""
        frequency = sum(own.base_frequency for own in perils.values())
        source = next(iter(perils.values())).source
        return cls.of(
            [], [], source=source, base_frequency=frequency, base_severity=None, perils=perils
        )

    def __repr__(self) -> str:
        perils = f", for {fmt.listing(self.perils)}" if self.perils else ""
        return f"<Tariff by {fmt.listing(self.levels) or 'no factor'}{perils}; from {self.source}>"

    __str__ = __repr__

    @property
    def parts(self) -> dict[str, "Tariff"]:
        """Those whose sum it is: the perils', or else itself under no name."""
        return self.perils or {"": self}

    @property
    def has_costs(self) -> bool:
        """Whether it gives premiums."""
        return bool(self.base_severity or self.perils)

    @property
    def numbers(self) -> set[str]:
        """The factors that are priced by bands."""
        return {name for own in self.parts.values() for name in own.bands}

    @property
    def levels(self) -> dict[str, list[str]]:
        """Each factor's levels."""
        single = (r for own in self.parts.values() for r in own.ratings if len(r.factors) == 1)
        return {r.factors[0]: [item.level[0] for item in r.relativities] for r in single}

    def edges(self, rating: Rating, name: str) -> list[float]:
        """Those of one of a rating's factors; none unless that is a number."""
        return (self.bands | rating.bands).get(name, [])

    def places(self, rating: Rating, risks: pd.DataFrame) -> Array:
        """The place of each risk among a rating's relativities; -1 if it has none."""
        wanted, offered = [], []
        for i, name in enumerate(rating.factors):
            if name not in risks:
                raise InputError(f"{origin(risks)} has no value for the factor '{name}'. Add it.")
            given = rating_levels(risks, name, self.edges(rating, name), name in self.open_below)
            codes, keys = pd.Index(
                [_level_key(item.level[i]) for item in rating.relativities], dtype=object
            ).factorize()
            wanted.append(keys.get_indexer(list(map(_level_key, given.categories)))[given.codes])
            offered.append(codes)
        lookup = np.full([own.max(initial=-1) + 2 for own in offered], -1)
        lookup[tuple(offered)] = np.arange(len(rating.relativities))
        return lookup[tuple(wanted)]

    def values(self, rating: Rating, places: Array) -> Array:
        """The frequency and the severity at these places; NaN for a level that it cannot price."""
        other = rating.other or (Relativity() if len(rating.factors) > 1 else None)
        items = [*rating.relativities, other]
        return np.array(
            [(own.frequency, own.severity) if own else (np.nan, np.nan) for own in items]
        ).take(places, 0)

    def _alone(self, risks: pd.DataFrame, is_strict: bool, remarks: list[str]) -> Array:
        """The frequency and the cost per year by this tariff's own ratings."""
        values = np.tile([self.base_frequency, self.base_severity or np.nan], (len(risks), 1))
        for rating in self.ratings:
            places = self.places(rating, risks)
            values *= self.values(rating, places)
            if len(rating.factors) > 1 or not (new := places < 0).any():
                continue
            cells = risks[name := rating.factors[0]].astype(object).fillna(NO_VALUE)
            if rating.other:
                levels = fmt.listing(repr(cell_text(level)) for level in cells[new].unique())
                remarks.append(
                    f"Priced as the average {name}, which the tariff has no level for: {levels}, in"
                    f" {fmt.count(new.sum(), 'row')}."
                )
            elif is_strict:
                remedy = suggest(cells[new].iloc[0], self.levels[name])
                refuse_rows(risks, new, name, "is no level of the tariff", remedy, cells)
        return np.array([values[:, 0], values[:, 0] * values[:, 1]])

    def _offset(self, risks: pd.DataFrame) -> Any:
        if self.offset is None:
            return 1
        name = next((name for name in ("offset", self.offset) if name in risks), None)
        if name is None:
            raise InputError(
                f"{origin(risks)} has no column '{self.offset}' with each risk's known relativity."
                " Add it; 1 changes nothing."
            )
        values = as_numbers(risks[name])
        refuse_rows(risks, ~(values > 0), name, "the offset is not above zero", "Correct it.")
        return values

    def price(self, risks: pd.DataFrame, *, is_strict: bool = True) -> Priced:
        """Frequency, severity and premium for one year of each risk, and each peril's premium.

        A column `flag` names the values that lie far outside those fitted, if there are any. Unless
        it `is_strict`, a level that the tariff lacks gets NaN.
        """
        if not isinstance(risks, pd.DataFrame):
            raise InputError("Give the risks as a DataFrame, or a file to price_file.")
        remarks: list[str] = []
        parts = {
            name: own._alone(risks, is_strict, remarks) * self._offset(risks)
            for name, own in self.parts.items()
        }
        frequency, cost = np.sum(list(parts.values()), axis=0)
        columns = {
            "frequency": frequency,
            "severity": cost / frequency,
            "premium": cost * self.loading,
        }
        columns |= {f"premium_{name}": parts[name][1] * self.loading for name in self.perils}
        prices = pd.DataFrame(columns, risks.index)
        for name, (low, high) in self.ranges.items():
            values, margin = as_numbers(risks[name]), _FAR * (high - low)
            is_far = (
                (values < low - margin) | (values > high + margin) | ((values < 0) & (low >= 0))
            )
            if is_far.any():
                text = f"{name} is far outside the fitted {fmt.short(low)} to {fmt.short(high)}"
                prices["flag"] = prices.get("flag", "") + np.where(is_far, f"{text}. ", "")
                rows = (
                    f"{row} ({fmt.short(v)})"
                    for row, v in zip(risks.index[is_far], values[is_far], strict=True)
                )
                remarks.append(
                    f"{text}, and is priced as the nearest band, in row {fmt.listing(rows, 10)}."
                )
        return _priced(prices, remarks)

    def to_charge(self, risks: pd.DataFrame) -> Priced:
        """The same prices, and in `to_charge` what the decision says to charge for one year."""
        if not (charge := self.charge):
            return self.price(risks)
        prices = self.price(risks, is_strict=not (charge.in_force and charge.of == "today"))
        remarks = list(prices.remarks)
        today = self._todays(charge, risks, remarks) if charge.needs_today else np.ones(len(risks))
        basis = charge.shape.price(risks) if charge.shape else prices
        changes = charge.changes.price(risks)["premium"].to_numpy() if charge.changes else 1
        charged = charge.applied(
            basis["premium" if self.has_costs else "frequency"].to_numpy(), today, changes
        )
        return _priced(pd.DataFrame(prices).assign(to_charge=charged), remarks)

    def _todays(self, charge: Charge, risks: pd.DataFrame, remarks: list[str]) -> Array:
        """Each risk's yearly premium of today; NaN for a new one."""
        today = np.full(len(risks), np.nan)
        if "premium" in risks and "premium" not in self.levels:
            today = as_numbers(risks["premium"])
            if charge.exposure_column and "exposure" in risks:
                today = (
                    today
                    * charge.units
                    / as_numbers(risks["exposure"].where(risks["exposure"] != 0))
                )
            elif charge.exposure_column:
                remarks.append(
                    "For want of an exposure, today's premiums are taken as yearly ones."
                )
        today = np.where(today > 0, today, np.nan)
        if (
            charge.in_force
        ):  # the advice is on its rates; only a limit concerns a risk's own premium
            by_rates = charge.in_force.price(risks)["premium"].to_numpy()
            today = by_rates if charge.of == "today" else np.where(today > 0, today, by_rates)
        if lacking := np.count_nonzero(np.isnan(today)):
            effect = "is empty" if charge.of == "today" else "has no limit on the change"
            remarks.append(
                "The advice rests on today's premium, which"
                f" {fmt.count(lacking, 'risk lacks', 'risks lack')} in a column"
                f" '{charge.premium_column}'. There, to_charge"
                f" {'is that of a new risk' if charge.new_business else effect}."
            )
        return today

    def times(self, scale: float) -> "Tariff":
        """With every premium so many times as high, and without any advice."""
        if self.has_costs:
            return self.but(loading=self.loading * scale, charge=None)
        return self.but(base_frequency=self.base_frequency * scale, charge=None)

    def changed(self, changes: "Tariff") -> "Tariff":
        """With each rating of the `changes` multiplied into our own rating of those factors."""
        if self.perils:
            return self.but(
                perils={name: own.changed(changes) for name, own in self.perils.items()}
            )
        new = [name for name in changes.bands if name not in self.levels]
        joined = self.but(
            bands=self.bands | {name: changes.bands[name] for name in new},
            open_below=[*self.open_below, *(name for name in new if name in changes.open_below)],
        )
        ratings = {rating.factors: rating for rating in self.ratings}
        for change in changes.ratings:
            empty = Rating(factors=change.factors, relativities=[], other=change.other)
            ratings[change.factors] = joined._product(
                ratings.get(change.factors, empty), changes, change
            )
        return joined.but(ratings=list(ratings.values()))

    def _product(self, own: Rating, changes: "Tariff", change: Rating) -> Rating:
        """Both ratings are looked up at one value of each level or band that either tells apart."""
        sides: list[Mapping[str, Any]] = []
        bands = {}
        for i, name in enumerate(own.factors):
            ours, theirs = (
                [item.level[i] for item in rating.relativities] for rating in (own, change)
            )
            if edges := self.edges(own, name):
                is_open = name in self.open_below
                inner = {
                    *edges[1:],
                    *(
                        edge
                        for edge in changes.edges(change, name)[1:]
                        if is_open or edge > edges[0]
                    ),
                }
                edges = bands[name] = [
                    min(edges[0], min(inner, default=np.inf) - is_open),
                    *sorted(inner),
                ]
                side = dict(zip(band_names(edges, is_open), edges, strict=True))
                sides.append(side | ({NO_VALUE: np.nan} if NO_VALUE in ours + theirs else {}))
            else:
                known = {
                    _level_key(level): level
                    for level in [
                        *([] if name in changes.bands else theirs),
                        *(ours or self.levels.get(name, [])),
                    ]
                }
                sides.append(
                    {level: level for level in sorted(known.values(), key=labels.natural_order)}
                )
        risks = pd.DataFrame(
            list(product(*(side.values() for side in sides))), columns=list(own.factors)
        ).replace(NO_VALUE, None)
        values = self.values(own, self.places(own, risks)) * changes.values(
            change, changes.places(change, risks)
        )
        items = zip(product(*sides), values, strict=True)
        return own.but(
            bands=bands,
            relativities=[
                Relativity(level=level, frequency=f, severity=s) for level, (f, s) in items if f > 0
            ],
        )

    @property
    def as_advised(self) -> "Tariff | None":
        """The rates that its advice puts in force, before any limit; None if it names none."""
        charge = self.charge or Charge(of="tariff", scale=1)
        rates, scale = (
            charge.shape or self,
            charge.new_business or (charge.scale if charge.of == "tariff" else None),
        )
        if charge.of == "today" and charge.in_force:
            rates, scale = (
                charge.in_force.changed(charge.changes) if charge.changes else charge.in_force,
                charge.scale,
            )
        return rates.times(scale).but(loss_ratio=self.loss_ratio) if scale else None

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
        """Read a saved tariff. Before format 6, its loading shows its target."""
        try:
            stored = json.loads(Path(path).read_bytes())
            if (version := stored["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}. Upgrade actuarial-workbooks to read it."
                )
            tariff = cls.model_validate(stored | {"format_version": FORMAT_VERSION})
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        except (pydantic.ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a saved tariff. Use the file motor_tariff.tariff.json of a run."
            ) from None
        charge = tariff.charge
        is_first = not charge or not (
            charge.needs_today or charge.new_business or (version == 4 and charge.scale != 1)
        )
        if version < 6 and (is_first or tariff.loading != 1):
            tariff = tariff.but(loss_ratio=round(1 / tariff.loading, 12))
        return tariff.but(in_fractions=True) if version < 3 else tariff


Charge.model_rebuild()
