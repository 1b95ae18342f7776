"""The HTML of a report and of the index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from helpers.display import formatting as fmt
from helpers.display.tables import warning_box
from helpers.display.verdicts import FINDINGS
from helpers.report import markup

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("helpers.report"), autoescape=True, undefined=jinja2.StrictUndefined
)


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


def _outputs(cell: Any) -> str:
    parts = []
    for output in cell.get("outputs", []):
        data = output.get("data", {})
        if "text/html" in data:
            parts.append(data["text/html"])
        elif "image/png" in data:
            parts.append(f'<img alt="Chart" src="data:image/png;base64,{data["image/png"]}">')
        else:
            parts.append(f"<pre>{escape(data.get('text/plain', output.get('text', '')))}</pre>")
    return "".join(parts)


def _tagged(cells: Sequence[Any], tag: str) -> str:
    return "".join(_outputs(cell) for cell in cells if tag in cell.metadata.tags)


def _body(cells: Sequence[Any], teaching: bool) -> str:
    """The cells in order. A heading tagged `fold` folds everything up to the next heading."""
    parts, folding = [], False
    for cell in cells:
        tags = set(cell.metadata.tags)
        if tags & {"title", "injected-parameters"}:
            continue
        if cell.cell_type == "markdown":
            heading, _, rest = cell.source.partition("\n")
            if folding and heading.startswith("#"):
                parts.append("</details>")
                folding = False
            if "why" in tags:  # goes into the fold of the solution before it
                parts[-1] = (
                    f"{parts[-1].removesuffix('</details>')}{markup.prose(cell.source)}</details>"
                )
            elif "fold" in tags and not teaching:
                title = escape(heading.lstrip("# "))
                parts.append(
                    f'<details class="fold"><summary>{title}</summary>{markup.prose(rest)}'
                )
                folding = True
            else:
                parts.append(markup.prose(cell.source))
        elif cell.cell_type == "code":
            source = markup.code(cell.source) if teaching and "plumbing" not in tags else ""
            html = source + ("" if tags & {"answer", "exercise"} else _outputs(cell))
            for tag, title in {
                "solution": "Solution",
                "parameters": "Parameters and their defaults",
            }.items():
                if tag in tags and html:
                    html = f'<details class="fold"><summary>{title}</summary>{html}</details>'
            parts.append(html)
    return "\n".join(parts) + "</details>" * folding


def _source(record: Mapping[str, Any]) -> str:
    names = fmt.listing(entry["name"] for entry in record["inputs"])
    return " ".join(
        [f"Data: {names}.", *dict.fromkeys(i["credit"] for i in record["inputs"])]
    ).strip()


def report(cells: Sequence[Any], record: Mapping[str, Any], about: Any, audience: str) -> str:
    """A report: the answer and the warnings first, then the notebook's cells."""
    title, question = record["summary"].get("heading", (about.title, about.question))
    return _templates.get_template("report.html").render(
        title=record["parameters"].get("title") or title,
        question=question,
        author=record["parameters"].get("author"),
        about=about,
        date=date.today().isoformat(),
        source=_source(record),
        simulated=any(entry["simulated"] for entry in record["inputs"]),
        answer=_tagged(cells, "answer"),
        warnings=warning_box(record["warnings"]),
        body=_body(cells, audience == "teaching"),
    )


def card(
    label: str, path: Path, cells: Sequence[Any], record: Mapping[str, Any], about: Any
) -> Card:
    """What the index needs of a finished report."""
    summary = record["summary"]
    return Card(
        label,
        path,
        summary.get("heading", [about.question])[-1],
        _source(record),
        summary.get("sentences", []),
        _tagged(cells, "key-chart"),
        summary.get("paper"),
        len(record["warnings"]),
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
