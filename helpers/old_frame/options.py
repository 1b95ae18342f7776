"""The checks of a single step's options."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from helpers import formatting as fmt
from helpers.errors import InputError, require_known
from helpers.inputs.source import as_pandas
from helpers.parameters import Parameter, parameters_of
from helpers.progress import with_progress

Function = TypeVar("Function", bound=Callable[..., Any])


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
        known = parameters_of(public.__module__.split(".")[1]).declared()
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
