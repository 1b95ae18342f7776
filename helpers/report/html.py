"""An executed notebook as one page that needs no script and no other file; and the index."""

import base64
import functools
import hashlib
import mimetypes
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import lxml.html
import nbformat
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from helpers.catalog import FOR_STUDENTS, is_ours, open_notebook, tagged
from helpers.tables import for_readers, render, templates, warning_box

_ACTIVE = "//script | //iframe | //object | //embed | //meta | //base | //link"
_END_OF_CELL = "\0end of cell\0"
_ANCHORS = {"The lesson": "lesson", "Appendix: the paper": "exhibits"}  # which the index links to
_lock = threading.Lock()  # ziamath keeps one open font for all threads
templates.filters |= {
    "find": lambda html, pattern: "".join(re.findall(f"(?s){pattern}", html)[:1]),
    "highlight": lambda code: highlight(
        code, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True)
    ),
    "warning_box": warning_box,
}


def without_scripts(html: str) -> str:
    """HTML without what would run or load; nothing if nothing else is left."""
    if not re.search(r"(?i)<(script|iframe|object|embed|meta|base|link)|\son\w+\s*=|script:", html):
        return html
    root = lxml.html.fragment_fromstring(html, create_parent="div")
    for element in root.xpath(_ACTIVE):
        element.drop_tree()
    for element in root.iter("*"):
        for name, value in element.items():
            if name.startswith("on") or "script:" in value.lower():
                del element.attrib[name]
    is_left = root.xpath("//img | //svg | //text()[normalize-space()][not(parent::style)]")
    return lxml.html.tostring(root, encoding="unicode") if is_left else ""


@functools.cache
def _formula(latex: str, inline: bool) -> str:
    """A formula as SVG, so that it needs no script and no font."""
    with _lock:
        import ziamath  # slow to load, and many reports have no formula

        ziamath.config.svg2 = False
        ziamath.config.precision = 2
        try:
            drawing = ziamath.Latex(latex, size=17, inline=inline)
        except Exception:  # of many kinds, for text between dollar signs that is no formula
            return escape(f"${latex}$")
        style = f' style="vertical-align:{drawing.getyofst() - 1:.1f}px"' if inline else ""
        return drawing.svg().replace(
            "<svg ", f'<svg role="img" aria-label="{escape(latex)}"{style} ', 1
        )


def prose(markdown: str, may_hold_data: bool = False) -> str:
    """Markdown with tables and formulas. Where it may hold data, an HTML tag stays text."""

    def drawn(latex: str, options: Any = None) -> str:
        return _formula(" ".join(latex.split()), bool(options and not options["display_mode"]))

    parser = MarkdownIt("commonmark", {"html": not may_hold_data}).enable("table")
    parser.use(dollarmath_plugin, allow_digits=False, renderer=drawn)  # "$5 to $8" is money
    parser.use(amsmath_plugin, renderer=drawn)
    scrolling = r'<div class="scroll"><table class="prose">\1</div>'
    return re.sub(r"(?s)<table>(.*?</table>)", scrolling, parser.render(markdown))


def _with_pictures(html: str, cell: Any, folder: Path) -> str:
    """Embed the pictures that are pasted into a cell or lie in files. Any other is only named."""

    def embedded(found: re.Match[str]) -> str:
        name = unquote(unescape(found["name"]))
        kind = mimetypes.guess_type(name)[0] or ""
        if pasted := cell.get("attachments", {}).get(name.removeprefix("attachment:")):
            kind, data = next(iter(pasted.items()))
            data = base64.b64encode(data.encode()).decode() if "<" in data else data
        elif kind.startswith("image/") and (folder / name).is_file():
            data = base64.b64encode((folder / name).read_bytes()).decode()
        else:
            return f"<em>[The picture {found['name']} is no file beside the notebook.]</em>"
        return found[0].replace(found["source"], f'src="data:{kind};base64,{data}"')

    source = r"""(?P<source>src=["'](?!data:)(?P<name>[^"']*)["'])"""
    return re.sub(rf"<img\b[^>]*?{source}[^>]*>", embedded, html)


def rendered(cells: Sequence[Any], folder: Path) -> list[dict[str, Any]]:
    """Each cell with its `tags`, whether it `is_ours`, and the `html` of its prose or outputs."""
    with _lock:
        from nbconvert import TemplateExporter  # slow to load, and only a finished run needs it
    exporter = TemplateExporter(
        raw_template=templates.loader.get_source(templates, "outputs.j2")[0],  # type: ignore[union-attr]
        template_name="base",
        preprocessors=["nbconvert.preprocessors.CoalesceStreamsPreprocessor"],
        default_preprocessors=[],
        filters={
            "prose": prose,
            "without_scripts": without_scripts,
            "matches": lambda text, pattern: re.match(pattern, text),
        },
    )
    notebook = nbformat.v4.new_notebook()
    notebook.cells = list(cells)
    parts = exporter.from_notebook_node(notebook, {"end_of_cell": _END_OF_CELL})[0]
    return [
        dict(cell)
        | {
            "tags": cell.metadata.tags,
            "is_ours": is_ours(cell),
            "html": _with_pictures(for_readers(html).strip(), cell, folder),
        }
        for cell, html in zip(cells, parts.split(_END_OF_CELL)[:-1], strict=True)
    ]


def _sections(cells: Sequence[Any], mark: str) -> list[list[Any]]:
    """The cells, cut before each heading that begins with the mark."""
    found: list[list[Any]] = [[]]
    for cell in cells:
        if cell["cell_type"] == "markdown" and cell["source"].startswith(mark):
            found.append([])
        found[-1].append(cell)
    return found


def lesson_first(cells: Sequence[Any]) -> list[Any]:
    """For students: the sections whose headings are tagged `lesson` go before the others."""
    opening, *sections = _sections(cells, "## ")
    sections.sort(key=lambda own: "lesson" not in own[0].metadata.get("tags", []))
    return [cell for section in (opening, *sections) for cell in section]


@dataclass(frozen=True)
class Page:
    """The job of a report, its cells from `rendered`, and the head of its JSON file."""

    job: Any
    cells: Sequence[dict[str, Any]]
    record: Mapping[str, Any]

    def shown(self, tag: str) -> str:
        """What the cells with this tag display."""
        return "".join(cell["html"] for cell in self.cells if tag in cell["tags"])

    def html(self) -> str:
        """The brief first, and then, unless it is for the board, the notebook's cells."""
        cells = [c for c in self.cells if not {"title", "injected-parameters"} & set(c["tags"])]
        cells = [*self._added_to_the_title(), *cells]
        is_teaching = self.job.audience == "teaching"
        sections = [] if self.job.audience == "board" else filter(None, _sections(cells, "#"))
        body = render("sections.html", sections=sections, is_teaching=is_teaching).strip()
        if not is_teaching:  # no technical columns, and no p-value below 0.001
            body = re.sub(r"<(t[hd]) data-technical.*?</\1>", "", body)
            body = re.sub(r'<span data-plain="(.*?)">.*?</span>', r"\1", body)
        headings: dict[str, str] = {}

        def with_id(found: re.Match[str]) -> str:
            anchor = _ANCHORS.get(found[1], f"part-{len(headings) + 1}")
            headings[anchor] = found[1]
            return f'<h2 id="{anchor}">{found[1]}</h2>'

        body = re.sub("<h2>(.*?)</h2>", with_id, body)
        return render("report.html", page=self, body=body, headings=headings, date=date.today())

    def _added_to_the_title(self) -> Iterator[dict[str, Any]]:
        """The paragraphs that a user has written there, as a cell of their own."""
        shipped = open_notebook(self.job.notebook.metadata.workbook.name)
        ours = {*tagged(shipped, "title").source.split("\n\n"), FOR_STUDENTS}
        for cell in (own for own in self.cells if "title" in own["tags"]):
            added = [text for text in cell["source"].split("\n\n") if text.strip() not in ours]
            if source := "\n\n".join(added).strip():
                yield cell | {"source": source, "html": prose(source), "tags": [], "is_ours": False}

    def links(self, folder: Path) -> dict[str, str]:
        """From the index in `folder`. A teaching report may lie in the subfolder `teaching`."""
        own = self.job.output(".html")
        found = {"Report": quote(own.relative_to(folder).as_posix())}
        for path in filter(Path.is_file, (own, own.parent / "teaching" / own.name)):
            for words, anchor in (("Exhibits", "exhibits"), ("Lesson", "lesson")):
                if f'<h2 id="{anchor}"'.encode() in path.read_bytes():
                    found.setdefault(
                        words, f"{quote(path.relative_to(folder).as_posix())}#{anchor}"
                    )
        return found


def index(outcomes: Mapping[str, Page | str], folder: Path, title: str, author: str) -> bytes:
    """The page that links each job's report, or says why it failed. It ends with its digest."""
    values = {"title": title, "author": author, "date": date.today(), "folder": folder}
    return _sealed(render("index.html", outcomes=outcomes, **values).encode())


def _sealed(page: bytes) -> bytes:
    return page + f"<!-- {hashlib.sha256(page).hexdigest()} -->".encode()


def is_untouched(path: Path) -> bool:
    """Whether an index still has the digest that it ends with."""
    return (page := path.read_bytes()) == _sealed(page.rpartition(b"<!-- ")[0])
