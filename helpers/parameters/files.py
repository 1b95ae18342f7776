"""YAML for parameters, without the surprises: `no` and `01` stay text, `1e-3` is a number."""

import re
from pathlib import Path
from typing import Any

import yaml

from helpers.errors import InputError

_LARGEST_FILE = 1_000_000


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012
    aliases = 0

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [str(key.value) for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise yaml.YAMLError(f"'{key}' is given twice")
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > 20:
            raise yaml.YAMLError("it has more than 20 aliases")
        return super().compose_node(parent, index)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d*)",
    "float": r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z"), None
    )


def parse_value(text: str) -> Any:
    """One value as YAML; what is not YAML stays text."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError):
        return text


def _with_windows_paths(raw: bytes) -> str:
    """The text, with the backslashes of a path that was pasted between double quotes escaped."""

    def escaped(found: re.Match[str]) -> str:
        pasted = "\\" in re.sub(r"\\(\\|/|u[\da-f]{4})", "", found[1])
        return '"' + (found[1].replace("\\", "\\\\") if pasted else found[1]) + '"'

    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    return re.sub(
        r'(?<![^\s\[,])"{1,2}([^"\n]*\\[^"\n]*\.[\w*]{1,8})"{1,2}(?![^\s\],}])', escaped, text
    )


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(
                f"{path} is too large for a parameter file. Pass data with -p data FILE."
            )
        values = yaml.load(_with_windows_paths(path.read_bytes()), _Loader)
    except OSError as error:
        raise InputError(f"The parameter file {path} cannot be read: {error.strerror}.") from None
    except (yaml.YAMLError, RecursionError, UnicodeError) as error:
        raise InputError(f"{path} is not valid YAML in UTF-8: {error}. Correct it.") from None
    if not isinstance(values, dict | None):
        raise InputError(f"{path} must hold lines of the form 'name: value'.")
    return {str(name): value for name, value in (values or {}).items()}
