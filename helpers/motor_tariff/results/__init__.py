"""Labelled tables, warnings and the answer."""

from helpers.old_frame.steps import Captions

labelled = Captions(__file__)
