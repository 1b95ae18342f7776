"""What should each motor risk pay? After Siedlok (2011)."""

from typing import TYPE_CHECKING

from helpers.old_frame import on_first_use

if TYPE_CHECKING:
    from helpers.motor_tariff.public import *  # noqa: F403
else:
    __getattr__, __dir__ = on_first_use(__name__)
