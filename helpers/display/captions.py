"""The wording of a workbook's tables, from the file captions.toml among its results.

    [level]
    title = "Is mortality {share} of standard?"
    note = "Optional."
    columns.deaths = "Deaths"
    columns.lower = "{confidence} from | %0"
    columns."*factors" = ""

A heading may be followed by a style, as `tables.table` describes. Words in braces are filled in
from keywords, and `alpha` gives `{confidence}`. A name with a star stands for the columns in that
keyword, which depend on the data.
"""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from helpers.display import formatting as fmt
from helpers.display.tables import Table, table


@dataclass(frozen=True)
class Captions:
    """Labels rows as the table of a given name. `beside` is any file next to captions.toml."""

    beside: str

    @cached_property
    def _entries(self) -> dict[str, Any]:
        return tomllib.loads(Path(self.beside).with_name("captions.toml").read_text("utf-8"))

    def __call__(self, name: str, rows: Any, /, **words: Any) -> Table:
        entry = self._entries[name]
        columns: dict[str, Any] = {}
        if "alpha" in words:
            words["confidence"] = fmt.confidence(words["alpha"])
        for column, text in entry["columns"].items():
            if column.startswith("*"):
                columns |= words[column[1:]]
            else:
                heading, _, style = text.partition(" | ")
                columns[column] = heading.format(**words), style.format(**words)
        title, note = (entry.get(part, "").format(**words).strip() for part in ("title", "note"))
        return table(name, title, rows, note, **columns)
