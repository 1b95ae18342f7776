"""A notebook's parameter cell is the specification: read it, and check values against it."""

import ast
import functools
import json
import math
import re
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pydantic

from helpers.catalog import notebook_path
from helpers.errors import InputError, suggest
from helpers.parameters import kinds
from helpers.parameters.files import parse_value

_STRICT = pydantic.ConfigDict(strict=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Parameter:
    """One line of a parameter cell, with the comment above it as its meaning.

    It may be None only if that is its default.
    """

    name: str
    kind: Any
    default: Any
    meaning: str
    group: str = ""

    @property
    def is_file(self) -> bool:
        """Whether the value is a path."""
        return self.kind is kinds.File

    @property
    def accepts(self) -> str:
        """The type, in words."""
        if typing.get_origin(self.kind) is Literal:
            return " or ".join(f'"{choice}"' for choice in typing.get_args(self.kind))
        field = getattr(self.kind, "__metadata__", [None])[0]
        return getattr(field, "description", "anything")

    def check(self, value: Any) -> Any:
        """The value if it is of the right type and range. Text is also tried as YAML."""
        if value is None and self.default is None:
            return None
        value = _plain(value)
        if self.is_file and isinstance(value, str) and re.fullmatch(r"\[.*\]", value):
            value = parse_value(value)
        # Plain papermill passes lists and mappings as text; one item stands for a list of one.
        tries = [value, [value]]
        if isinstance(value, str):
            parsed = parse_value(value)
            tries = [value, parsed, [value]]
        near = ""
        for candidate in tries if _is_finite(value) else []:
            try:
                return _adapter(self.kind).validate_python(candidate)
            except pydantic.ValidationError as error:
                near = near or _near_choice(error)
        raise InputError(
            f"Parameter {self.name} cannot be {value!r:.80}. Give {self.accepts}. {near}"
        )


@functools.cache
def _adapter(kind: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(kind, config=_STRICT)


def _near_choice(error: pydantic.ValidationError) -> str:
    """Where a word had to be one of a few, at any depth of the value, the nearest of these."""
    for fault in error.errors():
        if fault["type"] == "literal_error" and isinstance(fault["input"], str):
            advice = suggest(fault["input"], re.findall("'(.*?)'", fault["ctx"]["expected"]))
            return advice if advice.endswith("?") else ""
    return ""


def _plain(value: Any) -> Any:
    """The value in the types of YAML, from whatever Python, NumPy or pandas have for them."""
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Collection) and not isinstance(value, str | bytes | pd.DataFrame):
        return [_plain(item) for item in value]
    return value


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, [*value, *value.values()] if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def parameters_of(notebook: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters that a notebook declares."""
    cells = [c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", [])]
    source = "\n".join("".join(cell["source"]) for cell in cells)
    lines = source.splitlines()
    found = {}
    group = ""
    for node in ast.parse(source).body:
        if not isinstance(node, ast.AnnAssign | ast.Assign) or node.value is None:
            continue
        target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
        name = ast.unparse(target)
        comment = re.search(
            r"(?:^#.*\n)*\Z", "\n".join([*lines[: node.lineno - 1], ""]), re.MULTILINE
        )
        above = comment[0].splitlines() if comment else []
        if above and (heading := re.fullmatch(r"# --- (.*) ---", above[0])):
            group = heading[1]
            above = above[1:]
        meaning = " ".join(line.lstrip("# ") for line in above)
        try:
            default = ast.literal_eval(node.value)
        except ValueError:
            raise InputError(f"Parameter {name}: write its default as a plain value.") from None
        found[name] = Parameter(name, _kind(lines[node.lineno - 1]), default, meaning, group)
    return found


@functools.cache
def declared(workbook: str) -> dict[str, Parameter]:
    """The parameters of a shipped notebook."""
    return parameters_of(json.loads(notebook_path(workbook).read_text(encoding="utf-8")))


def _kind(line: str) -> Any:
    """The type in a line's comment: a name in `kinds`, or choices such as a|b. Else anything.

    A comment rather than an annotation, because papermill cannot read annotations like these.
    """
    named = re.search(r"# type: (\S+)", line)
    if named and "|" in named[1]:
        return Literal[tuple(named[1].split("|"))]
    return getattr(kinds, named[1], Any) if named else Any


def check_values(parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """The given values, checked by name, type and range."""
    for name in values:
        if name not in parameters:
            raise InputError(f"There is no parameter '{name}'. {suggest(name, parameters)}")
    return {name: parameters[name].check(value) for name, value in values.items()}
