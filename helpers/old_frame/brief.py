"""The page for the board: the decision, why, its worth, a chart, and the control totals."""

import textwrap
from dataclasses import dataclass, field
from html import escape

from helpers import formatting as fmt
from helpers.errors import Gravity, kind_of
from helpers.old_frame.decision import Advice
from helpers.old_frame.steps import tiles, view
from helpers.plotting import Chart
from helpers.tables import Table, block, for_readers, warning_box

_ROOM = 1800  # characters of warnings, with which the brief still prints on two pages
_LONGEST = 600
_SIMULATED = (  # styled in place, since JupyterLab lacks the report's style sheet
    '<p class="simulated" style="padding:.5em .8em;background:#fff3cd;color:#4d3b00;'
    'font-weight:bold">The data are simulated. Do not price with these results.</p>'
)


@dataclass(frozen=True, repr=False)
class Brief:
    """Displays itself. `source` names the data."""

    advice: Advice
    sentences: list[str]
    chart: Chart
    totals: Table
    warnings: list[str]
    source: str
    reading: str  # which column played which role, and why rows were left out
    is_simulated: bool
    display_style: fmt.Style = field(default_factory=fmt.style)

    @property
    def shown_warnings(self) -> list[str]:
        """Those that could change the decision, as far as there is room."""
        room = _ROOM
        shown = []
        for text in (text for text in self.warnings if kind_of(text) != Gravity.ASIDE):
            room -= min(len(text), _LONGEST) + 60
            if room > 0:
                shown.append(text)
        return shown

    @property
    def whole_warnings(self) -> list[str]:
        """Those that are shown uncut."""
        return [text for text in self.shown_warnings if len(text) <= _LONGEST]

    def __repr__(self) -> str:
        lines = [self.advice.decision.sentence, *self.sentences, self.source, self.reading]
        lines += [f"Take care: {text}" for text in self.shown_warnings]
        return "\n".join(lines)

    @fmt.styled
    def _repr_html_(self) -> str:
        advice = self.advice
        shown = [_shortened(text) for text in self.shown_warnings]
        if more := sum(kind_of(text) != Gravity.ASIDE for text in self.warnings) - len(shown):
            shown.append(f"The full report has {fmt.count(more, 'more warning')}.")
        title = advice.parts.caption.title
        if len(advice.shown) < len(advice.parts):
            title += f": {len(advice.shown)} of {fmt.count(len(advice.parts), 'row')}"
        count = sum(kind_of(text) < Gravity.PLAIN for text in self.shown_warnings)
        reasons = [text for text in self.sentences if text not in advice.assumptions]
        assumed = "".join(f"<li>{escape(text)}</li>" for text in advice.assumptions)
        parts = [
            f'<h2 class="decision">{escape(advice.decision.sentence)}</h2>',
            _SIMULATED if self.is_simulated else "",
            warning_box(shown[:count]),
            *(f'<p class="reason">{escape(text)}</p>' for text in reasons),
            tiles(advice.figures),
            f'<ul class="assumptions">{assumed}</ul>' if assumed else "",
            self.chart._repr_html_(),
            "" if advice.years is None else advice.years._repr_html_(),
            view(advice.parts, advice.parts.iloc[advice.shown], title)._repr_html_(),
            view(self.totals, self.totals, note=f"{self.source} {self.reading}")._repr_html_(),
            warning_box(shown[count:]),
        ]
        return block("brief", for_readers("".join(parts)))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else textwrap.shorten(text, _LONGEST, placeholder=" …")
