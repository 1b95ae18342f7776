"""A file of risks, priced row by row with a saved tariff."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs.cells.units import POWERS
from helpers.inputs.grid import cell_text
from helpers.inputs.reader import read_table
from helpers.inputs.roles import Form, Role
from helpers.inputs.rows import column_of, facts_of
from helpers.inputs.source import Source
from helpers.motor_tariff.data.roles import OFFSET, PREMIUM, factor_roles

_RISKS = [Form("risks", ())]


def priced_file(tariff: Any, source: Source, keep: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their prices, and what to say about them."""
    marks = source.bad_rows == "mark"
    source = replace(source, bad_rows="drop") if marks else source
    roles = factor_roles(list(tariff.levels), tariff.numbers, tariff.levels)
    if tariff.limit:
        roles.append(PREMIUM)
    if tariff.offset:
        roles.append(replace(OFFSET, name=tariff.offset, aliases="offset", optional=False))
    dataset = read_table(source, _RISKS, factors=roles)
    if marks:
        dataset = dataset.screened(lambda rows: tariff.price(_as_fitted(tariff, rows)))
    rows = dataset.frame
    prices = tariff.price(_as_fitted(tariff, rows))
    remarks = [text.replace("left out as bad", "not priced") for text in dataset.warnings]
    remarks += prices.remarks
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
