"""Is our loading for impaired lives right in level and shape? After Bühlmann (1961)."""

from typing import TYPE_CHECKING

from helpers.catalog import on_first_use

if TYPE_CHECKING:
    from helpers.excess_mortality.public import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__)
