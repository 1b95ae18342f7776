"""The actuary's decisions about a tariff."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from helpers.motor_tariff.method.terms import Term
from helpers.numerics import Array
from helpers.parameters.options import checked

Fixed = Callable[[Term], Array]  # the log relativities that are given for a factor; NaN for others


@checked()
@dataclass(frozen=True)
class Rules:
    """The actuary's decisions about a tariff.

    Parameters
    ----------
    cap, fixed, leave_out, frequency_only, unpriced, monotone, max_bands, rebalance
        As in `analyse`.
    loss_ratio, max_change, smooth_only
        Likewise.

    Returns
    -------
    Rules
        For `build_tariff`.

    Examples
    --------
    >>> mt.Rules(cap=50_000, monotone={"bonus": "rising"}).needs_smooth
    True
    """

    cap: float | None = None
    fixed: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)
    leave_out: Sequence[str] = ()
    frequency_only: Sequence[str] = ()
    unpriced: Sequence[str] = ()
    monotone: Mapping[str, str] = field(default_factory=dict)
    max_bands: Mapping[str, int] = field(default_factory=dict)
    rebalance: bool | None = None
    loss_ratio: float | None = None
    max_change: float | None = None
    smooth_only: Sequence[str] = ()

    @property
    def needs_smooth(self) -> bool:
        """Whether only the smooth model can keep these rules."""
        return bool(self.monotone or self.max_bands or self.smooth_only)
