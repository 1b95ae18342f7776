"""What a step returns: results, their tables, and the files that hold the tables' wording."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, dataclass_transform

import numpy as np

from helpers import formatting as fmt
from helpers.tables import Table, table, warning_box


@fmt.styled
def view(source: Table, rows: Any, title: str = "", note: str = "") -> Table:
    """Some rows of a table, for display under the same headings."""
    own = source.caption
    return table(own.name, title or own.title, rows, note or own.note, **own.columns)


def renamed(source: Table, prefix: str) -> Table:
    """The same table as part of a side example, under another name."""
    caption = source.caption
    return table(prefix + caption.name, caption.title, source, caption.note, **caption.columns)


def showing(source: Table, rows: Any) -> Table:
    """The same table, of which only the rows marked true are displayed."""
    source.caption = replace(source.caption, hidden=tuple(np.flatnonzero(~np.asarray(rows))))
    return source


@dataclass(frozen=True)
class Captions:
    """Labels rows as the table of a given name. `beside` is any file next to captions.toml:

        [level]
        title = "Is mortality {share} of standard?"
        note = "Optional."
        empty = "Optional: what would fill the table, if it has no rows."
        technical = ["method"]  # optional: columns that management does not see
        columns.deaths = "Deaths"
        columns.lower = "{confidence} from | %0"
        columns."*factors" = ""

    A heading may be followed by a style, as `table` describes. Words in braces are filled in from
    keywords, and `alpha` gives `{confidence}`. A name with a star stands for the columns in that
    keyword, which depend on the data.
    """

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
        made = table(name, title, rows, note, **columns)
        technical = tuple(entry.get("technical", ()))
        made.caption = replace(made.caption, technical=technical, empty=entry.get("empty", ""))
        return made


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
class _Fields:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)


class Result(_Fields):
    """Tables in fields, and whatever the reader must be warned of.

    A subclass only lists its fields; it is a frozen dataclass without further ado.
    """

    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    display_style: fmt.Style = field(default_factory=fmt.style, kw_only=True)

    def tables(self) -> Iterator[Table]:
        """The tables among the fields."""
        values = (getattr(self, item.name) for item in fields(self))
        return (value for value in values if isinstance(value, Table))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(t.caption.name for t in self.tables())}>"

    def _repr_html_(self) -> str:
        return warning_box(self.warnings) + "".join(t._repr_html_() for t in self.tables())


def tiles(figures: Iterable[tuple[str, str, str]]) -> str:
    """Key figures side by side, each from its label, value and remark."""
    cards = "".join(
        f"<li><span>{escape(label)}</span> <strong>{escape(value)}</strong> "
        f"<small>{escape(remark)}</small></li>"
        for label, value, remark in figures
    )
    return f'<ul class="figures">{cards}</ul>'


def summary(result: Any) -> str:
    """A `__repr__` that gives a result's words and numbers, and only names its larger parts."""
    parts = (
        f"{name}={value!r}" if isinstance(value, str | int) else name
        for name, value in vars(result).items()
    )
    return f"<{type(result).__name__}: {', '.join(parts)}>"
