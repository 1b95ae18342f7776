"""A tariff as a sheet of multipliers, and the tariff in force from such a sheet or a saved file.

A row shows by its fields what it is. With a factor and a level it is a level or a pair; with a
factor and a multiplier alone, any other level; with a factor alone, the offset. Without a factor
it is the base if it has a frequency, and else the limit for renewals.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import Ambiguity, InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table, refuse_rows
from helpers.inputs.cells.dates import parse_ages
from helpers.inputs.cells.labels import level_key
from helpers.inputs.dataset import from_json, with_facts
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import name_key
from helpers.motor_tariff.tariff import Rating, Relativity, Tariff
from helpers.motor_tariff.terms import NO_VALUE, band_names
from helpers.numerics import Array
from helpers.pricing.rate_sheet import saved_tables

SIDES = ("", "second_")
_TEXTS = ["factor", "level", "peril", "second_factor", "second_level"]
_NUMBERS = ["from", "below", "second_from", "second_below", "frequency", "quote", "loss_ratio"]
_COLUMNS = [
    "peril",
    "kind",
    *(side + name for side in SIDES for name in ("factor", "level", "from", "below")),
    "frequency",
    "severity",
    "multiplier",
]
_SHEET = Form(
    "a rate sheet",
    (
        *(Role(name, name, "text", optional=i > 1) for i, name in enumerate(_TEXTS)),
        Role("multiplier", "multiplier", aliases="relativity", blank_ok=True, additive=False),
        *(
            Role(name, name, optional=True, blank_ok=True, signed=True, additive=False)
            for name in _NUMBERS
        ),
    ),
    layout="Give one row for each level, in columns called 'factor', 'level' and 'multiplier'.",
)


def rate_sheet(tariff: Tariff, risk: pd.DataFrame) -> pd.DataFrame:
    """Every multiplier. The column `quote` works out the price of one `risk`."""
    price = tariff.price(risk)["premium" if tariff.has_costs else "frequency"].item()
    rows = [*_rows(tariff, risk), {"kind": "premium of the quote", "quote": price}]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "quote"])


def rates_to_charge(tariff: Tariff) -> pd.DataFrame:
    """The rate sheet of the rates that the advice puts in force; empty if it names none."""
    rows = list(_rows(advised)) if (advised := tariff.as_advised) else []
    if rows and (charge := tariff.charge) and charge.limit:
        share = {"kind": "a renewal pays this share", "multiplier": charge.renewal_share}
        limit = {"kind": "a renewal changes by at most this share", "multiplier": charge.limit}
        rows.append(share if charge.is_uniform else limit)
    return pd.DataFrame(rows, columns=[*_COLUMNS, "loss_ratio"])


def _rows(tariff: Tariff, risk: pd.DataFrame | None = None) -> Iterator[dict[str, Any]]:
    for peril, own in tariff.parts.items():
        yield from ({"peril": peril} | row for row in _multipliers(own, tariff, risk))
    if tariff.offset:
        yield {"kind": "each risk's own value", "factor": tariff.offset, "quote": 1}


def _multipliers(
    own: Tariff, tariff: Tariff, risk: pd.DataFrame | None
) -> Iterator[dict[str, Any]]:
    """Those of one peril of the tariff."""

    def row(kind: str, item: Relativity, applies: bool) -> dict[str, Any]:
        multiplier = item.frequency * item.severity
        return dict(item) | {
            "kind": kind,
            "level": None,
            "multiplier": multiplier,
            "quote": multiplier if applies else np.nan,
        }

    base = Relativity(
        frequency=own.base_frequency, severity=tariff.loading * (own.base_severity or 1)
    )
    yield row("base", base, True) | {"loss_ratio": tariff.loss_ratio}
    for rating in own.ratings:
        place = None if risk is None else own.places(rating, risk)[0]
        sides = [
            (side, name, _bounds(own.edges(rating, name), name in own.open_below))
            for side, name in zip(SIDES, rating.factors, strict=False)
        ]
        for i, item in enumerate(rating.relativities):
            keys = row("level" if len(sides) == 1 else "pair", item, i == place)
            for (side, name, bounds), level in zip(sides, item.level, strict=True):
                values = (name, level, *bounds.get(level, (np.nan, np.nan)))
                keys |= {
                    side + key: value for key, value in zip(_COLUMNS[2:6], values, strict=True)
                }
            yield keys
        if rating.other:
            yield row("any other level", rating.other, place == -1) | {"factor": rating.factors[0]}


def _bounds(edges: list[float], is_open: bool) -> dict[str, tuple[float, float]]:
    """Each band's first value and the first beyond it; NaN where it is open."""
    ends = [np.nan if is_open else edges[0], *edges[1:], np.nan] if edges else []
    return dict(zip(band_names(edges, is_open) if edges else [], pairwise(ends), strict=True))


def read_in_force(source: Source, given: Any, risks: pd.DataFrame) -> tuple[Tariff, Dataset]:
    """The rates that are charged today, with their file and any warning on it."""
    suffix = Path(given).suffix.lower() if isinstance(given, str | Path) else ""
    is_tariff = suffix == ".json" and not (
        Path(given).is_file() and b'"tables":' in Path(given).read_bytes()
    )
    names = ["rates_to_charge", "parameters", "advice", "rate_sheet"]
    tables = saved_tables(given, names) if suffix in (".json", ".xlsx") and not is_tariff else {}
    if is_tariff:
        tariff, is_exact = _from_tariff_file(given)
    elif {"advice", "parameters"} <= set(tables) and (
        "rates_to_charge" in tables or "rate_sheet" not in tables
    ):
        tariff, is_exact = _from_run(Path(given).name, tables, risks)
    else:
        name = "the current tariff" * isinstance(given, pd.DataFrame)
        sheet = read_table(
            replace(
                source.beside(given, name=name),
                bad_rows="refuse",
                sheet="rate_sheet" if "rate_sheet" in tables else None,
            ),
            [_SHEET],
        )
        return _from_sheet(sheet.frame, sheet.name, risks), sheet
    if not tariff:
        raise InputError(
            f"{Path(given).name} advised going on with the premiums of its time, which it does not"
            " hold. Give today's premiums in the role premium, or a rate sheet in current_tariff."
        )
    dataset = from_json(given, pd.DataFrame({"factor": list(tariff.levels) or [""]}))
    text = (
        f"The advice in {dataset.name} rested on the premiums of its time, which it does not hold."
        " Its rates for new risks stand in for today's. If renewals pay otherwise, give the role"
        " premium in place of current_tariff."
    )
    return tariff, dataset if is_exact else dataset.warned(Ambiguity(text))


def _from_tariff_file(path: Any) -> tuple[Tariff | None, bool]:
    saved = Tariff.load(path)
    if not saved.has_costs:
        raise InputError(f"{path} has frequencies and no premiums. Give a tariff with costs.")
    advised, charge = saved.as_advised, saved.charge
    if not advised or not charge:
        return advised, True
    is_exact = (charge.in_force or charge.of == "tariff") and (
        charge.is_uniform or not charge.limit
    )
    return advised.times(charge.renewal_share), bool(is_exact)


def _from_run(
    name: str, tables: dict[str, pd.DataFrame], risks: pd.DataFrame
) -> tuple[Tariff | None, bool]:
    """A run's rates to charge. Before they had a loss ratio, its parameters show that."""
    rows, whole = tables.get("rates_to_charge", pd.DataFrame()), tables["advice"].iloc[0]
    if rows.empty:
        return None, True
    stated = tables["parameters"].set_index("parameter")["value"]
    if "loss_ratio" not in rows:
        rows = rows.assign(
            loss_ratio=float(stated.get("loss_ratio", 1 if pd.isna(whole["today"]) else np.nan))
        )
    is_limit = rows["factor"].isna() & rows["frequency"].isna()
    tariff = _from_sheet(with_facts(rows[~is_limit], file=name), name, risks)
    if whole["action"] == "reshape" and is_limit.any():
        return tariff, False
    return tariff.times(float(rows["multiplier"][is_limit].prod())), pd.isna(
        whole["today"]
    ) or "current_tariff" in stated


def _from_sheet(given: pd.DataFrame, name: str, risks: pd.DataFrame) -> Tariff:
    """In the `risks`' own spelling. Levels such as 18-25 are bands, unless those have labels."""
    labelled = [column for column in risks if risks[column].dtype.kind not in "iuf"]
    spelt = {name_key(column): column for column in risks}
    rows = given.assign(
        **{n: given[n].astype(object).map(cell_text) if n in given else "" for n in _TEXTS},
        **{n: given[n].astype(float) if n in given else np.nan for n in ("multiplier", *_NUMBERS)},
    )
    for side in SIDES:
        rows[f"{side}factor"] = rows[f"{side}factor"].map(
            lambda own: spelt.get(name_key(own), own) if own else ""
        )
    rows = rows.assign(
        is_base=(rows["factor"].str.strip("() ").str.lower() == "base")
        | ((rows["factor"] == "") & rows["frequency"].notna())
    )
    is_bare = (rows["level"] == "") & rows["multiplier"].isna() & ~rows["is_base"]
    offset = next(filter(None, rows["factor"][is_bare]), None)
    quotes = rows["quote"][is_bare & (rows["factor"] == "")].dropna().tolist() or [
        1
    ]  # fitted, advised
    rows = rows[~is_bare]
    refuse_rows(
        rows,
        ~(rows["multiplier"] > 0),
        "multiplier",
        "this is no multiplier",
        "Give a number above 0.",
    )
    refuse_rows(
        rows,
        (rows["factor"] == "") & ~rows["is_base"],
        "factor",
        "the cell is empty",
        "Name the factor, or write (base).",
    )
    refuse_rows(
        rows,
        rows[_TEXTS].map(level_key).duplicated(),
        "level",
        "this level occurs twice",
        "Keep one row.",
    )
    perils = {
        peril: _one_peril(name, own, labelled) for peril, own in rows.groupby("peril", sort=False)
    }
    whole = Tariff.of_perils(perils) if len(perils) > 1 else next(iter(perils.values()))
    target = next(iter(rows["loss_ratio"].dropna()), None)
    return whole.but(offset=offset, loss_ratio=target).times(quotes[-1] / quotes[0])


def _one_peril(file: str, rows: pd.DataFrame, labelled: Collection[str]) -> Tariff:
    if rows["is_base"].sum() != 1:
        raise InputError(
            f"{file} needs one row with the base premium for each peril. Give it the factor (base)."
        )
    bands: dict[str, list[float]] = {}
    open_below: list[str] = []
    ratings = []
    for names, own in rows[~rows["is_base"]].groupby(["factor", "second_factor"], sort=False):
        others = [Relativity(frequency=m) for m in own["multiplier"][own["level"] == ""]]
        own, factors = own[own["level"] != ""], tuple(filter(None, names))
        levels, edges = [], {}
        for side, name in zip(SIDES, factors, strict=False):
            found, edges[name], is_open = _levels(own, side, name in labelled, name in open_below)
            levels.append(found)
            open_below += [name] * (is_open and name not in open_below)
        edges = {name: found for name, found in edges.items() if found}
        bands = edges | bands
        items = zip(zip(*levels, strict=True), own["multiplier"], strict=True)
        relativities = [Relativity(level=level, frequency=m) for level, m in items]
        ratings.append(
            Rating(
                factors=factors,
                relativities=relativities,
                bands=edges,
                other=next(iter(others), None),
            )
        )
    base = rows["multiplier"][rows["is_base"]].item()
    return Tariff(
        source=file,
        base_frequency=1,
        base_severity=base,
        bands=bands,
        ratings=ratings,
        open_below=open_below,
    )


def edges_of(lows: Array, highs: Array, is_open: bool = False) -> tuple[list[float], bool]:
    """The edges of a rate sheet's bands, if it has any, and whether the first is open below."""
    edges = [edge for edge in np.unique([lows, highs]).tolist() if not np.isnan(edge)]
    is_open = bool(edges) and (is_open or bool((np.isnan(lows) & ~np.isnan(highs)).any()))
    return [edges[0] - 1, *edges] if is_open else edges, is_open


def _levels(
    rows: pd.DataFrame, side: str, is_labelled: bool, is_open: bool
) -> tuple[list[str], list[float], bool]:
    """One rating's levels as the tariff calls them, any edges, and whether the first is open.

    A gap between two bands, or beyond the last, becomes a band without a multiplier.
    """
    levels = rows[f"{side}level"]
    if levels.tolist() == band_names([0], True):  # a number that was merged into one band
        return levels.tolist(), [0], True
    lows, highs = (rows[f"{side}{name}"].to_numpy(float) for name in ("from", "below"))
    if np.isnan([lows, highs]).all() and not is_labelled:
        firsts, lasts = parse_ages(levels)
        if (lasts > firsts).any() and not np.isnan(firsts[levels != NO_VALUE]).any():
            lows, highs = firsts, np.where(np.isinf(lasts), np.nan, lasts + 1)
    edges, is_open = edges_of(lows, highs, is_open)
    if not edges:
        return levels.tolist(), [], False
    is_band = ~(np.isnan(lows) & np.isnan(highs))
    names = band_names(edges, is_open)
    places = np.searchsorted(edges, np.nan_to_num(lows, nan=edges[0]))
    return np.where(is_band, np.array(names)[places], levels).tolist(), edges, is_open
