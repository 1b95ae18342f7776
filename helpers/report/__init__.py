"""From a notebook to HTML, Excel and JSON. Notebooks use only `parameters_in`."""

from helpers.report.record import parameters_in
from helpers.report.released import Report

__all__ = ["Report", "parameters_in"]
