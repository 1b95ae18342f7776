"""Labelled tables, warnings and the answer."""

from helpers.old_frame.steps import Captions

labelled = Captions(__file__)


NAMES = {
    "raw": "Raw rates",
    "spline": "Spline, curve by curve",
    "whittaker": "Whittaker-Henderson, curve by curve",
    "bailey_simon_multiplicative": "Bailey-Simon, multiplicative",
    "bailey_simon_additive": "Bailey-Simon, additive",
    "marginal_totals": "Marginal totals",
    "least_squares_multiplicative": "Least squares, multiplicative",
    "least_squares_additive": "Least squares, additive",
    "bailey_simon_spline": "Bailey-Simon, then spline",
    "bailey_simon_whittaker": "Bailey-Simon, then Whittaker-Henderson",
    "constrained": "Bailey-Simon, kept in order",
    "final": "The final table",
}
