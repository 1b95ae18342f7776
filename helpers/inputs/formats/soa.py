"""Tables of the Society of Actuaries, in its CSV export and in XTbML."""

import csv
import io
import re
from math import nan
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from helpers.errors import InputError
from helpers.inputs.formats.decoding import Raw
from helpers.inputs.formats.frames import from_frame
from helpers.inputs.grid import Grid

Block = tuple[
    list[str], int, list[tuple[Any, ...]]
]  # the axes, the scaling, and (row, column, value)


def is_soa(text: Raw) -> bool:
    """Whether the text opens like either format."""
    return b"<XTbML" in text[:500] or bool(
        re.match(rb'"?Table Name:.*\s+"?Table Identity:', text[:2_000])
    )


def read_soa(name: str, text: bytes) -> Grid:
    """One row per attained age and duration from 0. The ultimate rates have no duration."""
    try:
        title, blocks = _from_xml(text) if b"<XTbML" in text[:500] else _from_csv(text.decode())
        parts = []
        for axes, scaling, values in blocks:
            rows = (
                pd.DataFrame(values, columns=["age", "across", "q"])
                .replace("", nan)
                .dropna()
                .astype(float)
            )
            rows["q"] /= 10.0**scaling
            across = rows.pop("across")
            if "age" not in axes[0].lower():
                raise ValueError(f"its rows are by {axes[0]}, not by age")
            if len(axes) > 1 and "duration" in axes[1].lower():
                rows = rows.assign(
                    duration=across - across.min(), age=rows["age"] + across - across.min()
                )
            elif len(axes) > 1:
                rows[axes[1].lower()] = across
            parts.append(rows)
        grid = from_frame(name, pd.concat(parts), f"A table of the Society of Actuaries: {title}.")
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} cannot be read as a table of the SOA ({error}). Download it again."
        ) from None
    grid.title = title
    return grid


def _from_xml(text: bytes) -> tuple[str, list[Block]]:
    root, blocks = ElementTree.fromstring(text), []
    for entry in root.iterfind("{*}Table"):
        axes = [axis.findtext("{*}AxisName", "") for axis in entry.iterfind(".//{*}AxisDef")]
        values = [
            (axis.get("t"), cell.get("t"), cell.text)
            if len(axes) > 1
            else (cell.get("t"), 0, cell.text)
            for axis in entry.iterfind("{*}Values/{*}Axis")
            for cell in axis.iterfind(".//{*}Y")
        ]
        blocks.append((axes, int(entry.findtext(".//{*}ScalingFactor") or 0), values))
    return root.findtext(".//{*}TableName", ""), blocks


def _from_csv(text: str) -> tuple[str, list[Block]]:
    rows = [row for row in csv.reader(io.StringIO(text, newline="")) if any(row)]
    blocks: list[Block] = []
    axes, scaling, across = [""], 0, []
    for first, *rest in rows:
        if first.startswith("Scaling Factor"):
            scaling = int(rest[0] or 0)
        elif first.endswith("AxisName:"):
            axes = list(filter(None, rest))
        elif first == "Row\\Column":
            across = rest
            blocks.append((axes, scaling, []))
        elif blocks and first.isdigit():
            blocks[-1][2].extend((first, *cell) for cell in zip(across, rest, strict=False))
    return rows[0][1], blocks
