"""A tariff that stands alone: it prices risks, and is saved and loaded as JSON."""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pydantic

from helpers.errors import InputError, suggest
from helpers.inputs import Form, Role, Source, find_level, origin, read_table, refuse_rows
from helpers.inputs.grid import cell_text
from helpers.motor_tariff.data.levels import rating_levels
from helpers.motor_tariff.method.rules import Rates
from helpers.numerics import Array

FORMAT_VERSION = 1
_Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]


class Relativity(pydantic.BaseModel, frozen=True):
    """What one level, or one pair of levels, multiplies the base values by."""

    level: tuple[str, ...]
    frequency: _Positive
    severity: _Positive


class Rating(pydantic.BaseModel, frozen=True):
    """The relativities of a factor, or of an interaction, whose unlisted pairs count as 1."""

    factors: tuple[str, ...]
    relativities: list[Relativity]


class Tariff(pydantic.BaseModel, frozen=True):
    """Base values and relativities. Without `base_severity` it gives frequencies alone."""

    format: Literal["motor tariff"] = "motor tariff"
    format_version: int = FORMAT_VERSION
    source: str
    base_frequency: _Positive
    base_severity: _Positive | None
    bands: dict[str, list[float]]
    ratings: list[Rating]

    @property
    def levels(self) -> dict[str, list[str]]:
        """Each factor's levels."""
        single = [rating for rating in self.ratings if len(rating.factors) == 1]
        return {r.factors[0]: [item.level[0] for item in r.relativities] for r in single}

    def price(self, risks: pd.DataFrame) -> pd.DataFrame:
        """Frequency, severity and pure premium for one year of each risk."""
        known = self.levels
        codes = {name: self._codes(risks, name, levels) for name, levels in known.items()}
        values = np.tile([self.base_frequency, self.base_severity or np.nan], (len(risks), 1))
        for rating in self.ratings:
            lookup = np.ones([*(len(known[name]) for name in rating.factors), 2])
            for item in rating.relativities:
                cell = tuple(
                    known[f].index(level)
                    for f, level in zip(rating.factors, item.level, strict=True)
                )
                lookup[cell] = item.frequency, item.severity
            values *= lookup[tuple(codes[name] for name in rating.factors)]
        return pd.DataFrame(
            {"frequency": values[:, 0], "severity": values[:, 1], "premium": values.prod(axis=1)},
            risks.index,
        )

    def _codes(self, risks: pd.DataFrame, name: str, known: list[str]) -> Array:
        if name not in risks:
            raise InputError(f"{origin(risks)} has no value for the factor '{name}'. Add it.")
        given = rating_levels(risks, name, self.bands.get(name))
        positions = []
        for level in given.categories:
            if (found := find_level(level, known)) is None:
                refuse_rows(
                    risks,
                    given == level,
                    name,
                    f"the tariff has no level '{level}'",
                    suggest(level, known),
                )
            positions.append(known.index(str(found)))
        return np.array(positions)[given.codes]

    def price_file(self, source: Source | str | Path, keep: Sequence[str] = ()) -> pd.DataFrame:
        """Read a file of risks and price it: its row numbers, the columns `keep`, factors and
        prices.
        """
        source = source if isinstance(source, Source) else Source(source)
        kept = {f"kept {name}": name for name in keep}
        roles = [
            *factor_roles(list(self.levels), self.bands),
            *(Role(k, "a column to keep", "text") for k in kept),
        ]
        dataset = read_table(
            replace(source, columns={**source.columns, **kept}), [Form("risks", ())], factors=roles
        )
        rows, prices = dataset.frame, self.price(dataset.frame)
        copies = rows[list(kept)].rename(columns=kept)
        copies = copies.apply(
            lambda cells: cells.map(lambda c: c if isinstance(c, str) else cell_text(c))
        )
        copies = copies.rename(columns={name: f"{name} as given" for name in (*prices, "row")})
        priced = pd.concat(
            [copies, rows[[name for name in self.levels if name not in keep]], prices], axis=1
        )
        priced.attrs["remarks"] = [
            *dataset.warnings,
            *(f"Left out, {why}: {len(rows)} rows." for why, rows in dataset.left_out),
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
            return cls.model_validate(stored)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        except (pydantic.ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a saved tariff. Use the file motor_tariff.tariff.json of a run."
            ) from None


def factor_roles(factors: Sequence[str], bands: Collection[str]) -> list[Role]:
    """How the reader takes rating factors: banded ones as numbers, the others as typed."""
    return [
        Role(
            name,
            "a rating factor",
            "number" if name in bands else "label",
            blank_ok=True,
            signed=True,
            additive=False,
        )
        for name in factors
    ]


def tariff_of(rates: Rates) -> Tariff:
    """The tariff, which no longer needs the portfolio."""
    frequency, severity, portfolio = (
        np.exp(rates.log_frequency),
        np.exp(rates.log_severity),
        rates.portfolio,
    )
    ratings = []
    for i in rates.terms:
        cells = zip(portfolio.terms[i].levels, portfolio.design.slots(i), strict=True)
        items = [
            Relativity(level=level, frequency=frequency[s], severity=severity[s])
            for level, s in cells
            if level
        ]
        ratings.append(Rating(factors=portfolio.terms[i].factors, relativities=items))
    bands = {
        name: edges for name, edges in portfolio.bands.items() if name not in rates.rules.leave_out
    }
    return Tariff(
        source=portfolio.file,
        base_frequency=frequency[0],
        base_severity=severity[0] if rates.severity else None,
        bands=bands,
        ratings=ratings,
    )
