"""The tariff for people: one sheet to price from, and a few lines to print."""

from collections.abc import Iterator, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers.motor_tariff.data.in_force import FOR_RENEWALS, LIMITED, OTHER_LEVEL, OWN_VALUE
from helpers.motor_tariff.data.tariff_file import Tariff
from helpers.motor_tariff.method.terms import abbreviated, band_names
from helpers.motor_tariff.results import labelled
from helpers.motor_tariff.results.pricing import Pricing
from helpers.tables import Table

_FELT = 0.01  # the average change of the price by a factor whose levels are worth printing
_MOST_LEVELS = 40  # of one factor in print
_COLUMNS = ["peril", "kind", "factor", "level", "from", "below"]
_COLUMNS += ["second_factor", "second_level", "second_from", "second_below"]
_COLUMNS += ["frequency", "severity", "multiplier", "quote"]


def rates_to_charge(tariff: Tariff) -> Table:
    """The rate sheet of the rates that the advice puts in force; empty if it names none."""
    if not (advised := tariff.as_advised):
        return labelled("rates_to_charge", [])
    rows = _rows(advised, None)
    if (charge := tariff.charge) and charge.limit:
        kind = LIMITED if charge.of == "tariff" else FOR_RENEWALS
        share = charge.limit if charge.of == "tariff" else charge.renewal_share
        rows.loc[len(rows), ["kind", "multiplier"]] = kind, share
    return labelled("rates_to_charge", rows)


def rate_sheet(tariff: Tariff, risk: Mapping[str, Any]) -> Table:
    """Every multiplier. A risk's premium is the product of those of its rows, summed over perils.

    The column `quote` works that out for one `risk`.
    """
    offset = {tariff.offset: 1} if tariff.offset else {}
    example = pd.DataFrame([{**risk, **offset}])
    rows = _rows(tariff, example).to_dict("records")
    price = tariff.price(example).iloc[0]
    price = price["frequency"] if np.isnan(price["premium"]) else price["premium"]
    rows.append({"kind": "premium of the quote", "quote": price})
    if tariff.charge and tariff.charge.of == "tariff" and not tariff.charge.shape:
        scale = tariff.charge.scale
        limited = ", before the limit on the change" * bool(tariff.charge.limit)
        rows.append(
            {"kind": f"to charge: the premium times {scale:.10g}{limited}", "quote": scale * price}
        )
    return labelled("rate_sheet", pd.DataFrame(rows, columns=_COLUMNS))


def _rows(tariff: Tariff, example: pd.DataFrame | None) -> pd.DataFrame:
    """The multipliers of every peril; with an `example`, also those that apply to it."""
    rows = []
    for peril, own in (tariff.perils or {"": tariff}).items():
        rows += [{"peril": peril} | row for row in _multipliers(own, tariff.loading, example)]
    if tariff.offset:
        rows.append({"kind": OWN_VALUE, "factor": tariff.offset, "quote": 1})
    return pd.DataFrame(rows, columns=_COLUMNS[:-1] if example is None else _COLUMNS)


def _multipliers(
    tariff: Tariff, loading: float, example: pd.DataFrame | None
) -> Iterator[dict[str, Any]]:
    def row(kind: str, frequency: float, severity: float, applies: bool) -> dict[str, Any]:
        multiplier = frequency * severity
        figures = {"frequency": frequency, "severity": severity, "multiplier": multiplier}
        return {"kind": kind, **figures, "quote": multiplier if applies else nan}

    yield row("base", tariff.base_frequency, loading * (tariff.base_severity or 1), True)
    places: Any = [[0]] * len(tariff.ratings) if example is None else tariff.positions(example)
    for rating, [place] in zip(tariff.ratings, places, strict=True):
        bands = tariff.bands | rating.bands
        kind = "level" if len(rating.factors) == 1 else "pair"
        for i, item in enumerate(rating.relativities):
            keys: dict[str, Any] = {}
            for side, name, level in zip(("", "second_"), rating.factors, item.level, strict=False):
                low, high = _edges(bands.get(name, []), name in tariff.open_below, level)
                keys |= {
                    f"{side}factor": name,
                    f"{side}level": level,
                    f"{side}from": low,
                    f"{side}below": high,
                }
            yield keys | row(kind, item.frequency, item.severity, i == place)
        if other := rating.other:
            found = row(OTHER_LEVEL, other.frequency, other.severity, place < 0)
            yield {"factor": rating.factors[0]} | found


def _edges(edges: Sequence[float], is_open: bool, level: str) -> tuple[float, float]:
    """A band's first value and the first beyond it; NaN where it is open, or is no band."""
    names = band_names(edges, is_open) if edges else []
    if level not in names:
        return nan, nan
    ends = [nan if is_open else edges[0], *edges[1:], nan]
    return ends[names.index(level)], ends[names.index(level) + 1]


def at_a_glance(pricing: Pricing) -> Table:
    """One line for each factor that moves the price. The note names the others."""
    influence = pricing.influence.sort_values(ascending=False)
    rows = []
    for name, size in influence[influence > _FELT].items():
        own = pricing.indices[pricing.indices["factor"] == name]
        indices = [fmt.number(index, 2) for index in own["index"]]
        text = "; ".join(
            f"{abbreviated(fmt.label(level))}:\u00a0{index}"
            for level, index in zip(own["level"], indices, strict=True)
        )
        if len(own) > _MOST_LEVELS:
            low, high = (fmt.number(end, 2) for end in own["index"].agg(["min", "max"]))
            text = (
                f"{fmt.count(len(own), 'level')}, from {low} to {high}; the rate sheet has them all"
            )
        rows.append({"factor": name, "influence": size, "indices": text})
    idle = fmt.listing(map(fmt.words, influence.index[influence <= _FELT]), _MOST_LEVELS)
    return labelled(
        "tariff_at_a_glance",
        rows,
        base=fmt.number(pricing.balance.at[0, "base"]),
        idle=f"These hardly move the price: {idle}." if idle else "",
    )
