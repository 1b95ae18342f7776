"""The tariff in force: a saved tariff, or a rate sheet of ours or typed by hand."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import Ambiguity, InputError
from helpers.inputs import Dataset, Form, Role, Source, read_table, refuse_rows
from helpers.inputs.cells.dates import parse_ages
from helpers.inputs.cells.labels import level_key
from helpers.inputs.dataset import from_json
from helpers.inputs.grid import cell_text
from helpers.inputs.roles import name_key
from helpers.motor_tariff.data.tariff_file import Charge, Priced, Rating, Relativity, Tariff
from helpers.motor_tariff.method.terms import NO_VALUE, band_names
from helpers.numerics import Array

OTHER_LEVEL = "any other level"
OWN_VALUE = "each risk's own value"
FOR_RENEWALS = "a renewal pays this share"
LIMITED = "a renewal changes by at most this share"
_TEXTS = ["factor", "level", "peril", "kind", "second_factor", "second_level"]
_EDGES = ["from", "below", "second_from", "second_below"]
_SHEET = Form(
    "a rate sheet",
    (
        *(Role(name, name, "text", optional=i > 1) for i, name in enumerate(_TEXTS)),
        Role("multiplier", "multiplier", aliases="relativity", blank_ok=True, additive=False),
        *(
            Role(name, "edge of a band", optional=True, blank_ok=True, signed=True, additive=False)
            for name in _EDGES
        ),
    ),
    layout="Give one row for each level, in columns called 'factor', 'level' and 'multiplier'.",
)
_SCALED = re.compile(r"to charge: the premium times ([\d.e+-]+)")  # a row of our own sheet


def is_saved_tariff(given: Any) -> bool:
    """Whether the parameter current_tariff names a tariff file, and no rate sheet."""
    return isinstance(given, str | Path) and Path(given).suffix.lower() == ".json"


def read_current(source: Source, given: Any) -> Dataset:
    """A saved tariff's factors, or a rate sheet, with a warning if renewals may pay otherwise."""
    if is_saved_tariff(given):
        saved = Tariff.load(given)
        found = from_json(given, pd.DataFrame({"factor": list(saved.levels)}))
        charge = saved.charge or Charge(of="tariff", scale=1)
        is_exact = charge.in_force if charge.of == "today" else not charge.limit
    else:
        found = _read_sheet(source, given)
        is_exact = LIMITED not in list(found.frame.get("kind", ()))
    text = (
        f"The advice in {found.name} rested on the premiums of its time, which it does not hold."
        " Its rates for new risks stand in for today's. If renewals pay otherwise, give the role"
        " premium in place of current_tariff."
    )
    return found if is_exact else found.warned(Ambiguity(text))


def _read_sheet(source: Source, given: Any) -> Dataset:
    """A run's Excel file gives its rates to charge."""
    own = source.beside(given, name="the current tariff" * isinstance(given, pd.DataFrame))
    own = replace(own, bad_rows="refuse")
    for sheet in ("rates_to_charge", "rate_sheet") if str(given).lower().endswith(".xlsx") else ():
        with suppress(InputError):
            return read_table(replace(own, sheet=sheet), [_SHEET])
    return read_table(own, [_SHEET])


def saved_tariff(path: str | Path) -> Tariff:
    """The rates that a saved tariff's advice put in force."""
    saved = Tariff.load(path)
    if saved.base_severity is None and not saved.perils:
        raise InputError(f"{path} has frequencies and no premiums. Give a tariff with costs.")
    if (advised := saved.as_advised) is None:
        raise InputError(
            f"{path} advised going on with the premiums of its time, which it does not hold. Give"
            " today's premiums in the role premium, or a rate sheet in current_tariff."
        )
    return advised.times(saved.charge.renewal_share) if saved.charge else advised


def tariff_from(sheet: Dataset, risks: pd.DataFrame) -> Tariff:
    """In the `risks`' own spelling. Levels such as 18-25 are bands, unless those have labels."""
    labelled = [name for name in risks if risks[name].dtype.kind not in "iuf"]
    spelt = {name_key(name): name for name in risks}
    given = sheet.frame
    texts = {n: given[n].astype(object).map(cell_text) if n in given else "" for n in _TEXTS}
    for side in given.columns.intersection(["factor", "second_factor"]):
        texts[side] = pd.Series(texts[side]).map(lambda name: spelt.get(name_key(name), name))
    rows = given.assign(**texts, **{n: given.get(n, np.nan) for n in _EDGES})
    scales = [float(found[1]) for found in map(_SCALED.match, rows["kind"]) if found]
    scales += rows["multiplier"][rows["kind"] == FOR_RENEWALS].tolist()
    offsets = rows["factor"][rows["kind"] == OWN_VALUE].tolist()
    rows = rows[rows["kind"].isin(["", "base", "level", "pair", OTHER_LEVEL])]
    remedy = "Give a number above 0."
    refuse_rows(rows, ~(rows["multiplier"] > 0), "multiplier", "this is no multiplier", remedy)
    keys = rows[_TEXTS].map(level_key)
    refuse_rows(rows, keys.duplicated(), "level", "this level occurs twice", "Keep one row.")
    perils = {
        name: _one_peril(sheet.name, own, labelled)
        for name, own in rows.groupby("peril", sort=False)
    }
    whole = next(iter(perils.values()))
    if len(perils) > 1:
        whole = Tariff(
            source=sheet.name,
            base_frequency=1,
            base_severity=None,
            bands={},
            ratings=[],
            perils=perils,
        )
    offset = {"offset": offsets[0]} if offsets else {}
    return whole.model_copy(update=offset).times(float(np.prod(scales)))


def _one_peril(file: str, rows: pd.DataFrame, labelled: Collection[str]) -> Tariff:
    is_base = (rows["kind"] == "base") | (rows["factor"].str.strip("() ").str.lower() == "base")
    if is_base.sum() != 1:
        raise InputError(
            f"{file} needs one row with the base premium for each peril. Give it the factor (base)."
        )
    base = rows["multiplier"][is_base].item()
    rows = rows[~is_base]
    refuse_rows(rows, rows["factor"] == "", "factor", "the cell is empty", "Name the factor.")
    bands: dict[str, list[float]] = {}
    open_below: list[str] = []
    ratings = []
    for (first, second), own in rows.groupby(["factor", "second_factor"], sort=False):
        others = own["multiplier"][own["kind"] == OTHER_LEVEL].tolist()
        own = own[own["kind"] != OTHER_LEVEL]
        levels = []
        edges: dict[str, list[float]] = {}
        for side, name in (("", first), ("second_", second))[: 1 + bool(second)]:
            names, found, is_open = _levels(own, side, name in labelled, name in open_below)
            levels.append(names)
            edges |= {name: found} if found else {}
            open_below += [name] * (is_open and name not in open_below)
        bands |= {} if second else edges
        items = zip(zip(*levels, strict=True), own["multiplier"], strict=True)
        ratings.append(
            Rating(
                factors=(first, second) if second else (first,),
                relativities=[Relativity(level=k, frequency=m, severity=1) for k, m in items],
                bands=edges if second else {},
                other=Relativity(level=(), frequency=others[0], severity=1) if others else None,
            )
        )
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


def todays_premiums(tariff: Tariff, dataset: Dataset) -> Priced:
    """Each row at the rates in force. A risk that they cannot price is refused by its row."""
    rows = dataset.frame
    if set(tariff.levels) <= set(rows):
        return tariff.price(rows)
    priced = tariff.price_file(replace(dataset.source, columns={}, bad_rows="refuse"))
    found = Priced(priced.reindex(rows.index))
    found.remarks = priced.remarks
    return found
