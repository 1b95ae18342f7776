"""What a step of a workbook returns, and the answer that opens a report."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from html import escape, unescape
from typing import dataclass_transform

from helpers.display import formatting as fmt
from helpers.display.tables import Table, block, hint, warning_box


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


@dataclass(frozen=True)
class Answer:
    """A few computed sentences, and key figures as (label, value, remark)."""

    sentences: list[str]
    figures: list[tuple[str, str, str]]
    heading: tuple[str, str] | None = None  # a title and question, if the workbook's own do not fit

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{escape(sentence)}</p>" for sentence in self.sentences)
        return block("answer", text + tiles(self.figures))


class Html(str):
    """HTML that displays itself."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return unescape(re.sub(r"(\s*<[^>]*>)+", " ", self)).strip()


def nothing(text: str) -> Html:
    """What a cell displays in place of a result that the data lack. Reports leave it out."""
    return Html(hint(text))


def tiles(figures: Iterable[tuple[str, str, str]]) -> str:
    """Key figures side by side, each from its label, value and remark."""
    cards = "".join(
        f"<li><span>{escape(label)}</span> <strong>{escape(value)}</strong> "
        f"<small>{escape(remark)}</small></li>"
        for label, value, remark in figures
    )
    return f'<ul class="figures">{cards}</ul>'
