"""A notebook's cells as HTML, with prose, formulas, code and pictures that need no other file."""

import base64
import functools
import mimetypes
import re
import threading
from collections.abc import Sequence
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from helpers.display.results import for_readers

_font_lock = threading.Lock()  # ziamath keeps one open font for all threads
_PLAIN_FRAME = '<table border="1" class="dataframe">'  # as pandas displays it, of any width
_PICTURES = ("image/svg+xml", "image/png", "image/jpeg", "image/gif")
# What a plotting call returns, which a cell shows only because the call is its last line
_PLOT_PART = re.compile(r"\bText\(|<(Axes|matplotlib\.|seaborn\.|\w+Container )")
_ANCHORS = {"The lesson": "lesson", "Appendix: the paper": "exhibits"}  # which the index links to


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
    scrolling = r'<div class="scroll"><table class="prose">\1</div>'
    return re.sub(r"(?s)<table>(.*?</table>)", scrolling, parser.render(markdown))


def _markdown(cell: Any, source: str) -> str:
    """Some of a Markdown cell, with the pictures that were pasted into it."""
    html = prose(source)
    for name, bundle in cell.get("attachments", {}).items():
        kind, picture = next(iter(bundle.items()))
        html = html.replace(f'"attachment:{quote(name)}"', f'"data:{kind};base64,{picture}"')
    return html


def with_pictures(html: str, folder: Path) -> str:
    """Embed the pictures that lie in files. A report works offline, so any other is only named."""

    def embedded(found: re.Match[str]) -> str:
        path = folder / unquote(unescape(found["name"]))
        kind = mimetypes.guess_type(path)[0]
        if kind not in _PICTURES or not path.is_file():
            return f"<em>[The picture {found['name']} is no file beside the notebook.]</em>"
        picture = base64.b64encode(path.read_bytes()).decode()
        return found[0].replace(found["source"], f'src="data:{kind};base64,{picture}"')

    source = r"""(?P<source>src=["'](?!data:)(?P<name>[^"']*)["'])"""
    return re.sub(rf"<img\b[^>]*?{source}[^>]*>", embedded, html)


def _output(output: Any, has_picture: bool) -> str:
    """The richest form of an output, in JupyterLab's order."""
    data = output.get("data", {"text/plain": output.get("text", "")})
    if html := data.get("text/html"):
        frame = f'<div class="scroll">{html.replace(_PLAIN_FRAME, "<table>")}</div>'
        return frame if _PLAIN_FRAME in html else html
    if markdown := data.get("text/markdown") or data.get("text/latex"):
        return prose(markdown, may_hold_data=True)
    if kind := next((kind for kind in _PICTURES if kind in data), None):
        picture = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind]
        return f'<img alt="Chart" src="data:{kind};base64,{picture}">'
    text = data.get("text/plain", "")
    is_value = output.output_type == "execute_result"
    is_plot_part = _PLOT_PART.search(text) or (has_picture and text.startswith("("))  # as limits
    is_widget = any("widget" in kind for kind in data)
    return "" if is_widget or (is_value and is_plot_part) else f"<pre>{escape(text)}</pre>"


def outputs(cell: Any) -> str:
    """All that a cell displays, without what only serves the user of the notebook."""
    found = cell.get("outputs", [])
    has_picture = any("image/png" in output.get("data", {}) for output in found)
    return for_readers("".join(_output(output, has_picture) for output in found))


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
    """A heading with its cells; nothing for a subsection whose code has nothing to show.

    A heading tagged `fold` folds its section; with `screen` too, the section is not printed.
    """
    first = cells[0]
    is_folded = "fold" in first.metadata.tags and not teaching
    heading, _, rest = first.source.partition("\n")
    parts = [_markdown(first, rest)] if is_folded else []
    shown = []
    for cell in cells[1:] if is_folded else cells:
        if cell.cell_type == "code":
            shown.append(_code(cell, teaching))
            parts.append(shown[-1])
        elif "why" in cell.metadata.tags:  # goes into the fold of the solution before it
            solution = parts.pop().removesuffix("</details>")
            parts.append(f"{solution}{prose(cell.source)}</details>")
        elif cell.cell_type == "markdown":
            parts.append(_markdown(cell, cell.source))
    has_results = (cell.outputs for cell in cells if cell.cell_type == "code")
    if heading.startswith("###") and not any(shown) and any(has_results):
        return ""
    html = "\n".join(parts)
    if is_folded:
        title = escape(heading.lstrip("# "))
        kind = "fold screen" if "screen" in first.metadata.tags else "fold"
        return f'<details class="{kind}"><summary>{title}</summary>{html}</details>'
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
