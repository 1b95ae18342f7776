"""A tariff that stands alone: it prices risks, and is saved and loaded as JSON."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pydantic

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest
from helpers.inputs import Form, Role, Source, origin, read_table, refuse_rows
from helpers.inputs.cells.labels import level_key
from helpers.inputs.grid import cell_text
from helpers.motor_tariff.data.levels import rating_levels
from helpers.motor_tariff.data.roles import PREMIUM, factor_roles
from helpers.numerics import Array

FORMAT_VERSION = 2
_Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]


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


class Tariff(pydantic.BaseModel, frozen=True):
    """Base values and relativities. Without `base_severity` it gives frequencies alone."""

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

    @property
    def levels(self) -> dict[str, list[str]]:
        """Each factor's levels."""
        single = [rating for rating in self.ratings if len(rating.factors) == 1]
        return {r.factors[0]: [item.level[0] for item in r.relativities] for r in single}

    def positions(self, risks: pd.DataFrame) -> list[Array]:
        """For each rating, the place of each risk among its relativities; -1 if it has none."""
        found = []
        for rating in self.ratings:
            bands, codes, places = self.bands | rating.bands, [], []
            for i, name in enumerate(rating.factors):
                if name not in risks:
                    raise InputError(
                        f"{origin(risks)} has no value for the factor '{name}'. Add it."
                    )
                given = rating_levels(risks, name, bands.get(name), name in self.open_below)
                keys = pd.Index(
                    pd.unique(
                        np.array([level_key(item.level[i]) for item in rating.relativities], object)
                    )
                )
                codes.append(
                    keys.get_indexer([level_key(level) for level in given.categories])[given.codes]
                )
                places.append(
                    keys.get_indexer([level_key(item.level[i]) for item in rating.relativities])
                )
            lookup = np.full([own.max(initial=-1) + 2 for own in places], -1)
            lookup[tuple(places)] = np.arange(len(rating.relativities))
            found.append(lookup[tuple(codes)])
            if len(rating.factors) == 1 and not rating.other and (unknown := found[-1] < 0).any():
                remedy = suggest(given[unknown.argmax()], self.levels[name])
                refuse_rows(
                    risks, unknown, name, "is no level of the tariff", remedy, pd.Series(given)
                )
        return found

    def price(self, risks: pd.DataFrame) -> pd.DataFrame:
        """Frequency, severity and premium for one year of each risk."""
        values = np.tile([self.base_frequency, self.base_severity or np.nan], (len(risks), 1))
        remarks = []
        for rating, place in zip(self.ratings, self.positions(risks), strict=True):
            items = [
                *rating.relativities,
                rating.other or Relativity(level=(), frequency=1, severity=1),
            ]
            values *= np.array([(item.frequency, item.severity) for item in items])[place]
            if rating.other and (new := place < 0).any():
                name = rating.factors[0]
                levels = fmt.listing(repr(cell_text(level)) for level in risks[name][new].unique())
                remarks.append(
                    f"Priced as the average {name}, which the tariff has no level for: {levels},"
                    f" in {fmt.count(new.sum(), 'row')}."
                )
        prices = pd.DataFrame(
            {
                "frequency": values[:, 0],
                "severity": values[:, 1],
                "premium": values.prod(axis=1) * self.loading,
            },
            risks.index,
        )
        prices.attrs["remarks"] = remarks
        return prices

    def price_file(self, source: Source | str | Path, keep: Sequence[str] = ()) -> pd.DataFrame:
        """Price a file of risks: its row numbers, the columns `keep`, the factors and the prices.

        If `bad_rows` is "mark", rows that cannot be priced stay, with the reason in `remark`.
        """
        source = source if isinstance(source, Source) else Source(source)
        marks, form = source.bad_rows == "mark", [Form("risks", ())]
        roles = factor_roles(list(self.levels), self.bands, self.levels) + [PREMIUM] * bool(
            self.limit
        )
        dataset = read_table(
            replace(source, bad_rows="drop") if marks else source, form, factors=roles
        )
        dataset = dataset.screened(self.positions) if marks else dataset
        rows, prices = dataset.frame, self.price(dataset.frame)
        remarks = [*dataset.warnings, *prices.attrs["remarks"]]
        if self.limit and "premium" in rows:
            today, reach = rows["premium"].where(rows["premium"] > 0), self.limit.change
            prices["limited"] = (self.limit.scale * prices["premium"]).clip(
                today * (1 - reach), today * (1 + reach)
            )
        names = list(dict.fromkeys([*keep, *(self.levels if marks else ())]))
        copies = rows[[]]
        if names:
            copies = read_table(
                replace(source, bad_rows="drop") if marks else source,
                form,
                factors=[Role(name, "a column to keep", "text") for name in names],
            ).frame
            copies = copies.astype(object).map(lambda c: c if isinstance(c, str) else cell_text(c))
            copies = copies.rename(
                columns={name: f"{name} as given" for name in (*prices, "row", "remark")}
            )
        priced = pd.concat(
            [copies, rows[[name for name in self.levels if name not in names]], prices], axis=1
        )
        if marks:
            priced["remark"] = ""
            for reason, numbers in dataset.left_out:
                priced.loc[priced.index.intersection(numbers), "remark"] = f"Not priced, {reason}"
        remarks += [
            f"Left out, {why}: {fmt.count(len(numbers), 'row')}."
            for why, numbers in dataset.left_out
            if not priced.index.isin(numbers).any()
        ]
        priced.attrs["remarks"] = [
            text.replace("left out as bad", "not priced") for text in remarks
        ]
        return priced.rename_axis("row")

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
            return cls.model_validate(stored | {"format_version": FORMAT_VERSION})  # only added to
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        except (pydantic.ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a saved tariff. Use the file motor_tariff.tariff.json of a run."
            ) from None
