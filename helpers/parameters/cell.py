"""A notebook's parameter cell is the specification: read it, and check values against it."""

import ast
import math
import re
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pydantic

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

    @property
    def is_file(self) -> bool:
        """Whether the value is a path."""
        return self.kind is kinds.File

    def check(self, value: Any) -> Any:
        """The value if it is of the right type and range. Text is also tried as YAML."""
        if value is None and self.default is None:
            return None
        value = str(value) if isinstance(value, Path) else value
        if isinstance(value, tuple | list):
            value = [str(item) if isinstance(item, Path) else item for item in value]
        elif self.is_file and isinstance(value, str) and re.fullmatch(r"\[.*\]", value):
            value = parse_value(value)
        adapter = pydantic.TypeAdapter(self.kind, config=_STRICT)
        # Plain papermill passes lists and mappings as text; one item stands for a list of one.
        tries = [value, parse_value(value), [value]] if isinstance(value, str) else [value, [value]]
        for candidate in tries if _is_finite(value) else []:
            try:
                return adapter.validate_python(candidate)
            except pydantic.ValidationError:
                continue
        raise InputError(f"Parameter {self.name} cannot be {value!r:.80}. {self._hint(value)}")

    def _hint(self, value: Any) -> str:
        kind = self.kind
        if typing.get_origin(kind) is Literal:
            return suggest(value, typing.get_args(kind))
        wanted = getattr(getattr(kind, "__metadata__", [None])[0], "description", kind)
        return f"Give {wanted}."


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, [*value, *value.values()] if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def parameters_of(notebook: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters that a notebook declares."""
    cells = [c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", [])]
    source = "\n".join("".join(cell["source"]) for cell in cells)
    lines, found = source.splitlines(), {}
    for node in ast.parse(source).body:
        if not isinstance(node, ast.AnnAssign | ast.Assign) or node.value is None:
            continue
        target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
        name = ast.unparse(target)
        comment = re.search(
            r"(?:^#.*\n)*\Z", "\n".join([*lines[: node.lineno - 1], ""]), re.MULTILINE
        )
        meaning = " ".join(line.lstrip("# ") for line in comment[0].splitlines()) if comment else ""
        try:
            default = ast.literal_eval(node.value)
        except ValueError:
            raise InputError(f"Parameter {name}: write its default as a plain value.") from None
        found[name] = Parameter(name, _kind(lines[node.lineno - 1]), default, meaning)
    return found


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
