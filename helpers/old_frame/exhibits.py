"""A paper's numbered tables and figures, each under its own number.

A workbook lists them in paper/exhibits.toml, in the paper's order:

    table-7.title = "The constraints of each model"
    table-7.concludes = "What the author takes from it."
    table-7.note = "Where ours departs from it, if it does."
    table-7.verdict = "nothing to check"  # unless it has checks or needs the author's data
    table-7.printed = '''
    Year | Version
    2010 | 1'''  # the table itself, if it is only shown

A result that the paper prints without a number gets a name, such as `smoothness`.
"""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import HTML

from helpers import formatting as fmt
from helpers.old_frame.verdicts import ARITHMETIC, MISPRINT, PRIVATE, REPRODUCED, PaperCheck
from helpers.plotting import Chart
from helpers.progress import with_progress
from helpers.tables import block

PRINTED = "As printed"
RECOMPUTED = "Recomputed from printed inputs"
THEORY = "Generated from our code's specification"
OURS = "ours"  # not a part, but a computed sentence on how ours compares with the conclusion
# What each part rests on, with the part: cells of text, a chart, or None if the data lack it.
Sides = Mapping[str, "pd.DataFrame | Chart | str | None"]
_BY_VERDICT = {
    REPRODUCED: "Our recomputation agrees.",
    ARITHMETIC: "Our recomputation agrees.",
    MISPRINT: "Our recomputation differs; see the errata at the end.",
    "nothing to check": "It makes no claim to test.",
}


def on(file: str) -> str:
    """The basis of a part that is made from the workbook's data."""
    return f"Our method; data: {file}"


def _label(key: str) -> str:
    return key.replace("-", " ").capitalize()


def _place(key: str) -> tuple[int, int]:
    """In the contents: the tables by number, then the figures, then what has no number."""
    kind, _, number = key.partition("-")
    return (kind == "figure", int(number)) if number.isdigit() else (2, 0)


@dataclass(frozen=True)
class Catalogue:
    """The entries of exhibits.toml. `beside` is any file next to it."""

    beside: str

    @cached_property
    def entries(self) -> dict[str, dict[str, str]]:
        """By id."""
        return tomllib.loads(Path(self.beside).with_name("exhibits.toml").read_text("utf-8"))

    @property
    def verdicts(self) -> dict[str, str]:
        """Those of the numbered exhibits by label, for `paper_check`."""
        numbered = (key for key in self.entries if key[-1].isdigit())
        return {_label(key): self.entries[key].get("verdict", PRIVATE) for key in numbered}


@dataclass(frozen=True, repr=False)
class Exhibits:
    """Displays the contents and every exhibit; `exhibits["table-7"]` displays one."""

    catalogue: Catalogue
    makers: Mapping[str, Callable[[], Sides]]
    checked: Callable[[], PaperCheck]
    display_style: fmt.Style = field(default_factory=fmt.style)

    @cached_property
    def _units(self) -> pd.DataFrame:
        return self.checked().units.set_index("unit")

    def _conclusion(self, key: str) -> str:
        """What the author concludes, and what the recomputation from printed figures finds."""
        parts = [self.catalogue.entries[key]["concludes"]]
        if recomputed := _BY_VERDICT.get(self._units["verdict"].get(_label(key))):
            parts.append(recomputed)
        return " ".join(parts)

    def __getitem__(self, key: str) -> HTML:
        return HTML(block("exhibits", self._section(key)))

    def __repr__(self) -> str:
        return f"<Exhibits: {len(self.catalogue.entries)}>"

    @fmt.styled
    def _section(self, key: str) -> str:
        entry = self.catalogue.entries[key]
        parts = dict(self.makers.get(key, dict)())
        ours = parts.pop(OURS, "")
        if "printed" in entry:
            headings, *rows = (line.split(" | ") for line in entry["printed"].splitlines())
            parts = {PRINTED: sheet(rows, headings)} | parts
        title = escape(f"{_label(key)}. {entry['title']}")
        sides = "".join(
            f'<div><p class="basis">{escape(basis)}</p>{_html(part, title)}</div>'
            for basis, part in parts.items()
        )
        note = (
            f'<p class="note"><small>{escape(entry["note"])}</small></p>' if "note" in entry else ""
        )
        heading = f'<h3>{title} <a href="#exhibit-list" title="Contents">↑</a></h3>'
        conclusion = f'<p class="conclusion">{escape(self._conclusion(key))}</p>'
        conclusion += f'<p class="ours">{escape(str(ours))}</p>' if ours else ""
        body = f'{heading}<div class="sides">{sides}</div>{conclusion}{note}'
        return f'<section class="exhibit" id="{key}">{body}</section>'

    def _repr_html_(self) -> str:
        return self._exhibits()

    @with_progress
    def _exhibits(self) -> str:
        entries = self.catalogue.entries
        found = {_label(k): own.get("verdict", PRIVATE).capitalize() for k, own in entries.items()}
        found |= self._units["finding"].to_dict()
        rows = "".join(
            f'<tr><td><a href="#{key}">{_label(key)}</a></td>'
            f"<td>{escape(entries[key]['title'])}</td>"
            f"<td>{escape(found[_label(key)])}</td></tr>"
            for key in sorted(entries, key=_place)
        )
        head = "<tr><th>Exhibit</th><th>Shows</th><th>Finding</th></tr>"
        grid = f'<div class="scroll"><table class="prose">{head}{rows}</table></div>'
        contents = f'<h3 id="exhibit-list">The exhibits</h3>{grid}'
        return block("exhibits", contents + "".join(map(self._section, entries)))


def _html(part: Any, title: str) -> str:
    if part is None:
        return "<p>These data and settings have nothing to show here.</p>"
    if isinstance(part, Chart):
        text = escape(part.description)
        image = f'<img src="{part.source()}" alt="{title}. {text}" width="800">'
        return f'{image}<p class="note"><small>{text}</small></p>'
    return f'<div class="scroll">{part.to_html(index=False, border=0, na_rep="")}</div>'


def sheet(rows: Any, headings: Sequence[Any]) -> pd.DataFrame:
    """Cells of text under headings, which are pairs if they take two lines."""
    columns = pd.MultiIndex.from_tuples(headings) if isinstance(headings[0], tuple) else headings
    return pd.DataFrame(list(rows), columns=columns, dtype=object)
