"""From a notebook to HTML, Excel and JSON. Notebooks use `Report`; the command uses the rest."""

from helpers.report.record import Report

__all__ = ["Report"]
