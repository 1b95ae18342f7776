"""What the paper prints, and how much of it we recompute."""

from helpers.display.exhibits import Catalogue

CATALOGUE = Catalogue(__file__)
