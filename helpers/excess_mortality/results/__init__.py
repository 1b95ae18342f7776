"""Labelled tables, warnings and the answer."""

from helpers.display.tables import Captions

labelled = Captions(__file__)
