"""The chart theme, and charts that display themselves with a title and alt text."""

import base64
import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from helpers import formatting as fmt
from helpers.tables import block

# Okabe and Ito's palette stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY, PALE = "#666666", "#D9DEE3"
THEME: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "figure.labelsize": 10,
    "figure.constrained_layout.h_pad": 0.07,
    "font.size": 9.5,
    "grid.color": "#ECEFF1",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "text.parse_math": False,
}
P = ParamSpec("P")
Drawn = TypeVar("Drawn", bound="Chart | None")


class Drawing(Figure):
    """A figure that Jupyter displays although pyplot has not made it."""

    def _repr_png_(self) -> bytes:
        return _png(self, 100)


def _png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    with mpl.rc_context(THEME), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=dpi, pil_kwargs={"compress_level": 4})
    return image.getvalue()


@dataclass(frozen=True)
class Chart:
    """A matplotlib figure with a title, and a description for readers who cannot see it."""

    figure: Figure
    title: str
    description: str
    dpi: int = 140

    def __repr__(self) -> str:
        return f"<Chart: {self.title}>"

    def titled(self) -> Figure:
        """The figure with the title drawn above it, for use outside a report."""
        figure = self.figure
        title = textwrap.fill(self.title, 85)
        width, height = figure.get_size_inches()
        taller = height + 0.15 + 0.2 * len(title.splitlines())
        figure.set_size_inches(width, taller)
        for own in figure.legends:  # the layout leaves no room for one that has been moved
            own.set_bbox_to_anchor((0, 0, 1, height / taller))
            height -= own.get_window_extent().height / figure.dpi + 0.1
        if engine := figure.get_layout_engine():
            engine.set(rect=(0, 0, 1, height / taller))  # type: ignore[call-arg]
        figure.suptitle(title, x=0.01, y=0.99, ha="left", size=11, weight="bold", parse_math=False)
        return figure

    def source(self) -> str:
        """The image as a data URI."""
        return "data:image/png;base64," + base64.b64encode(_png(self.figure, self.dpi)).decode()

    def _repr_html_(self) -> str:
        title = escape(self.title)
        description = escape(self.description)
        return block(
            "chart",
            f'<p class="title"><strong>{title}</strong></p>'
            f'<img src="{self.source()}" alt="{title}. {description}" width="800">'
            f'<p class="note"><small>{description}</small></p>',
        )


def themed(draw: Callable[P, Drawn]) -> Callable[P, Drawn]:
    """Draw a chart in the theme, with a legend, and with numbers in the report's format."""

    @functools.wraps(draw)
    def drawn(*args: P.args, **kwargs: P.kwargs) -> Drawn:
        with mpl.rc_context(THEME):
            chart = draw(*args, **kwargs)
            if isinstance(chart, Chart):
                _finish(chart.figure)
        return chart

    return fmt.styled(drawn)


def _finish(figure: Figure) -> None:
    for axes in figure.axes:
        _format_ticks(axes.xaxis)
        _format_ticks(axes.yaxis)
    if not figure.legends and not any(axes.get_legend() for axes in figure.axes):
        legend(figure)


def _format_ticks(axis: Any) -> None:
    if not isinstance(axis.get_major_formatter(), ticker.ScalarFormatter | ticker.LogFormatter):
        return
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high < 5 * low:
            axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
        elif high < 1000 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_minor_locator(ticker.NullLocator())
    plain_ticks(axis)


def plain_ticks(axis: Any) -> None:
    """Tick with plain numbers, in the present style whenever the figure is drawn."""
    write = fmt.styled(fmt.short, fmt.style())
    axis.set_major_formatter(lambda value, _: write(round(value, 12)))


def whole_numbers(axis: Any, most: int = 5) -> None:
    """Tick an axis of years: whole numbers without a thousands mark."""
    axis.set_major_locator(ticker.MaxNLocator(most, integer=True, min_n_ticks=1))
    axis.set_major_formatter("{x:.0f}")


def panels(
    count: int, x: str = "", y: str = "", *, across: int = 3, height: float = 3.1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels with shared axis labels."""
    across = 2 if count == 4 and across == 3 else min(across, count)
    down = math.ceil(count / across)
    size = (8, (height if down == 1 else 0.8 * height) * down + 0.4)
    figure = Drawing(figsize=size, layout="constrained")
    axes = [figure.add_subplot(down, across, 1, **options)]
    axes += [figure.add_subplot(down, across, i + 1, **options) for i in range(1, count)]
    if count == 1:
        axes[0].set(xlabel=x, ylabel=y)
    else:
        figure.supxlabel(x)
        figure.supylabel(y)
    return figure, axes


def legend(figure: Figure, across: int = 4) -> None:
    """One legend above all panels, for whatever has a label."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        names = [clip(label) for label in entries]
        figure.legend(entries.values(), names, loc="outside upper center", ncols=across)


def first_of(shown: int, total: int, noun: str) -> str:
    """A sentence for the description of a chart that has no room for every panel."""
    return f" {shown} of {fmt.count(total, noun)} are drawn." if shown < total else ""


def small_multiples(
    down: int, across: int, height: float, left: float = 0.085, right: float = 0.98
) -> tuple[Figure, Any]:
    """Rows of panels with fixed margins and few ticks, which draw far faster than `panels`."""
    tall = height * down + 0.4
    figure = Figure(figsize=(8, tall))
    margins = {"left": left, "right": right, "top": 1 - 0.28 / tall, "bottom": 0.4 / tall}
    axes = figure.subplots(
        down,
        across,
        squeeze=False,
        gridspec_kw=margins | {"wspace": 0.12 * across, "hspace": 0.55 / (height - 0.5)},
    )
    for ax in axes.flat:
        ax.tick_params(labelsize=7.5, pad=1.5, length=2)
        ax.locator_params(nbins=3)
    return figure, axes


def panels_for(
    total: int, noun: str, x: str = "", y: str = "", *, most: int = 6, **options: Any
) -> tuple[Figure, list[Axes], str]:
    """A panel for each of `total` things up to `most`, and a sentence if some are not drawn."""
    figure, axes = panels(min(total, most), x, y, **options)
    return figure, axes, first_of(len(axes), total, noun)


def clip(label: object, width: int = 38) -> str:
    """A label on at most two lines."""
    return textwrap.fill(fmt.label(label), width, max_lines=2, placeholder="…")


@themed
def parts_chart(parts: pd.DataFrame, title: str, unit: str, scale: float = 1) -> Chart:
    """Rows of an advice: what the data say with its interval, beside today's and the new price."""
    figure, [ax] = panels(1, unit, height=0.7 + 0.3 * max(len(parts), 3))
    y = range(len(parts))
    values = scale * parts[["today", "new", "estimate", "lower", "upper"]].astype(float)
    upper = values["upper"].clip(upper=2 * values[["today", "new", "estimate"]].max(axis=None))
    ax.hlines(y, values["lower"], upper, color=BLUE, alpha=0.35, lw=6)
    ax.plot(values["estimate"], y, "o", color=BLUE, ms=7, label="The data say")
    if values["today"].notna().any():
        ax.plot(values["today"], y, "|", color=GREY, ms=15, mew=2.5, label="Today")
    if values["new"].notna().any() and not values["new"].equals(values["today"]):
        ax.plot(values["new"], y, "|", color=RED, ms=15, mew=2.5, label="To charge")
    ax.set_yticks(y, [clip(name, 44) for name in parts["part"]])
    ax.set_ylim(len(parts) - 0.4, -0.6)
    return Chart(figure, title, "The bars are the intervals of what the data say.")
