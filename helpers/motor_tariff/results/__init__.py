"""Labelled tables, warnings and the answer."""

from helpers.display.captions import Captions

labelled = Captions(__file__)
