"""The parameters that every workbook has, how any parameter is checked, and parameter files."""

import datetime
import functools
import importlib
import inspect
import json
import operator
import re
import textwrap
import typing
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import yaml
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    TypeAdapter,
    ValidationError,
)

from helpers.errors import InputError, require_known, suggest
from helpers.inputs.source import as_pandas
from helpers.progress import with_progress

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")
PATH = object()  # in a type's annotations: text is a path, which may be relative
_LARGEST_FILE = 1_000_000  # bytes; a larger one holds data, not parameters


def accepts(description: str, **bounds: Any) -> Any:
    """The annotation of a type: what it takes in words, and pydantic's bounds."""
    return Field(description=description, **bounds)


def ascending(values: Sequence[float]) -> Sequence[float]:
    """The values, if they are in order."""
    if sorted(values) != values:
        raise ValueError
    return values


Label = str | int | float
Text = Annotated[
    str, accepts("text"), BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)
]
File = Annotated[
    str | Path | InstanceOf[pd.DataFrame] | Annotated[Sequence[str | Path], Field(min_length=1)],
    accepts("a file, a list of files, or a pattern with *"),
    PATH,
]
EarlierRun = Annotated[str, Field(pattern=r"(?i)\.(json|xlsx)$")]
Names = Annotated[Sequence[Text], accepts('a list of names, such as ["a", "b"]')]
Columns = Annotated[
    Mapping[str, Text | Sequence[Text] | int], accepts('a mapping such as {"exposure": "expo"}')
]
Selection = Annotated[
    Mapping[Text, Label | bool | Sequence[Label]],
    accepts('a mapping such as {"sex": "F", "year": [2018, 2019]}'),
]
Sheet = Annotated[str | int, accepts('the name of a sheet, its position from 1, or "all"')]
Separator = Annotated[
    str, accepts("one character, or tab", pattern=r"^([\t -!#-~]|comma|semicolon|tab|pipe|space)$")
]
Count = Annotated[int, accepts("a whole number from 1", ge=1)]
Positive = Annotated[float, accepts("a number above 0", ge=1e-12, le=1e15)]
Year = Annotated[int, accepts("a year with four digits", ge=1800, le=2200)]
Span = Annotated[
    Sequence[int],
    accepts("first and last, such as [21, 80]", min_length=2, max_length=2),
    AfterValidator(ascending),
]
Period = Annotated[
    Sequence[Text | Annotated[datetime.date, AfterValidator(str)]],
    accepts(
        'the first and last day, such as ["2015-01-01", "2019-12-31"]', min_length=2, max_length=2
    ),
]
Values = Annotated[Sequence[Label | bool], accepts("a value or a list of values", min_length=1)]
Development = Annotated[
    Mapping[Annotated[int, Field(strict=False)], Annotated[float, Field(gt=0, le=2)]],
    accepts("years with the share of their final claims, such as {2024: 0.8}"),
]


@dataclass(frozen=True)
class Parameter:
    """One parameter. It may be None only if that is its default."""

    name: str
    kind: Any
    default: Any
    meaning: str

    @property
    def is_file(self) -> bool:
        """Whether text in its value is a path."""
        return PATH in getattr(self.kind, "__metadata__", ())

    @property
    def accepts(self) -> str:
        """The type, in words."""
        if typing.get_origin(self.kind) is Literal:
            return " or ".join(f'"{choice}"' for choice in typing.get_args(self.kind))
        return self.kind.__metadata__[0].description

    def check(self, value: Any) -> Any:
        """The value, if it is of the right type and range.

        Plain papermill passes lists and mappings as text, so text is also tried as YAML. One item
        stands for a list of one.
        """
        if (value := _plain(value)) is None and self.default is None:
            return None
        parsed = parse_value(value) if isinstance(value, str) else value
        near = ""
        for reading in (
            [parsed] if isinstance(parsed, list) and self.is_file else [value, parsed, [value]]
        ):
            try:
                return _adapter(self.kind).validate_python(reading)
            except ValidationError as error:
                near = near or _near_choice(error)
        raise InputError(
            f"Parameter {self.name} cannot be {value!r:.80}. Give {self.accepts}. {near}"
        )


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config={"strict": True, "allow_inf_nan": False})


def _near_choice(error: ValidationError) -> str:
    """Where a word had to be one of a few, at any depth of the value, the nearest of these."""
    offers = (
        suggest(fault["input"], re.findall("'(.*?)'", fault["ctx"]["expected"]))
        for fault in error.errors()
        if fault["type"] == "literal_error"
    )
    return next((offer for offer in offers if offer.endswith("?")), "")


def _plain(value: Any) -> Any:
    """The value in the types of YAML, from whatever Python, NumPy or pandas have for them."""
    value = as_pandas(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str | bytes | pd.DataFrame):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(pd.Timestamp(value).date())
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True, eq=False)
class SharedParameters(Mapping[str, Any]):
    """Checked when they are made, and then read as attributes or by name.

    Each is stated once, with its type, its meaning and its default. A parameter file may still name
    those that are `RETIRED`.
    """

    RETIRED: ClassVar[tuple[str, ...]] = ()

    data: Annotated[
        File | None, "Your file, or several to stack. Default: the workbook's own data."
    ] = None
    _: KW_ONLY
    columns: Annotated[
        Columns,
        'Column for each role, such as {"exposure": "expo"}. Other roles are found by their '
        "usual names.",
    ] = field(default_factory=dict)
    select: Annotated[Selection, 'Keep only the rows with these values, such as {"sex": "F"}.'] = (
        field(default_factory=dict)
    )
    alpha: Annotated[
        float,
        accepts("a number above 0 and at most 0.5", ge=1e-12, le=0.5),
        "Significance level; intervals cover 1 - alpha.",
    ] = 0.05
    data_confirmed: Annotated[
        bool,
        accepts("True or False"),
        "You have checked the data, so a doubt about their plausibility is no reason to wait.",
    ] = False
    seed: Annotated[int, accepts("a whole number from 0", ge=0), "Seed of everything random."] = 1
    title: Annotated[Text | None, "Title of the report. Default: that of the workbook."] = None
    author: Annotated[Text | None, "Who signs the report."] = None
    currency: Annotated[Text | None, 'The unit of money, for display, such as "EUR".'] = None
    labels: Annotated[
        Mapping[Text, Text],
        accepts('names with the words to show, such as {"F": "women"}'),
        'Columns and levels with the words to show for them, such as {"F": "women"}.',
    ] = field(default_factory=dict)
    number_format: Annotated[
        Literal["1,234.56", "1.234,56"], 'How the report writes numbers: "1,234.56" or "1.234,56".'
    ] = "1,234.56"
    bad_rows: Annotated[
        Literal["refuse", "drop"],
        "Whether rows with a fault stop the run, or are left out and listed.",
    ] = "refuse"
    sheet: Annotated[
        Sheet | None,
        'Sheet of an Excel file: a name, a position, or "all". Default: the one that has the '
        "columns.",
    ] = None
    decimal: Annotated[
        Literal["point", "comma", ".", ","] | None,
        'Decimal mark of the input: "point" or "comma". Default: settled from the file.',
    ] = None
    date_order: Annotated[
        Literal["day_first", "month_first"] | None,
        "Order of dates such as 02/03/2020. Default: settled from the file.",
    ] = None
    encoding: Annotated[
        Text | None,
        "Encoding of a text file, such as cp850. Default: UTF-8, UTF-16 or Windows-1252.",
    ] = None
    separator: Annotated[
        Separator | None, "Separator of a text file. Default: settled from the file."
    ] = None
    header_row: Annotated[
        Count | None,
        "Row that holds the column names, counted from 1. Default: settled from the file.",
    ] = None

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Parameter]:
        """The parameters by name."""
        found = {}
        for item in fields(cls):
            kind, *checks, meaning = typing.get_args(item.type)
            choices = [own for own in typing.get_args(kind) if own is not type(None)]
            kind = functools.reduce(operator.or_, choices) if item.default is None else kind
            default = item.default_factory() if callable(item.default_factory) else item.default
            kind = Annotated[kind, *checks] if checks else kind
            found[item.name] = Parameter(item.name, kind, _plain(default), meaning)
        return found

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given values, checked by name, type and range. A retired one is left out."""
        values = {}
        for name, value in given.items():
            if name in cls.RETIRED:
                warnings.warn(f"Parameter {name} no longer has an effect. Remove it.", stacklevel=4)
                continue
            require_known(name, cls.declared(), f"There is no parameter '{name}'.")
            values[name] = cls.declared()[name].check(value)
        return values

    def __post_init__(self) -> None:
        vars(self).update(self.checked(self))

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.declared())

    def __len__(self) -> int:
        return len(self.declared())


@dataclass(frozen=True, kw_only=True, eq=False)
class PricingParameters(SharedParameters):
    """With the assumptions behind a price."""

    trend: Annotated[
        float | None,
        accepts("a fraction from -0.5 to 1, such as 0.03", ge=-0.5, le=1),
        "The yearly change of the claims against today's price, such as 0.03. Default: from the "
        "data.",
    ] = None
    price_year: Annotated[
        Year | None, "The year that the price is for. Default: the one after the last."
    ] = None
    development: Annotated[
        Development | None,
        "Years with the share of their final claims that the file holds, such as {2024: 0.8}.",
    ] = None
    exclude_years: Annotated[
        Sequence[int],
        accepts("a list of years, such as [2020, 2021]"),
        "Years that get no weight in the price.",
    ] = ()
    credibility: Annotated[
        float | None,
        accepts("a fraction from 0 to 1", ge=0, le=1),
        "The weight of the data against today's price; 1 takes them at their word. Default: from "
        "the data.",
    ] = None
    materiality: Annotated[
        float,
        accepts("a fraction from 0 to below 1", ge=0, lt=1),
        "A smaller relative difference is not acted on, however certain.",
    ] = 0.03


def parameters_of(workbook: str) -> type[SharedParameters]:
    """The class of a workbook's parameters."""
    return importlib.import_module(f"helpers.{workbook}.parameters").Parameters


def entry(
    parameters: Callable[Arguments, Any],
) -> Callable[[Callable[[Any], Found]], Callable[Arguments, Found]]:
    """Make a function of a class of `parameters` take, check and document that class's fields."""
    model: Any = parameters

    def decorate(function: Callable[[Any], Found]) -> Callable[Arguments, Found]:
        @with_progress
        @functools.wraps(function)
        def call(*data: Any, **given: Any) -> Found:
            return function(model(*data, **model.checked(given)))

        known = model.declared()
        arguments = [
            argument.replace(annotation=argument.empty, default=known[name].default)
            for name, argument in inspect.signature(model).parameters.items()
        ]
        listed = "".join(
            f"{name} : {own.accepts}\n{textwrap.indent(textwrap.fill(own.meaning, 90), '    ')}\n"
            for name, own in known.items()
        )
        call.__signature__ = inspect.signature(function).replace(parameters=arguments)  # type: ignore[attr-defined]
        call.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "Returns\n", f"Parameters\n----------\n{listed}\nReturns\n", 1
        )
        return call

    return decorate


class _Loader(yaml.SafeLoader):
    """YAML without the surprises: `no` and `01` stay text, and `1e-3` is a number."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012
    aliases = 0

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = pd.Index([str(key.value) for key, _ in node.value])
        if keys.has_duplicates:
            raise yaml.YAMLError(f"'{keys[keys.duplicated()][0]}' is given twice")
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > 20:  # nested ones would fill the memory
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


def _escaped(found: re.Match[str]) -> str:
    """A Windows path that was pasted between double quotes, with its backslashes escaped."""
    is_pasted = "\\" in re.sub(r"\\(\\|/|u[\da-f]{4})", "", found[1])
    return '"' + (found[1].replace("\\", "\\\\") if is_pasted else found[1]) + '"'


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    quoted_path = r'(?<![^\s\[,])"{1,2}([^"\n]*\\[^"\n]*\.[\w*]{1,8})"{1,2}(?![^\s\],}])'
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is too large for a parameter file. Give it as -p data FILE.")
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))  # UTF-8 or UTF-16, with or without a mark
        values = yaml.load(re.sub(quoted_path, _escaped, text), _Loader)
    except OSError as error:
        raise InputError(f"The parameter file {path} cannot be read: {error.strerror}.") from None
    except (yaml.YAMLError, RecursionError, UnicodeError) as error:
        raise InputError(f"{path} is not valid YAML in UTF-8: {error}. Correct it.") from None
    if not isinstance(values, dict | None):
        raise InputError(f"{path} must hold lines of the form 'name: value'.")
    return {str(name): value for name, value in (values or {}).items()}
