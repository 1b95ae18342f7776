"""A notebook's prose, formulas and code as self-contained HTML."""

import functools
import threading
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

_font_lock = threading.Lock()  # ziamath keeps one open font for all threads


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


def code(source: str) -> str:
    """Python with its colours."""
    return highlight(source, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True))
