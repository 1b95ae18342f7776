"""Tables of the Society of Actuaries, in its CSV export and in XTbML."""

import csv
import io
import re
from dataclasses import dataclass, field
from math import nan
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from helpers.errors import InputError
from helpers.inputs.formats.frames import from_frame
from helpers.inputs.formats.text import Raw
from helpers.inputs.grid import Grid


@dataclass
class _Block:
    """One table of a file. A value is its row, its column or else None, and its text."""

    description: str = ""
    axes: list[str] = field(default_factory=lambda: [""])
    scaling: int = 0
    values: list[tuple[Any, ...]] = field(default_factory=list)

    @property
    def is_select(self) -> bool:
        """UK ultimate rates declare a duration too, but only one."""
        is_by_duration = len(self.axes) > 1 and "duration" in self.axes[1].lower()
        is_ultimate = (
            "ultimate" in self.description.lower() and "select" not in self.description.lower()
        )
        columns = {column for _, column, _ in self.values}
        return is_by_duration and columns != {None} and not (is_ultimate and len(columns) == 1)


def is_soa(text: Raw) -> bool:
    """Whether the text opens like either format."""
    return b"<XTbML" in text[:500] or bool(
        re.match(rb'"?Table Name:.*\s+"?Table Identity:', text[:2_000])
    )


def read_soa(name: str, text: bytes, wanted: str | int | None) -> Grid:
    """One row per attained age and duration from 0. The ultimate rates have no duration."""
    try:
        title, blocks = _from_xml(text) if b"<XTbML" in text[:500] else _from_csv(text.decode())
        chosen = _chosen(name, blocks, wanted)
        if len(chosen) < len(blocks):
            title = f"{chosen[0].description} ({title})"
        rows = pd.concat(map(_rows, chosen))
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} cannot be read as a table of the SOA ({error}). Download it again."
        ) from None
    grid = from_frame(name, rows, f"A table of the Society of Actuaries: {title}.")
    grid.title = f"{title}. {chosen[0].description.partition('. ')[0]}"  # which may name the sex
    return grid


def _chosen(name: str, blocks: list[_Block], wanted: str | int | None) -> list[_Block]:
    """Select rates belong with the table after them. Of several such sets, the user picks one."""
    sets: list[list[_Block]] = []
    for block in blocks:
        if sets and sets[-1][-1].is_select and not block.is_select:
            sets[-1].append(block)
        else:
            sets.append([block])
    if len(sets) == 1:
        return sets[0]
    names = [own[0].description or f"table {i}" for i, own in enumerate(sets, 1)]
    key = str(wanted).strip().casefold()
    if key.isdecimal() and 1 <= int(key) <= len(sets):
        return sets[int(key) - 1]
    found = [
        own for own, title in zip(sets, names, strict=True) if wanted and key in title.casefold()
    ]
    if len(found) != 1:
        listed = "; ".join(f"{i}. {title[:90]}" for i, title in enumerate(names, 1))
        raise InputError(
            f"{name} holds several tables: {listed}. Name one in the parameter sheet, by its"
            f" position or by a part of its name that no other has."
        )
    return found[0]


def _rows(block: _Block) -> pd.DataFrame:
    if "age" not in block.axes[0].lower():
        raise ValueError(f"its rows are by {block.axes[0]}, not by age")
    rows = pd.DataFrame(block.values, columns=["age", "across", "q"]).replace("", nan)
    rows = rows.dropna(subset="q").astype(float)
    rows["q"] /= 10.0**block.scaling
    across = rows.pop("across")
    if block.is_select:
        rows["duration"] = across - across.min()
        rows["age"] += rows["duration"]
    elif len(block.axes) > 1 and "duration" not in block.axes[1].lower():
        rows[block.axes[1].lower()] = across
    return rows


def _from_xml(text: bytes) -> tuple[str, list[_Block]]:
    root = ElementTree.fromstring(text)
    blocks = []
    for entry in root.iterfind("{*}Table"):
        values = [
            (axis.get("t"), cell.get("t"), cell.text)
            if axis.get("t")
            else (cell.get("t"), None, cell.text)
            for axis in entry.iterfind("{*}Values/{*}Axis")
            for cell in axis.iterfind(".//{*}Y")
        ]
        blocks.append(
            _Block(
                entry.findtext(".//{*}TableDescription", "").strip(),
                [axis.findtext("{*}AxisName", "") for axis in entry.iterfind(".//{*}AxisDef")],
                int(entry.findtext(".//{*}ScalingFactor") or 0),
                values,
            )
        )
    about = (root.findtext(f".//{{*}}{tag}", "") for tag in ("TableName", "ContentType"))
    return ", ".join(filter(None, about)), blocks


def _from_csv(text: str) -> tuple[str, list[_Block]]:
    rows = [[*row, ""] for row in csv.reader(io.StringIO(text, newline="")) if any(row)]
    about = [rows[0][1], *(row[1] for row in rows if row[0].startswith("Content Type"))]
    blocks: list[_Block] = []
    coming = _Block()
    across: list[str] = []
    for first, *rest in rows:
        if first.startswith("Table Description"):
            coming.description = rest[0]
        elif first.startswith("Scaling Factor"):
            coming.scaling = int(rest[0] or 0)
        elif first.endswith("AxisName:"):
            coming.axes = list(filter(None, rest))
        elif first == "Row\\Column":
            across = list(filter(None, rest))
            blocks.append(coming)
            coming = _Block(axes=coming.axes)
        elif blocks and first.isdigit():
            blocks[-1].values.extend((first, *cell) for cell in zip(across, rest, strict=False))
    return ", ".join(about), blocks
