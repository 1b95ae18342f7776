"""The page for the board: the decision, why, its worth, three figures, a chart, and the checks."""

import textwrap
from dataclasses import dataclass
from html import escape

from helpers.analysis.decision import Advice
from helpers.display import formatting as fmt
from helpers.display.plotting import Chart
from helpers.display.results import tiles
from helpers.display.tables import Table, block, view, warning_box, without_keys
from helpers.errors import Aside

_ROOM = 1800  # characters of warnings, with which the brief still prints on two pages
_LONGEST = 600


@dataclass(frozen=True, repr=False)
class Brief:
    """Displays itself. `source` names the data."""

    advice: Advice
    sentences: list[str]
    chart: Chart
    totals: Table
    warnings: list[str]
    source: str
    is_simulated: bool

    @property
    def shown_warnings(self) -> list[str]:
        """Those that could change the decision, as far as there is room."""
        room = _ROOM
        shown = []
        for text in (text for text in self.warnings if not isinstance(text, Aside)):
            room -= min(len(text), _LONGEST) + 60
            if room > 0:
                shown.append(text)
        return shown

    def __repr__(self) -> str:
        lines = [self.advice.decision.sentence, *self.sentences, self.source]
        lines += [f"Take care: {text}" for text in self.shown_warnings]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        advice = self.advice
        shown = [_shortened(text) for text in self.shown_warnings]
        if more := sum(not isinstance(text, Aside) for text in self.warnings) - len(shown):
            shown.append(f"The full report has {fmt.count(more, 'more warning')}.")
        title = advice.parts.caption.title
        if len(advice.shown) < len(advice.parts):
            title += f": {len(advice.shown)} of {fmt.count(len(advice.parts), 'row')}"
        leading = warning_box(shown) if advice.decision.action == "wait" else ""
        parts = [
            f'<h2 class="decision">{escape(advice.decision.sentence)}</h2>',
            '<p class="simulated">The data are simulated. Do not price with these results.</p>'
            if self.is_simulated
            else "",
            *(f'<p class="reason">{escape(text)}</p>' for text in self.sentences),
            leading,
            tiles(advice.figures),
            self.chart._repr_html_(),
            view(advice.parts, advice.parts.iloc[advice.shown], title)._repr_html_(),
            view(self.totals, self.totals, note=self.source)._repr_html_(),
            "" if leading else warning_box(shown),
        ]
        return block("brief", without_keys("".join(parts)))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else textwrap.shorten(text, _LONGEST, placeholder=" …")
