"""A notebook's cells as HTML, with prose, formulas, code and pictures that need no other file."""

import base64
import functools
import mimetypes
import re
import threading
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import lxml.html
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from helpers.display.results import for_readers

_font_lock = threading.Lock()  # ziamath keeps one open font for all threads
_PLAIN_FRAME = '<table border="1" class="dataframe">'  # as pandas displays it, of any width
# What a plotting call returns, which a cell shows only because the call is its last line
_PLOT_PART = re.compile(r"(array|[\s(\[])*(Text\(|<(Axes|matplotlib\.|seaborn\.|\w+Container ))|\(")
_ACTIVE = "//script | //iframe | //object | //embed | //meta | //base | //link"
_NOT_SHOWN = (
    '<p class="note"><small>This output needs a script, which a report never runs. Show it as a'
    " picture; for Plotly, use fig.show(&quot;png&quot;).</small></p>"
)
_ANCHORS = {"The lesson": "lesson", "Appendix: the paper": "exhibits"}  # which the index links to


@functools.cache
def _our_cells() -> set[str]:
    """The ids of the cells of our notebooks, in every release."""
    return set(Path(__file__).with_name("released_cells.txt").read_text(encoding="utf-8").split())


def is_users(cell: Any) -> bool:
    """Whether a user has added this cell."""
    return cell.get("id") not in _our_cells()


def without_scripts(html: str) -> str:
    """A user's HTML without what would run or load. A note stands in if nothing else is left."""
    if not re.search(r"(?i)<(script|iframe|object|embed|meta|base|link)|\son\w+\s*=|script:", html):
        return html
    root = lxml.html.fragment_fromstring(html, create_parent="div")
    for element in root.xpath(_ACTIVE):
        element.drop_tree()
    for element in root.iter("*"):
        for name, value in element.items():
            if name.startswith("on") or "script:" in value.lower():
                del element.attrib[name]
    is_empty = not root.xpath("//img | //svg | //text()[normalize-space()][not(parent::style)]")
    return _NOT_SHOWN if is_empty else lxml.html.tostring(root, encoding="unicode")


@functools.cache
def formula(latex: str, inline: bool) -> str:
    """A formula as SVG, so that it needs no script and no font."""
    with _font_lock:
        import ziamath  # slow to load, and many reports have no formula

        ziamath.config.svg2 = False
        ziamath.config.precision = 2
        try:
            drawing = ziamath.Latex(latex, size=17, inline=inline)
        except Exception:  # of many kinds, for text between dollar signs that is no formula
            return escape(f"${latex}$")
        svg = drawing.svg()
        depth = drawing.getyofst()
    style = f' style="vertical-align:{depth - 1:.1f}px"' if inline else ""
    return svg.replace("<svg ", f'<svg role="img" aria-label="{escape(latex)}"{style} ', 1)


def _render_math(latex: str, options: dict[str, Any]) -> str:
    return formula(" ".join(latex.split()), not options["display_mode"])


def prose(markdown: str, *, may_hold_data: bool = False) -> str:
    """Markdown with tables and formulas. Where it may hold data, an HTML tag stays text."""
    parser = MarkdownIt("commonmark", {"html": not may_hold_data}).enable("table")
    parser.use(dollarmath_plugin, allow_digits=False, renderer=_render_math)  # "$5 to $8" is money
    parser.use(amsmath_plugin, renderer=partial(_render_math, options={"display_mode": True}))
    scrolling = r'<div class="scroll"><table class="prose">\1</div>'
    return re.sub(r"(?s)<table>(.*?</table>)", scrolling, parser.render(markdown))


def _markdown(cell: Any, source: str) -> str:
    """Some of a Markdown cell, with the pictures that were pasted into it."""

    def attached(found: re.Match[str]) -> str:
        bundle = cell.get("attachments", {}).get(unquote(unescape(found[2])), {})
        return f'"{_picture(bundle)}"' if _picture(bundle) else found[0]

    return without_scripts(re.sub(r"""(["'])attachment:(.*?)\1""", attached, prose(source)))


def _picture(bundle: Mapping[str, str]) -> str:
    """The data URI of the first picture among an output's forms, if there is one."""
    for kind, data in bundle.items():
        if kind.startswith("image/"):
            encoded = base64.b64encode(data.encode()).decode() if "<" in data else data
            return f"data:{kind};base64,{encoded}"
    return ""


def with_pictures(html: str, folder: Path) -> str:
    """Embed the pictures that lie in files. A report works offline, so any other is only named."""

    def embedded(found: re.Match[str]) -> str:
        path = folder / unquote(unescape(found["name"]))
        kind = mimetypes.guess_type(path)[0] or ""
        if not kind.startswith("image/") or not path.is_file():
            return f"<em>[The picture {found['name']} is no file beside the notebook.]</em>"
        picture = base64.b64encode(path.read_bytes()).decode()
        return found[0].replace(found["source"], f'src="data:{kind};base64,{picture}"')

    source = r"""(?P<source>src=["'](?!data:)(?P<name>[^"']*)["'])"""
    return re.sub(rf"<img\b[^>]*?{source}[^>]*>", embedded, html)


def _output(output: Any, has_picture: bool) -> str:
    """The richest form of an output, in JupyterLab's order."""
    data = output.get("data", {"text/plain": output.get("text", "")})
    html = without_scripts(data.get("text/html", ""))
    if html and not (html == _NOT_SHOWN and _picture(data)):
        frame = f'<div class="scroll">{html.replace(_PLAIN_FRAME, "<table>")}</div>'
        return frame if _PLAIN_FRAME in html else html
    if markdown := data.get("text/markdown") or data.get("text/latex"):
        return prose(markdown, may_hold_data=True)
    if picture := _picture(data):
        return f'<img alt="Chart" src="{picture}">'
    if any("widget" in kind for kind in data):
        return ""
    if "text/plain" not in data or any(re.search("plotly|vega|javascript", kind) for kind in data):
        return _NOT_SHOWN * bool(data)
    text = data["text/plain"]
    if has_picture and output.output_type == "execute_result" and _PLOT_PART.match(text):
        return ""
    from nbconvert.filters import strip_ansi  # slow to load, and most reports have no plain text

    return f"<pre>{escape(strip_ansi(text))}</pre>"


def outputs(cell: Any) -> str:
    """All that a cell displays, without what only serves the user of the notebook."""
    found = cell.get("outputs", [])
    if any(output.output_type == "stream" for output in found):
        from nbconvert.preprocessors import CoalesceStreamsPreprocessor

        found = CoalesceStreamsPreprocessor().preprocess_cell(deepcopy(cell), {}, 0)[0].outputs
    has_picture = any(_picture(output.get("data", {})) for output in found)
    shown = [_output(output, has_picture) for output in found]
    repeated = [i for i, html in enumerate(shown) if html == _NOT_SHOWN][1:]
    return for_readers("".join(html for i, html in enumerate(shown) if i not in repeated))


def _code(cell: Any, teaching: bool) -> str:
    tags = set(cell.metadata.tags)
    html = "" if tags & {"answer", "exercise"} else outputs(cell)
    if teaching and "plumbing" not in tags:
        formatter = HtmlFormatter(noclasses=True, nobackground=True)
        html = highlight(cell.source, PythonLexer(), formatter) + html
    for tag, title in {"solution": "Solution", "parameters": "Parameters and defaults"}.items():
        if tag in tags and html:
            html = f'<details class="fold"><summary>{title}</summary>{html}</details>'
    return html


def _section(cells: Sequence[Any], teaching: bool) -> str:
    """A heading with its cells. Of a subsection whose code shows nothing, only a user's cells stay.

    A heading tagged `fold` folds its section; with `screen` too, the section is not printed. A
    user's cells follow our folds, and are only within their own.
    """
    first = cells[0]
    is_folded = "fold" in first.metadata.tags and not teaching
    heading, _, rest = first.source.partition("\n")
    parts = [_markdown(first, rest)] if is_folded else []
    users = []
    has_results = False
    for cell in cells[1:] if is_folded else cells:
        if cell.cell_type == "code":
            html = _code(cell, teaching)
            has_results |= bool(html)
        else:
            html = (
                _markdown(cell, cell.source)
                if cell.cell_type == "markdown"
                else f"<pre>{escape(cell.source)}</pre>"
            )
        if is_users(cell) and not is_users(first):
            users.append(html)
            parts += [] if is_folded else [html]
        elif "why" in cell.metadata.tags and parts[-1].endswith("</details>"):
            parts[-1] = f"{parts[-1].removesuffix('</details>')}{html}</details>"  # of the solution
        else:
            parts.append(html)
    has_code = any(cell.outputs for cell in cells if cell.cell_type == "code")
    if heading.startswith("###") and has_code and not has_results and not is_users(first):
        return "\n".join(users)
    html = "\n".join(parts)
    if is_folded:
        title = escape(heading.lstrip("# "))
        kind = "fold screen" if "screen" in first.metadata.tags else "fold"
        return "\n".join(
            [f'<details class="{kind}"><summary>{title}</summary>{html}</details>', *users]
        )
    return html


def body(cells: Sequence[Any], teaching: bool) -> tuple[str, dict[str, str]]:
    """The cells in order, and the main headings by their ids."""
    sections: list[list[Any]] = []
    for cell in cells:
        if {"title", "injected-parameters"} & set(cell.metadata.tags):
            continue
        if not sections or (cell.cell_type == "markdown" and cell.source.startswith("#")):
            sections.append([])
        sections[-1].append(cell)
    headings: dict[str, str] = {}

    def with_id(found: re.Match[str]) -> str:
        anchor = _ANCHORS.get(found[1], f"part-{len(headings) + 1}")
        headings[anchor] = found[1]
        kind = ' class="appendix"' if found[1].startswith("Appendix") else ""
        return f'<h2 id="{anchor}"{kind}>{found[1]}</h2>'

    html = "\n".join(_section(own, teaching) for own in sections)
    return re.sub("<h2>(.*?)</h2>", with_id, html), headings


def lesson_first(cells: Sequence[Any]) -> list[Any]:
    """For students: the section whose heading is tagged `lesson` goes before the other sections."""
    opening: list[Any] = []
    lesson: list[Any] = []
    rest: list[Any] = []
    place = opening
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            place = lesson if "lesson" in cell.metadata.get("tags", []) else rest
        place.append(cell)
    return opening + lesson + rest
