"""A price as a base times a multiplier for each level, and how it is kept from year to year."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from python_calamine import CalamineError

from helpers.errors import InputError
from helpers.inputs.cells.labels import level_key
from helpers.numerics import Array

MULTIPLIER = "multiplier"
Keys = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RateSheet:
    """Each of the `terms` has a `multiplier` for the levels of one factor, or of several together.

    Levels are text. Numbers are the first values of bands, of which the lowest and highest are
    open. A level that a term lacks has the multiplier 1.
    """

    base: float = 1.0
    terms: dict[Keys, pd.DataFrame] = field(default_factory=dict)

    @property
    def factors(self) -> list[str]:
        """Those that the price depends on."""
        return list(dict.fromkeys(name for keys in self.terms for name in keys))

    def levels(self, factor: str) -> list[Any]:
        """Those that any term names."""
        own = (term[factor] for term in self.terms.values() if factor in term)
        return sorted({level for levels in own for level in levels})

    def price(self, rows: pd.DataFrame) -> Array:
        """For each row, by looking up its levels."""
        prices = np.full(len(rows), self.base, float)
        for term in self.terms.values():
            prices *= _multipliers(term, rows)
        return prices.round(14)

    def material(self, materiality: float) -> list[Keys]:
        """The terms that have a multiplier beyond this distance from 1."""
        return [
            k for k, own in self.terms.items() if (own[MULTIPLIER] - 1).abs().max() > materiality
        ]

    def only(self, terms: Iterable[Keys]) -> "RateSheet":
        """With these terms alone."""
        return RateSheet(self.base, {keys: self.terms[keys] for keys in terms})

    def map(self, change: Callable[[Any], Any]) -> "RateSheet":
        """With a function of the base and of each multiplier."""
        terms = {k: own.assign(multiplier=change(own[MULTIPLIER])) for k, own in self.terms.items()}
        return RateSheet(float(change(self.base)), terms)

    def times(self, other: "RateSheet") -> "RateSheet":
        """The product, with one term for each set of factors."""
        terms = self.terms | other.terms
        for keys in self.terms.keys() & other.terms.keys():
            own, its = self.terms[keys], other.terms[keys]
            levels = pd.concat([own, its]).drop_duplicates(list(keys)).sort_values(list(keys))
            terms[keys] = levels.assign(
                multiplier=_multipliers(own, levels) * _multipliers(its, levels)
            )
        return RateSheet(self.base * other.base, terms)

    @classmethod
    def flat(cls, levels: Mapping[str, Any]) -> Self:
        """The price 1, for these levels of each factor."""
        return cls(1, {(k,): pd.DataFrame({k: own, MULTIPLIER: 1.0}) for k, own in levels.items()})

    @classmethod
    def of_parts(cls, parts: pd.DataFrame, prices: Any, weights: Any = None) -> Self:
        """The sheet that gives these prices to the parts, whose columns are the factors.

        A combination of levels that is not among them gets the product of its levels' averages.
        """
        base = float(np.average(prices, weights=weights if np.any(weights) else None))
        left = pd.Series(np.asarray(prices) / (base or 1), parts.index)
        terms = {}
        for keys in filter(None, dict.fromkeys([*((name,) for name in parts), tuple(parts)])):
            groups = left.groupby([parts[name] for name in keys])
            terms[keys] = groups.mean().rename(MULTIPLIER).reset_index()
            left = (left / groups.transform("mean")).fillna(1)
        return cls(base, terms)

    def table(self) -> pd.DataFrame:
        """One row for the base and for each level of each term, with a column for each factor."""
        rows = pd.concat([pd.DataFrame({MULTIPLIER: [self.base]}), *self.terms.values()])
        return rows[[*self.factors, MULTIPLIER]].reset_index(drop=True)

    @classmethod
    def from_table(cls, rows: pd.DataFrame) -> Self:
        """The reverse of `table`. A row belongs to the term of the factors that it names."""
        is_given = rows.drop(columns=MULTIPLIER).notna()
        factors = pd.Series([tuple(is_given.columns[own]) for own in is_given.to_numpy(bool)])
        terms = {
            keys: rows.iloc[own.index][[*keys, MULTIPLIER]].infer_objects()
            for keys, own in factors.groupby(factors, sort=False)
        }
        return cls(float(terms.pop(())[MULTIPLIER].item()), terms)


def places(values: pd.Series, levels: Any) -> Array:
    """Each value's place among rising bands, or among levels however it is spelt; else -1."""
    if not isinstance(levels[0], str):
        return np.maximum(np.searchsorted(levels, values.to_numpy(float), "right") - 1, 0)
    codes, spellings = pd.factorize(values, use_na_sentinel=False)
    known = {level_key(level): place for place, level in enumerate(levels)}
    return np.array([known.get(level_key(own), -1) for own in spellings], int)[codes]


def _multipliers(term: pd.DataFrame, rows: pd.DataFrame) -> Array:
    levels = {name: np.unique(term[name]) for name in term.columns.drop(MULTIPLIER)}
    offered, wanted = (
        pd.MultiIndex.from_arrays([places(own[name], known) for name, known in levels.items()])
        for own in (term, rows)
    )
    return np.append(term[MULTIPLIER].to_numpy(float), 1)[offered.get_indexer(wanted)]


def saved_tables(path: str | Path, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Those of some tables that the JSON or Excel file of an earlier run has."""
    try:
        if Path(path).suffix.lower() == ".json":
            tables = json.loads(Path(path).read_bytes())["tables"]
            return {name: pd.DataFrame(tables[name]) for name in names if name in tables}
        with pd.ExcelFile(path, engine="calamine") as book:
            found = [name for name in names if name in book.sheet_names] or book.sheet_names[:1]
            return pd.read_excel(book, found, dtype=object, keep_default_na=False, na_values=[""])
    except (OSError, ValueError, KeyError, TypeError, CalamineError) as error:
        raise InputError(
            f"{Path(path).name} cannot be read as the JSON or Excel file of an earlier run:"
            f" {getattr(error, 'strerror', None) or error}. Give the file as that run wrote it."
        ) from None
