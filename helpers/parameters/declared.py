"""The parameters that every workbook has, and the checks of any parameter or option."""

import datetime
import functools
import importlib
import inspect
import math
import re
import textwrap
import typing
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NoReturn, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd
import pydantic

from helpers.display import formatting as fmt
from helpers.errors import InputError, require_known, suggest
from helpers.inputs.source import as_pandas
from helpers.interactive import with_progress
from helpers.parameters import kinds
from helpers.parameters.files import parse_value

_STRICT = pydantic.ConfigDict(strict=True, allow_inf_nan=False)
Function = TypeVar("Function", bound=Callable[..., Any])
_INDENT = " " * 4
_LAST = "title"  # from this parameter on, the shared ones follow a workbook's own
EDITION = 2  # of the notebooks; those of the first do not state theirs
Arguments = ParamSpec("Arguments")
Given = TypeVar("Given")
Found = TypeVar("Found")


def _refuse_change(*_: Any, **__: Any) -> NoReturn:
    raise TypeError("The parameters of a result cannot be changed. Call analyse with the new ones.")


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed."""

    __setitem__ = __delitem__ = __ior__ = _refuse_change
    clear = pop = popitem = setdefault = update = _refuse_change
    __hash__ = object.__hash__  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class FrozenList(list[Any]):
    """A list that cannot be changed."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_change
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenList, (list(self),)


EMPTY = FrozenDict()


def frozen(value: Any) -> Any:
    """A checked value that cannot be changed at any depth."""
    if isinstance(value, dict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    return FrozenList(map(frozen, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Parameter:
    """One parameter. It may be None only if that is its default."""

    name: str
    kind: Any
    default: Any
    meaning: str
    group: str = ""

    @property
    def is_file(self) -> bool:
        """Whether the value is a path."""
        return self.kind == kinds.File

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
        tries = [value, parse_value(value), [value]] if isinstance(value, str) else [value, [value]]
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
    if isinstance(value := as_pandas(value), Path):
        return str(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(pd.Timestamp(value).date())
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Collection) and not isinstance(value, str | bytes | pd.DataFrame):
        return [_plain(item) for item in value]
    return value


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, [*value, *value.values()] if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


@functools.cache
def specification(parameters: type) -> dict[str, Parameter]:
    """The fields of a class of parameters by name, with those of report and reading last."""
    found = {}
    for item in fields(parameters):
        kind, *checks, meaning = typing.get_args(item.type)
        if item.default is None:
            kind = typing.get_args(kind)[0]
        kind = Annotated[kind, *checks] if checks else kind
        found[item.name] = Parameter(item.name, kind, _plain(item.default), meaning)
    shared = [item.name for item in fields(SharedParameters)]
    last = shared[shared.index(_LAST) :]
    added = getattr(parameters, "ADDED", ())
    return dict(sorted(found.items(), key=lambda pair: (pair[0] in last, pair[0] in added)))


def declared(workbook: str, edition: int = EDITION) -> dict[str, Parameter]:
    """The parameters of a workbook, as a notebook of this edition has them."""
    parameters = importlib.import_module(f"helpers.{workbook}.parameters").Parameters
    later = parameters.ADDED if edition < EDITION else ()
    return {name: p for name, p in specification(parameters).items() if name not in later}


@dataclass(frozen=True, eq=False)
class SharedParameters(FrozenDict):
    """Checked when they are made, and then read as attributes or by name, but never changed.

    Each is stated once, with its type, its meaning and its default.
    `ADDED` names those that notebooks of the first edition lack, and may use for other things.
    """

    ADDED: ClassVar[tuple[str, ...]] = ()

    data: Annotated[
        kinds.File | None, "Your file, or several to stack. Default: the workbook's own data."
    ] = None
    _: KW_ONLY
    columns: Annotated[
        kinds.Columns,
        'Column for each role, such as {"exposure": "expo"}. Other roles are found by their '
        "usual names.",
    ] = EMPTY
    select: Annotated[
        kinds.Selection, 'Keep only the rows with these values, such as {"sex": "F"}.'
    ] = EMPTY
    alpha: Annotated[kinds.Alpha, "Significance level; intervals cover 1 - alpha."] = 0.05
    data_confirmed: Annotated[
        kinds.Switch,
        "You have checked the data, so a doubt about their plausibility is no reason to wait.",
    ] = False
    seed: Annotated[kinds.Whole, "Seed of everything random."] = 1
    title: Annotated[kinds.Text | None, "Title of the report. Default: that of the workbook."] = (
        None
    )
    author: Annotated[kinds.Text | None, "Who signs the report."] = None
    currency: Annotated[kinds.Text | None, 'The unit of money, for display, such as "EUR".'] = None
    labels: Annotated[
        kinds.Words, 'Columns and levels with the words to show for them, such as {"F": "women"}.'
    ] = EMPTY
    number_format: Annotated[
        kinds.NumberFormat, 'How the report writes numbers: "1,234.56" or "1.234,56".'
    ] = "1,234.56"
    bad_rows: Annotated[
        Literal["refuse", "drop"],
        "Whether rows with a fault stop the run, or are left out and listed.",
    ] = "refuse"
    sheet: Annotated[
        kinds.Sheet | None,
        'Sheet of an Excel file: a name, a position, or "all". Default: the one that has the '
        "columns.",
    ] = None
    decimal: Annotated[
        kinds.DecimalMark | None,
        'Decimal mark of the input: "point" or "comma". Default: settled from the file.',
    ] = None
    date_order: Annotated[
        Literal["day_first", "month_first"] | None,
        "Order of dates such as 02/03/2020. Default: settled from the file.",
    ] = None
    encoding: Annotated[
        kinds.Text | None,
        "Encoding of a text file, such as cp850. Default: UTF-8, UTF-16 or Windows-1252.",
    ] = None
    separator: Annotated[
        kinds.Separator | None, "Separator of a text file. Default: settled from the file."
    ] = None
    header_row: Annotated[
        kinds.Count | None,
        "Row that holds the column names, counted from 1. Default: settled from the file.",
    ] = None

    def __post_init__(self) -> None:
        for name, parameter in specification(type(self)).items():
            value = frozen(parameter.check(getattr(self, name)))
            object.__setattr__(self, name, value)
            dict.__setitem__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self), ()


@dataclass(frozen=True, kw_only=True, eq=False)
class PricingParameters(SharedParameters):
    """With the assumptions of the indication."""

    ADDED: ClassVar[tuple[str, ...]] = (
        "trend",
        "price_year",
        "development",
        "exclude_years",
        "credibility",
    )

    trend: Annotated[
        kinds.Growth | None,
        "The yearly change of the claims against today's price, such as 0.03. Default: from the "
        "data.",
    ] = None
    price_year: Annotated[
        kinds.Year | None, "The year that the price is for. Default: the one after the last."
    ] = None
    development: Annotated[
        kinds.Development | None,
        "Years with the share of their final claims that the file holds, such as {2024: 0.8}.",
    ] = None
    exclude_years: Annotated[kinds.Years, "Years that get no weight in the price."] = ()
    credibility: Annotated[
        kinds.Credibility | None,
        "The weight of the data against today's price; 1 takes them at their word. Default: from "
        "the data.",
    ] = None


def check_values(parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """The given values, checked by name, type and range."""
    for name in values:
        require_known(name, parameters, f"There is no parameter '{name}'.")
    return {name: parameters[name].check(value) for name, value in values.items()}


def checked(**special: Any) -> Callable[[Function], Function]:
    """Make a function or dataclass refuse unknown and bad options with `InputError`.

    An argument is checked as its workbook's parameter of that name. A keyword gives an argument
    another parameter's name, a type from `kinds`, or None for no check. An argument that is
    annotated as a table or a result must be one, and lends the function its style.
    """

    def decorate(function: Any) -> Any:
        if not isinstance(function, type):
            return fmt.styled(with_progress(_checking(function, function, special)))
        # A class is checked on the way into its constructor.
        function.__init__ = _checking(function.__init__, function, special)  # type: ignore[misc]
        return function

    return decorate


def _checking(function: Any, public: Any, special: dict[str, Any]) -> Any:
    signature = inspect.signature(function)
    name = public.__name__

    @functools.cache
    def checks() -> dict[str, Callable[[Any], Any]]:
        known = declared(public.__module__.split(".")[1])
        found: dict[str, Callable[[Any], Any]] = {}
        for key, argument in signature.parameters.items():
            rule = special.get(key, key)
            if key not in special and (wanted := _class_of(argument.annotation)):
                found[key] = functools.partial(_instance, f"{name}: {key}", wanted)
            elif isinstance(rule, str) and rule in known:
                found[key] = replace(known[rule], name=key, default=argument.default).check
            elif rule is not None and not isinstance(rule, str):
                found[key] = Parameter(key, rule, argument.default, "").check
        return found

    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        for key in options:
            require_known(key, signature.parameters, f"{name} has no option '{key}'.")
        bound = signature.bind(*args, **options)
        for key, value in bound.arguments.items():
            is_given = value is not None and value is not signature.parameters[key].default
            if is_given and key in checks():
                bound.arguments[key] = checks()[key](value)
        return function(*bound.args, **bound.kwargs)

    return call


def _class_of(annotation: Any) -> type | None:
    """The class that an argument must have, if it is a table or one of our results."""
    if isinstance(annotation, type) and issubclass(annotation, pd.DataFrame):
        return pd.DataFrame
    is_ours = isinstance(annotation, type) and annotation.__module__.startswith("helpers.")
    return annotation if is_ours and annotation.__name__ != "Source" else None


def _instance(subject: str, wanted: type, value: Any) -> Any:
    if not isinstance(value := as_pandas(value), wanted):
        raise InputError(
            f"{subject} must be a {wanted.__name__}, not {type(value).__name__}. The docstring"
            f" says which step gives one."
        )
    return value


def entry(
    parameters: Callable[Arguments, Given],
) -> Callable[[Callable[[Given], Found]], Callable[Arguments, Found]]:
    """Make a function of a class of `parameters` take the arguments of that class."""
    known = specification(cast(type, parameters))

    def decorate(function: Callable[[Given], Found]) -> Callable[Arguments, Found]:
        @with_progress
        @functools.wraps(function)
        def analyse(*data: Arguments.args, **given: Arguments.kwargs) -> Found:
            return function(cast(Any, parameters)(*data, **check_values(known, given)))

        typed = inspect.signature(parameters).parameters
        arguments = [
            typed[name].replace(annotation=typed[name].empty, default=p.default)
            for name, p in known.items()
        ]
        analyse.__signature__ = inspect.signature(function).replace(parameters=arguments)  # type: ignore[attr-defined]
        listed = "".join(
            f"{name} : {p.accepts}\n{textwrap.indent(textwrap.fill(p.meaning, 90), _INDENT)}\n"
            for name, p in known.items()
        )
        section = f"Parameters\n----------\n{listed}\nReturns\n"
        analyse.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("Returns\n", section, 1)
        return analyse

    return decorate
