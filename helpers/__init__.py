"""The methods, readers and report machinery behind the actuarial workbooks."""

import importlib
from typing import TYPE_CHECKING, Any

from helpers.errors import InputError

if TYPE_CHECKING:
    from helpers.notebook import parameters_in
    from helpers.pricing.indication import indicate

__version__ = "0.6.0"
__all__ = ["InputError", "__version__", "indicate", "parameters_in"]
_HOMES = {"indicate": "helpers.pricing.indication", "parameters_in": "helpers.notebook"}


def __getattr__(name: str) -> Any:
    """The functions load pandas, which the command's help does not wait for."""
    if name not in _HOMES:
        raise AttributeError(f"module 'helpers' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)
