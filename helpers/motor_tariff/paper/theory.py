"""Siedlok's tables 1 to 5, from the variance powers and the design that the fits use."""

from collections.abc import Callable

import numpy as np
from scipy import integrate

from helpers.display.exhibits import PRINTED, THEORY, Sides, sheet
from helpers.motor_tariff.method.glm import POWERS
from helpers.motor_tariff.paper import printed
from helpers.numerics import Array
from helpers.numerics.design import Design

_LINKS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "identity": ("μ", np.positive),
    "log": ("log μ", np.log),
    "inverse": ("1 / μ", np.reciprocal),
}
# By canonical link: θ, φ, b(θ) and c(y, φ).
_FAMILY = {
    "identity": ("μ", "σ²", "θ² / 2", "−(y² / φ + log 2πφ) / 2"),
    "log": ("log μ", "1", "exp θ", "−log y!"),
    "inverse": ("−1 / μ", "1 / ν", "−log(−θ)", "ν log νy − log y − log Γ(ν)"),
}


def canonical_link(power: float) -> str:
    """The link that is, up to scale and shift, the integral of one over the variance."""
    means = np.linspace(1, 5, 400)
    integral = integrate.cumulative_trapezoid(means**-power, means, initial=0)
    return max(_LINKS, key=lambda name: abs(np.corrcoef(_LINKS[name][1](means), integral)[0, 1]))


def family() -> Sides:
    """Table 1."""
    rows = ([law, *_FAMILY[canonical_link(power)]] for law, power in POWERS.items())
    return {THEORY: sheet(rows, ["Law", "θ", "φ", "b(θ)", "c(y, φ)"])}


def variances() -> Sides:
    """Table 2."""
    return {
        THEORY: sheet([["v(μ)", *(("1", "μ", "μ²")[p] for p in POWERS.values())]], ["Law", *POWERS])
    }


def links() -> Sides:
    """Table 3."""
    sides = {PRINTED: printed.LINKS, THEORY: {law: canonical_link(p) for law, p in POWERS.items()}}
    return {
        basis: sheet(
            ([law, f"η = {_LINKS[link][0]}"] for law, link in own.items()),
            ["Law", "Canonical link"],
        )
        for basis, own in sides.items()
    }


def cells(*, dummies: bool) -> Sides:
    """Tables 4 and 5: two factors, of two and three levels."""
    codes = np.indices((2, 3)).reshape(2, -1)
    design = Design(list(codes), (2, 3))
    marks = "₁₂₃₄"
    free = [0, *design.slots(0)[1:], *design.slots(1)[1:]]
    matrix = np.array([design.linear(np.eye(design.width)[slot]) for slot in free], int).T
    rows = [
        [
            i + 1,
            f"{a + 1}, {b + 1}",
            *(row if dummies else [" + ".join(f"β{marks[j]}" for j in row.nonzero()[0])]),
        ]
        for i, (a, b, row) in enumerate(zip(*codes, matrix, strict=True))
    ]
    return {
        THEORY: sheet(rows, ["i", "Tariff cell", *([f"x{m}" for m in marks] if dummies else ["μ"])])
    }
