"""The methods, readers and report machinery behind the actuarial workbooks."""

from typing import TYPE_CHECKING, Any

from helpers.errors import InputError

if TYPE_CHECKING:
    from helpers.analysis.indication import indicate

__version__ = "0.5.0"
__all__ = ["InputError", "__version__", "indicate"]


def __getattr__(name: str) -> Any:
    """`indicate` loads pandas, which the command's help does not wait for."""
    if name != "indicate":
        raise AttributeError(f"module 'helpers' has no attribute '{name}'")
    from helpers.analysis.indication import indicate

    return indicate
