"""The HTML of a report and of the index, with prose, formulas and code that need no script."""

import functools
import re
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from helpers.display import formatting as fmt
from helpers.display.tables import warning_box, without_keys, without_technique
from helpers.display.verdicts import FINDINGS

_font_lock = threading.Lock()  # ziamath keeps one open font for all threads
_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("helpers.report"), autoescape=True, undefined=jinja2.StrictUndefined
)
_PLAIN_FRAME = '<table border="1" class="dataframe">'  # as pandas displays it, of any width


@functools.cache
def formula(latex: str, inline: bool) -> str:
    """A formula as SVG, so that it needs no script and no font."""
    with _font_lock:
        import ziamath  # slow to load, and many reports have no formula

        ziamath.config.svg2 = False
        ziamath.config.precision = 2
        drawing = ziamath.Latex(latex, size=17, inline=inline)
        svg = drawing.svg()
        depth = drawing.getyofst()
    style = f' style="vertical-align:{depth - 1:.1f}px"' if inline else ""
    return svg.replace("<svg ", f'<svg role="img" aria-label="{escape(latex)}"{style} ', 1)


def _render_math(latex: str, options: dict[str, Any]) -> str:
    return formula(" ".join(latex.split()), not options["display_mode"])


def prose(markdown: str) -> str:
    """Markdown with tables and formulas."""
    parser = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin, renderer=_render_math)
    html = parser.render(markdown)
    return html.replace("<table>", '<div class="scroll"><table class="prose">').replace(
        "</table>", "</table></div>"
    )


def highlighted(source: str) -> str:
    """Python with its colours."""
    return highlight(source, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True))


@dataclass(frozen=True)
class Card:
    """A report as the index shows it. `failure` says why there is none."""

    label: str
    path: Path | None = None
    question: str = ""
    source: str = ""
    sentences: Sequence[str] = ()
    chart: str = ""
    paper: Mapping[str, int] | None = None
    warnings: int = 0
    failure: str = ""
    decision: Mapping[str, str] | None = None


def _outputs(cell: Any) -> str:
    parts = []
    for output in cell.get("outputs", []):
        data = output.get("data", {})
        if _PLAIN_FRAME in data.get("text/html", ""):
            parts.append(f'<div class="scroll">{data["text/html"]}</div>')
        elif "text/html" in data:
            parts.append(data["text/html"])
        elif "image/png" in data:
            parts.append(f'<img alt="Chart" src="data:image/png;base64,{data["image/png"]}">')
        else:
            parts.append(f"<pre>{escape(data.get('text/plain', output.get('text', '')))}</pre>")
    return without_keys("".join(parts))


def _tagged(cells: Sequence[Any], tag: str) -> str:
    return "".join(_outputs(cell) for cell in cells if tag in cell.metadata.tags)


def _code(cell: Any, teaching: bool) -> str:
    tags = set(cell.metadata.tags)
    source = highlighted(cell.source) if teaching and "plumbing" not in tags else ""
    html = source + ("" if tags & {"answer", "exercise"} else _outputs(cell))
    for tag, title in {"solution": "Solution", "parameters": "Parameters and defaults"}.items():
        if tag in tags and html:
            html = f'<details class="fold"><summary>{title}</summary>{html}</details>'
    return html


def _section(cells: Sequence[Any], teaching: bool) -> str:
    """A heading with its cells; nothing for a subsection whose code has nothing to show.

    A heading tagged `fold` folds its section; with `screen` too, the section is not printed.
    """
    first = cells[0]
    is_folded = "fold" in first.metadata.tags and not teaching
    heading, _, rest = first.source.partition("\n")
    parts = [prose(rest)] if is_folded else []
    outputs = []
    for cell in cells[1:] if is_folded else cells:
        if cell.cell_type == "code":
            outputs.append(_code(cell, teaching))
            parts.append(outputs[-1])
        elif "why" in cell.metadata.tags:  # goes into the fold of the solution before it
            solution = parts.pop().removesuffix("</details>")
            parts.append(f"{solution}{prose(cell.source)}</details>")
        elif cell.cell_type == "markdown":
            parts.append(prose(cell.source))
    if heading.startswith("###") and outputs and not any(outputs):
        return ""
    html = "\n".join(parts)
    if is_folded:
        title = escape(heading.lstrip("# "))
        kind = "fold screen" if "screen" in first.metadata.tags else "fold"
        return f'<details class="{kind}"><summary>{title}</summary>{html}</details>'
    return html


def _body(cells: Sequence[Any], teaching: bool) -> tuple[str, list[str]]:
    """The cells in order, and the main headings, whose ids are part-1, part-2 and so on."""
    sections: list[list[Any]] = []
    for cell in cells:
        if {"title", "injected-parameters"} & set(cell.metadata.tags):
            continue
        if not sections or (cell.cell_type == "markdown" and cell.source.startswith("#")):
            sections.append([])
        sections[-1].append(cell)
    headings = []

    def numbered(found: re.Match[str]) -> str:
        headings.append(found[1])
        kind = ' class="appendix"' if found[1].startswith("Appendix") else ""
        return f'<h2 id="part-{len(headings)}"{kind}>{found[1]}</h2>'

    html = "\n".join(_section(own, teaching) for own in sections)
    return re.sub("<h2>(.*?)</h2>", numbered, html), headings


def _source(record: Mapping[str, Any]) -> str:
    names = fmt.listing(entry["name"] for entry in record["inputs"])
    return " ".join(
        [f"Data: {names}.", *dict.fromkeys(i["credit"] for i in record["inputs"])]
    ).strip()


def report(cells: Sequence[Any], record: Mapping[str, Any], about: Any, audience: str) -> str:
    """A report: the brief first, and then, unless it is for the board, the notebook's cells."""
    body, headings = ("", []) if audience == "board" else _body(cells, audience == "teaching")
    body = body if audience == "teaching" else without_technique(body)
    answer = _tagged(cells, "answer")
    title, question = record["summary"].get("heading", (about.title, about.question))
    return _templates.get_template("report.html").render(
        title=record["parameters"].get("title") or title,
        question=question,
        author=record["parameters"].get("author"),
        about=about,
        date=date.today().isoformat(),
        source=_source(record),
        simulated=any(entry["simulated"] for entry in record["inputs"]),
        has_brief="decision" in record["summary"],
        answer=re.sub('<h2 class="decision">(.*?)</h2>', r"<h1>\1</h1>", answer),
        warnings=warning_box(record["warnings"]),
        from_libraries=warning_box(record["library_warnings"] if body else []),
        headings=headings,
        body=body,
    )


def card(
    label: str, path: Path, cells: Sequence[Any], record: Mapping[str, Any], about: Any
) -> Card:
    """What the index needs of a finished report."""
    summary = record["summary"]
    chart = re.search('<div class="chart .*?</div>', _tagged(cells, "answer"))
    return Card(
        label,
        path,
        question=summary.get("heading", [about.question])[-1],
        source=_source(record),
        sentences=summary.get("sentences", []),
        chart=chart[0] if chart else _tagged(cells, "key-chart"),
        paper=summary.get("paper"),
        warnings=len(record["warnings"]),
        decision=summary.get("decision"),
    )


def index(cards: Sequence[Card], folder: Path, title: str, author: str) -> str:
    """The page that links the reports of one run."""
    return _templates.get_template("index.html").render(
        title=title or "Actuarial workbooks",
        author=author,
        date=date.today().isoformat(),
        cards=cards,
        findings=FINDINGS,
        link=lambda path: quote(path.relative_to(folder).as_posix()),
    )
