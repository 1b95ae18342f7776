"""Where a report's numbers came from, in words and tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.tables import Table, table
from helpers.inputs import Dataset
from helpers.inputs.dataset import STRIDE
from helpers.numerics import Array

_MOST_RANGES = 100


def summaries(dataset: Dataset) -> list[dict[str, Any]]:
    """The entries of `inputs` in the JSON file, one for each file or sheet."""
    entries = []
    for i, part in enumerate(dataset.parts):
        used = int(np.sum(dataset.frame.index // STRIDE == i))
        entries.append(
            {
                "name": part.name,
                "sha256": part.sha256,
                "rows_read": used + sum(int(np.sum(r // STRIDE == i)) for _, r in dataset.left_out),
                "rows_used": used,
                "simulated": dataset.source.simulated,
                "credit": dataset.source.credit,
                "notes": list(dataset.notes),
            }
        )
    return entries


def describe(dataset: Dataset) -> list[str]:
    """The source of a data set, and how it was read."""
    rows = f"{fmt.count(dataset.rows_read, 'row')} read, {fmt.number(len(dataset.frame), 0)} used."
    return [
        f"Data: {dataset.name}. {dataset.source.credit}".strip(),
        " ".join(
            [rows, *dataset.notes, "SHA-256:", *dict.fromkeys(p.sha256 for p in dataset.parts)]
        ),
    ]


def rows_left_out(datasets: Sequence[Dataset]) -> Table:
    """Every row that was read and not used, by reason."""
    rows = [
        {"file": part.name, "reason": reason, "count": len(own), "rows": _ranges(own % STRIDE)}
        for dataset in datasets
        for i, part in enumerate(dataset.parts)
        for reason, numbers in dataset.left_out
        if len(own := numbers[numbers // STRIDE == i])
    ]
    return table(
        "rows_left_out",
        "Rows left out",
        rows,
        file="File",
        reason="Reason",
        count="Count",
        rows="Row numbers",
    )


def _ranges(numbers: Array) -> str:
    numbers = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = (
        numbers[np.r_[0, breaks + 1]][:_MOST_RANGES],
        numbers[np.r_[breaks, -1]][:_MOST_RANGES],
    )
    ranges = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(ranges) + (", …" if len(breaks) >= _MOST_RANGES else "")


def settings(parameters: Mapping[str, Any]) -> Table:
    """The parameters that have a value."""
    rows = [
        {
            "parameter": name,
            "value": value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
        }
        for name, value in parameters.items()
        if value not in (None, {}, [], "")
    ]
    note = "Parameters that are not listed were left empty."
    return table("parameters", "Parameters", rows, note, parameter="Parameter", value="Value")
