"""A workbook's `analyse`, whose signature, checks and docstring come from its parameter cell."""

import copy
import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, cast

from helpers.parameters.cell import check_values, declared

Function = TypeVar("Function", bound=Callable[..., Any])
_INDENT = " " * 4


def entry(function: Function) -> Function:
    """Make `function(data, **parameters)` get every parameter of its workbook, checked."""
    parameters = declared(function.__module__.split(".")[1])

    @functools.wraps(function)
    def analyse(data: Any = None, **given: Any) -> Any:
        defaults = {name: copy.deepcopy(p.default) for name, p in parameters.items()}
        return function(**defaults | check_values(parameters, {"data": data} | given))

    kinds = inspect.Parameter
    arguments = [
        inspect.Parameter(
            name,
            kinds.POSITIONAL_OR_KEYWORD if name == "data" else kinds.KEYWORD_ONLY,
            default=parameter.default,
        )
        for name, parameter in parameters.items()
    ]
    analyse.__signature__ = inspect.signature(function).replace(parameters=arguments)  # type: ignore[attr-defined]
    listed = "".join(
        f"{name} : {p.accepts}\n{textwrap.indent(textwrap.fill(p.meaning, 90), _INDENT)}\n"
        for name, p in parameters.items()
    )
    text = inspect.cleandoc(function.__doc__ or "")
    analyse.__doc__ = text.replace("Returns\n", f"Parameters\n----------\n{listed}\nReturns\n", 1)
    return cast(Function, analyse)
