"""Tables that display with words and sensible digits, and the templates of all that is shown."""

import functools
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from html import escape, unescape
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from helpers import formatting as fmt

MOST_SHOWN = 400  # rows; the Excel file has them all
templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader([Path(__file__).with_name("templates"), Path(__file__).parent]),
    autoescape=jinja2.select_autoescape(["html"], default_for_string=False),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters.update({name: own for name, own in vars(fmt).items() if callable(own)})
templates.globals["in_currency"] = fmt.in_currency


def render(template: str, /, **values: Any) -> str:
    """Fill a template, in which each function of `formatting` is a filter."""
    return templates.get_template(template).render(values)


@dataclass(frozen=True)
class Html:
    """HTML that displays itself, and prints as its text."""

    source: str

    def _repr_html_(self) -> str:
        return self.source

    def __repr__(self) -> str:
        return unescape(re.sub(r"(\s*<[^>]*>)+", " ", self.source)).strip()


def block(kind: str, content: str) -> str:
    """Wrap HTML so that Jupyter does not look for formulas between dollar signs in it."""
    stamp = f' data-run="{run}"' if (run := fmt.style().run) else ""
    return f'<div class="{kind} mathjax_ignore tex2jax_ignore"{stamp}>{content}</div>'


def nothing(text: str) -> Html:
    """In place of a result that the data lack, what would give it. Reports leave this out."""
    return Html(f'<p class="hint mathjax_ignore" style="opacity:.65"><em>{escape(text)}</em></p>')


def for_readers(html: str) -> str:
    """What a notebook displays, without the hints and the names of columns that its user needs."""
    return re.sub(r'<small class="key".*?</small>|<p class="hint .*?</p>', "", html)


def warning_box(warnings: Iterable[str]) -> str:
    """Warnings as HTML; nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in warnings)
    return items and block("warnings", f"<strong>Take care</strong><ul>{items}</ul>")


@dataclass(frozen=True)
class Caption:
    """How a table is called and shown. `columns` maps a column to its heading and style."""

    name: str
    title: str
    note: str
    columns: dict[str, tuple[str, str]]
    unshown: tuple[str, ...] = ()  # columns that are only exported; any further one is a user's
    technical: tuple[str, ...] = ()  # columns that a report for management leaves out
    hidden: tuple[int, ...] = ()  # rows that are only exported
    empty: str = ""  # what a notebook says in its place if it has no rows
    display_style: fmt.Style = field(default_factory=fmt.style)


class Table(pd.DataFrame):
    """A DataFrame that displays under its caption. What you derive from it is plain."""

    _metadata = ["caption", "facts"]  # noqa: RUF012
    caption: Caption
    facts: Any = None  # of its file, if the table is the input of another step

    @property
    def display_style(self) -> fmt.Style:
        """That of the result that it was made for."""
        return self.caption.display_style

    @fmt.styled
    def _repr_html_(self) -> str:
        caption = self.caption
        rows = self.drop(index=list(caption.hidden), errors="ignore")
        if rows.empty:
            return caption.empty and nothing(caption.empty).source
        added = {name: (str(name), "") for name in rows if name not in caption.unshown}
        columns = [
            _column(rows[name].head(MOST_SHOWN), *labels)
            for name, labels in (caption.columns | added | caption.columns).items()
            if name in rows and (rows[name].notna() & (rows[name] != "")).any()
        ]
        return block(
            "table", render("table.html", caption=caption, columns=columns, size=len(rows))
        )


def table(name: str, title: str, rows: Any, note: str = "", /, **columns: Any) -> Table:
    """Label `rows` as a table.

    Each keyword gives a column's heading, or a pair of heading and style. A style is a number of
    decimals ("2"), the same after "%", "+%" or "‰", "p" for a probability, "each" for four digits
    in every cell, "rate" for three in thousandths, or "plain" for years and ages. Other columns
    are exported but not displayed.
    """
    frame = pd.DataFrame(rows).reset_index(drop=True)
    made = Table(frame if len(frame.columns) else pd.DataFrame(columns=list(columns)))
    shown = {
        column: (label, "") if isinstance(label, str) else label
        for column, label in columns.items()
        if column in made
    }
    made.caption = Caption(name, title, note, shown, tuple(made.columns.drop(list(shown))))
    return made


def writer(style: str) -> Callable[[Any], str]:
    """The function that writes numbers in one of the styles of `table`."""
    named: dict[str, Callable[[Any], str]] = {
        "plain": lambda value: fmt.localise(f"{value:g}"),
        "p": fmt.p_value,
        "each": fmt.number,
        "rate": fmt.rate,
    }
    if style in named:
        return named[style]
    decimals = int(style.lstrip("+%‰"))
    if "%" in style:
        return lambda value: fmt.percent(value, decimals, signed="+" in style)
    return lambda value: (fmt.per_mille if "‰" in style else fmt.number)(value, decimals)


def _column(values: pd.Series, heading: str, style: str) -> dict[str, Any]:
    """What the template needs of a column. Without a style, its usual size sets the digits."""
    is_text = any(isinstance(value, str | bool) for value in values)
    if not style and not is_text:
        sizes = np.abs(pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        style = str(fmt.decimals_for(float(np.median(sizes))) if (sizes % 1).any() else 0)
    write = writer(style or "each")
    return {
        "name": values.name,
        "heading": heading,
        "is_text": is_text,
        "cells": [_cell(value, write) for value in values],
        "tiny": [style == "p" and value < 0.001 for value in values],
    }


def _cell(value: Any, write: Callable[[Any], str]) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return fmt.MISSING
    return write(value) if isinstance(value, Real) else fmt.label(value)


@functools.cache
def _labels(workbook: str) -> dict[str, Any]:
    """The frame's labels.toml, with a workbook's over it."""
    paths = (
        Path(__file__).parent / folder / "labels.toml"
        for folder in ("templates", workbook or "templates")
    )
    shared, own = (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths)
    return {key: shared.get(key, {}) | own.get(key, {}) for key in shared | own}


def labelled(
    name: str,
    rows: Any,
    title: str,
    note: str = "",
    *,
    workbook: str = "",
    alpha: float = 0.05,
    price: str = "%0",
    more: Mapping[str, tuple[str, str]] | None = None,
) -> Table:
    """A table whose columns have the headings of labels.toml, or else of `more`.

    `price` is the style of prices.
    """
    labels = _labels(workbook)
    texts = labels["columns"] | labels.get(name, {})
    words = {"confidence": fmt.confidence(alpha), "price": price}
    known = {key: own.format(**words).partition(" | ")[::2] for key, own in texts.items()}
    known |= more or {}
    columns = {key: known[key] for key in rows if key in known and known[key][0]}
    made = table(name, title, rows, note, **columns)
    technical = tuple(labels["technical"].get(name, ()))
    made.caption = replace(made.caption, technical=technical, empty=labels["empty"].get(name, ""))
    return made
