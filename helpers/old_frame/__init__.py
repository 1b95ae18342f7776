"""What the workbooks that do not yet use `helpers.result` and `helpers.pricing` share.

They are claim_ratio, claims_projection, disability_graduation and motor_tariff. Nothing else
imports this package.
"""

import importlib.util
from collections.abc import Callable
from typing import Any


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A workbook's `__getattr__` and `__dir__`, which load its module `public` only when needed.

    Its mathematics can thus be imported alone, without the reader and without matplotlib.
    """

    def attribute(name: str) -> Any:
        if importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{package}.public"), name)

    return attribute, lambda: attribute("__all__")
