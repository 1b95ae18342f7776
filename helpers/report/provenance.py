"""Where a report's numbers came from, in words and tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from helpers.display import formatting as fmt
from helpers.display.tables import Table, table
from helpers.inputs import Dataset
from helpers.numerics import Array


def summary(dataset: Dataset) -> dict[str, Any]:
    """One entry of `inputs` in the JSON file."""
    return {
        "name": dataset.name,
        "sha256": dataset.sha256,
        "rows_read": dataset.rows_read,
        "rows_used": len(dataset.frame),
        "simulated": dataset.source.simulated,
        "credit": dataset.source.credit,
        "notes": list(dataset.notes),
    }


def describe(dataset: Dataset) -> list[str]:
    """The source of a data set, and how it was read."""
    rows = f"{fmt.count(dataset.rows_read, 'row')} read, {fmt.number(len(dataset.frame), 0)} used."
    return [
        f"Data: {dataset.name}. {dataset.source.credit}".strip(),
        " ".join([rows, *dataset.notes, f"SHA-256: {dataset.sha256}"]),
    ]


def rows_left_out(datasets: Sequence[Dataset]) -> Table:
    """Every row that was read and not used, by reason."""
    rows = [
        {"file": dataset.name, "reason": reason, "count": len(numbers), "rows": _ranges(numbers)}
        for dataset in datasets
        for reason, numbers in dataset.left_out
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
    firsts, lasts = numbers[np.r_[0, breaks + 1]][:8], numbers[np.r_[breaks, -1]][:8]
    ranges = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(ranges) + (", …" if len(breaks) >= 8 else "")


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
