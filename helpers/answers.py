"""The answer that opens a report."""

from dataclasses import dataclass
from html import escape

from helpers.tables import block


@dataclass(frozen=True)
class Answer:
    """A few computed sentences, and key figures as (label, value, remark)."""

    sentences: list[str]
    figures: list[tuple[str, str, str]]

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{escape(sentence)}</p>" for sentence in self.sentences)
        cards = "".join(
            f"<li><span>{escape(label)}</span> <strong>{escape(value)}</strong> "
            f"<small>{escape(remark)}</small></li>"
            for label, value, remark in self.figures
        )
        return block("answer", f'{text}<ul class="figures">{cards}</ul>')
