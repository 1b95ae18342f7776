"""From a user's file to a checked table."""

from helpers.inputs.cells.labels import as_levels, find_level
from helpers.inputs.dataset import Dataset, origin, refuse_rows
from helpers.inputs.reader import read_table
from helpers.inputs.roles import Form, Role
from helpers.inputs.source import Source

__all__ = [
    "Dataset",
    "Form",
    "Role",
    "Source",
    "as_levels",
    "find_level",
    "origin",
    "read_table",
    "refuse_rows",
]
