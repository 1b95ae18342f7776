"""Labelled tables, warnings and the answer."""

from helpers.display.results import Captions

labelled = Captions(__file__)
