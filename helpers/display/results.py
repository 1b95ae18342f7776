"""What a step returns: results, their tables, and the files that hold the tables' wording."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from html import escape, unescape
from numbers import Real
from pathlib import Path
from typing import Any, dataclass_transform

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt

FOLD_ABOVE = 16
MOST_PRINTED = 100
MOST_SHOWN = 400
# Under a heading in a notebook, the name to index the column by
_KEY = '<small class="key" style="display:block;font:.8em monospace;opacity:.6">{}</small>'


@dataclass(frozen=True)
class Caption:
    """How a table is called and shown. `columns` maps a column to its heading and style."""

    name: str
    title: str
    note: str
    columns: dict[str, tuple[str, str]]
    technical: tuple[str, ...] = ()  # columns that a report for management leaves out
    hidden: tuple[int, ...] = ()  # rows that are exported but not displayed
    empty: str = ""  # what a notebook says in its place if it has no rows
    display_style: fmt.Style = field(default_factory=fmt.style)
    unshown: tuple[str, ...] = ()  # columns that are only exported; any further one is a user's


class Table(pd.DataFrame):
    """A DataFrame that displays with words and sensible digits.

    What you derive from it is plain.
    """

    _metadata = ["caption", "facts"]  # noqa: RUF012
    caption: Caption
    facts: Any = None  # of its file, if the table is the input of another step

    @property
    def display_style(self) -> fmt.Style:
        """That of the result that it was made for."""
        return self.caption.display_style

    @fmt.styled
    def _repr_html_(self) -> str:
        return _html(self)


def table(name: str, title: str, rows: Any, note: str = "", /, **columns: Any) -> Table:
    """Label `rows` as a table.

    Each keyword gives a column's heading, or a pair of heading and style. A style is a number of
    decimals ("2"), the same after "%", "+%" or "‰", "p" for a probability, "each" for four digits
    in every cell, "rate" for three in thousandths, or "plain" for years and ages. Other columns
    are exported but not displayed.
    """
    frame = pd.DataFrame(rows).reset_index(drop=True)
    result = Table(frame if len(frame.columns) else pd.DataFrame(columns=list(columns)))
    shown = {
        column: (label, "") if isinstance(label, str) else label
        for column, label in columns.items()
        if column in result
    }
    result.caption = Caption(
        name, title, note, shown, unshown=tuple(result.columns.drop(list(shown)))
    )
    return result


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


def block(kind: str, content: str) -> str:
    """Wrap HTML so that Jupyter does not look for formulas between dollar signs in it."""
    return f'<div class="{kind} mathjax_ignore tex2jax_ignore">{content}</div>'


def hint(text: str) -> str:
    """A line in place of a result that the data lack, which says what would give it."""
    return f'<p class="hint mathjax_ignore" style="opacity:.65"><em>{escape(text)}</em></p>'


def for_readers(html: str) -> str:
    """What a notebook displays, without the hints and the names of columns that its user needs."""
    return re.sub(r'<small class="key".*?</small>|<p class="hint .*?</p>', "", html)


def without_technique(html: str) -> str:
    """Tables for management: without their technical columns, and no p-value below 0.001."""
    html = re.sub(r"<(t[hd]) data-technical.*?</\1>", "", html)
    return re.sub(r'<span data-plain="(.*?)">.*?</span>', r"\1", html)


def _p_value(value: float) -> str:
    text = escape(fmt.p_value(value))
    plain = escape(fmt.localise("< 0.001"))
    return f'<span data-plain="{plain}">{text}</span>' if value < 0.001 else text


def warning_box(warnings: Iterable[str]) -> str:
    """Warnings as HTML; nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in warnings)
    return items and block("warnings", f"<strong>Take care</strong><ul>{items}</ul>")


def _writer(column: pd.Series, style: str) -> Callable[[Any], str]:
    """The function that writes one column's numbers."""
    named: dict[str, Callable[[Any], str]] = {
        "plain": lambda x: fmt.localise(f"{x:g}"),
        "p": _p_value,
        "each": fmt.number,
        "rate": fmt.rate,
    }
    if style in named:
        return named[style]
    if style:
        decimals = int(style[-1])
        if "%" in style:
            return lambda x: fmt.percent(x, decimals, signed="+" in style)
        return lambda x: (fmt.per_mille if "‰" in style else fmt.number)(x, decimals)
    sizes = np.abs(pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    decimals = 0 if np.all(sizes % 1 == 0) else fmt.decimals_for(float(np.median(sizes)))
    return lambda x: fmt.number(x, decimals)


def _cell(value: Any, write: Callable[[Any], str]) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return escape(fmt.label(value))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return fmt.MISSING
    return write(value) if isinstance(value, Real) else escape(str(value))


def _html(whole: Table) -> str:
    caption = whole.caption
    source = whole.drop(index=list(whole.caption.hidden), errors="ignore")
    if source.empty:
        return caption.empty and hint(caption.empty)
    shown = source.head(MOST_SHOWN)
    heads = []
    columns = []
    added = {name: (str(name), "") for name in shown if name not in caption.unshown}
    listed = {name: own for name, own in caption.columns.items() if name in shown}
    for name, (label, style) in (listed | added | listed).items():
        values = shown[name]
        if source[name].isna().all() or (values.dtype == "str" and (source[name] == "").all()):
            continue
        is_text = any(isinstance(value, str | bool) for value in values)
        longest = values.astype(str).str.len().max() * is_text
        kind = "text long" if longest > 60 else "text"
        wraps = f' class="{kind}"' if longest > 13 else ""
        side = f'{wraps} style="text-align:left"' if is_text else ""
        side = " data-technical" * (name in caption.technical) + side
        write = _writer(values, style or ("each" if is_text else ""))
        key = "" if str(name) == label else _KEY.format(escape(str(name)))
        heads.append(f'<th{side} scope="col">{escape(fmt.label(label))}{key}</th>')
        columns.append([f"<td{side}>{_cell(value, write)}</td>" for value in values])
    rows = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    grid = f"<table><thead><tr>{''.join(heads)}</tr></thead><tbody>{rows}</tbody></table>"
    body = f'<div class="scroll" data-table="{escape(caption.name)}">{grid}</div>'
    note = caption.note
    if len(source) > MOST_SHOWN:
        note += f" The first {MOST_SHOWN} rows are shown; the Excel file has them all."
    if note:
        body += f'<p class="note"><small>{escape(note)}</small></p>'
    title = f"<strong>{escape(caption.title)}</strong>"
    if len(source) > FOLD_ABOVE:
        kind = ' class="huge"' if len(source) > MOST_PRINTED else ""
        summary = f"<summary>{title} ({fmt.count(len(source), 'row')})</summary>"
        return block("table", f"<details{kind}>{summary}{body}</details>")
    return block("table", f'<p class="title">{title}</p>{body}')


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
