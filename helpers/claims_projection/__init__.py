"""What will health claims per head be in two years, and how sure is that? After Wolke (2021)."""

import sys
from typing import TYPE_CHECKING

from helpers.claims_projection.method import specification
from helpers.old_frame import on_first_use

if TYPE_CHECKING:
    from helpers.claims_projection.public import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__)


sys.modules[f"{__name__}.specification"] = specification  # a public name that is a module
