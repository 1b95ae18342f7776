"""Does a higher benefit level change claims per head? After Bruchlos (2005)."""

from typing import TYPE_CHECKING

from helpers.old_frame import on_first_use

if TYPE_CHECKING:
    from helpers.claim_ratio.public import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__)
