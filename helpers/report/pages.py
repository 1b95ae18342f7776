"""The HTML of a report, and of the index of several."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from helpers.display.results import warning_box, without_technique
from helpers.report.cells import body, outputs, with_pictures
from helpers.report.provenance import credits

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("helpers.report"), autoescape=True, undefined=jinja2.StrictUndefined
)


@dataclass(frozen=True)
class Page:
    """An executed notebook, and the head of its JSON file.

    `about` is the notebook's metadata on its workbook, and `home` the folder that it lies in.
    """

    cells: Sequence[Any]
    record: Mapping[str, Any]
    about: Any
    audience: str
    home: Path
    index: str = ""  # a link back to it

    @property
    def heading(self) -> Sequence[str]:
        """The title and the question."""
        return self.record["summary"].get("heading", (self.about.title, self.about.question))

    @property
    def is_simulated(self) -> bool:
        """Whether any of its data are."""
        return any(entry["simulated"] for entry in self.record["inputs"])

    @property
    def source(self) -> str:
        """The names of the data, and their credit."""
        return credits([(entry["name"], entry["credit"]) for entry in self.record["inputs"]])

    @property
    def chart(self) -> str:
        """That of the brief, or the one that an older notebook marks."""
        found = re.search('<div class="chart .*?</div>', self.shown("answer"))
        return found[0] if found else self.shown("key-chart")

    @property
    def exhibit(self) -> str:
        """The exhibit of the paper that the notebook names, or else the chart that it marks."""
        key = self.about.get("exhibit")
        found = re.search(
            f'(?s)<section class="exhibit" id="{key}">(.*?)</section>', self.shown("paper")
        )
        if not found:
            return self.shown("exhibit")
        return (
            f'<div class="exhibit">{re.sub(" <a href=.#exhibit-list.*?</a>", "", found[1])}</div>'
        )

    @property
    def finding(self) -> str:
        """What the paper finds, with its figures beside ours. Empty on a user's own data."""
        cells = [cell for cell in self.cells if "finding" in cell.metadata.tags]
        return "" if self.record["parameters"].get("data") is not None else body(cells, False)[0]

    def shown(self, tag: str) -> str:
        """What the cells with this tag display."""
        return "".join(outputs(cell) for cell in self.cells if tag in cell.metadata.tags)

    def html(self) -> str:
        """The brief first, and then, unless it is for the board, the notebook's cells."""
        teaching = self.audience == "teaching"
        text, headings = ("", {}) if self.audience == "board" else body(self.cells, teaching)
        record = self.record
        return _templates.get_template("report.html").render(
            report=self,
            title=record["parameters"].get("title") or self.heading[0],
            author=record["parameters"].get("author"),
            date=date.today().isoformat(),
            answer=re.sub('<h2 class="decision">(.*?)</h2>', r"<h1>\1</h1>", self.shown("answer")),
            warnings=warning_box(record["warnings"]),
            from_libraries=warning_box(record["library_warnings"]),
            headings=headings,
            body=with_pictures(text if teaching else without_technique(text), self.home),
        )


@dataclass(frozen=True)
class Card:
    """A job as the index shows it: its report and where that is, or else why there is none."""

    label: str
    path: Path = field(default_factory=Path)
    report: Page | None = None
    failure: str = ""

    def links(self, folder: Path) -> dict[str, str]:
        """From the index in `folder`. A teaching report may lie in the subfolder `teaching`."""
        paths = filter(Path.is_file, (self.path, self.path.parent / "teaching" / self.path.name))
        pages = {quote(p.relative_to(folder).as_posix()): p.read_bytes() for p in paths}
        found = {"Report": next(iter(pages))}
        for words, anchor in (("Exhibits", "exhibits"), ("Lesson", "lesson")):
            for link, html in pages.items():
                if f'<h2 id="{anchor}"'.encode() in html:
                    found.setdefault(words, f"{link}#{anchor}")
        return found


def index(cards: Sequence[Card], folder: Path, title: str, author: str) -> str:
    """The page that links the reports of one run. It ends with its own digest."""
    page = _templates.get_template("index.html").render(
        title=title or "Actuarial workbooks",
        author=author,
        date=date.today().isoformat(),
        cards=cards,
        folder=folder,
    )
    return page + _seal(page.encode())


def _seal(page: bytes) -> str:
    return f"<!-- {hashlib.sha256(page).hexdigest()} -->"


def is_untouched(path: Path) -> bool:
    """Whether an index still has the digest that it ends with."""
    page, mark, rest = path.read_bytes().rpartition(b"<!-- ")
    return mark + rest == _seal(page).encode()


def is_listed(report: Path) -> bool:
    """Whether an index beside a report links to it."""
    page = report.with_name("index.html")
    return page.is_file() and f'href="{quote(report.name)}"'.encode() in page.read_bytes()
