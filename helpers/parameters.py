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

from helpers import kinds
from helpers.errors import InputError, suggest
from helpers.parameter_files import parse_value

_STRICT = pydantic.ConfigDict(strict=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Parameter:
    """One line of a parameter cell, with the comment above it as its meaning."""

    name: str
    kind: Any
    default: Any
    meaning: str

    @property
    def options(self) -> list[Any]:
        """The alternatives of the annotation, None aside."""
        is_union = typing.get_origin(self.kind) is typing.Union
        return (
            [k for k in typing.get_args(self.kind) if k is not type(None)]
            if is_union
            else [self.kind]
        )

    @property
    def is_file(self) -> bool:
        """Whether the value is a path."""
        return kinds.File in self.options

    def check(self, value: Any) -> Any:
        """The value if it is of the right type and range. Text is also tried as YAML."""
        value = str(value) if isinstance(value, Path) else value
        value = list(value) if isinstance(value, tuple) else value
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
        kind = self.options[0]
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
        kind = _kind(node.annotation) if isinstance(node, ast.AnnAssign) else Any
        found[name] = Parameter(name, kind, default, meaning)
    return found


def _kind(node: ast.expr) -> Any:
    """The type that an annotation names. A type of the user's own accepts anything."""
    match node:
        case ast.BinOp(left, ast.BitOr(), ast.Constant(None)):
            return typing.Optional[_kind(left)]  # noqa: UP045
        case ast.Attribute(ast.Name("kinds"), name):
            return getattr(kinds, name, Any)
        case ast.Subscript(ast.Name("Literal"), choices):
            return Literal[ast.literal_eval(choices)]
    return Any


def check_values(parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """The given values, checked by name, type and range."""
    for name in values:
        if name not in parameters:
            raise InputError(f"There is no parameter '{name}'. {suggest(name, parameters)}")
    return {name: parameters[name].check(value) for name, value in values.items()}
