"""Parts of a result that are computed when first asked for, and then kept."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from helpers.display import formatting as fmt
from helpers.errors import InputError, suggest

Value = TypeVar("Value")


class step(cached_property[Value]):
    """A cached property that writes its text in its result's own style."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is not None:
            fmt.use_style(instance.parameters)
        return super().__get__(instance, owner)


class NoSuchName(InputError, KeyError):
    """A name that a result has no table or chart for."""

    __str__ = InputError.__str__


class Lazy(Mapping[str, Value]):
    """A mapping that runs through its items only as far as it must. `noun` is what they are."""

    def __init__(self, noun: str, items: Callable[[], Iterator[tuple[str, Value]]]) -> None:
        self._noun = noun
        self._items = items

    def __getitem__(self, name: str) -> Value:
        for key, value in self._items():
            if key == name:
                return value
        raise NoSuchName(f"There is no {self._noun} '{name}'. {suggest(name, self)}")

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._items())

    def __len__(self) -> int:
        return sum(1 for _ in self._items())

    def __repr__(self) -> str:
        return f"<{self._noun.capitalize()}s: {', '.join(self)}>"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)
