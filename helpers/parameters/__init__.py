"""The parameter cell, the types that it names, and parameter files."""

from helpers.parameters.cell import Parameter, check_values, parameters_of

__all__ = ["Parameter", "check_values", "parameters_of"]
