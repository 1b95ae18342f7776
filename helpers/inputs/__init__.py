"""From a user's file to a checked table."""

from helpers.inputs.dataset import Dataset, Source, origin, refuse_rows
from helpers.inputs.labels import as_levels, find_level
from helpers.inputs.reader import read_table
from helpers.inputs.roles import Form, Role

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
