"""Labelled tables, warnings and the answer."""

from helpers.old_frame.steps import Captions

labelled = Captions(__file__)


def shown(model: str) -> str:
    """A model as a reader sees it. The tables keep the code of the workbook's own forecaster."""
    return "our forecaster" if model == "HEADLINE" else model
