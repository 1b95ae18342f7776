"""The methods, readers and report machinery behind the actuarial workbooks."""

from helpers.errors import InputError

__version__ = "0.4.0"
__all__ = ["InputError", "__version__"]
