"""Which smooth, consistent disability rates fit our experience? After Thurnherr (1997)."""

from typing import TYPE_CHECKING

from helpers.old_frame import on_first_use

if TYPE_CHECKING:
    from helpers.disability_graduation.public import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__)
