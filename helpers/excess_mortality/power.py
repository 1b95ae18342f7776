"""The power of the level tests, and the exposure that a finding needs."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from helpers import formatting as fmt
from helpers.excess_mortality.experience import Experience
from helpers.excess_mortality.level import critical_counts
from helpers.poisson import at_least, at_most
from helpers.tables import Result, Table, table


@dataclass(frozen=True, eq=False, repr=False)
class Power(Result):
    """The power of the level tests on this exposure, and the exposure that a finding needs."""

    needed: Table
    curves: Table


def expected_needed(ratio: float, power: float, alpha: float) -> float:
    """The fewest expected deaths under the null at which its test detects `ratio` with this
    power.
    """
    if abs(ratio - 1) < 1e-3:
        return nan
    # For each critical count, the size caps the mean from one side and the power from the other.
    guess = ((special.ndtri(1 - alpha) + special.ndtri(power)) / (2 * (np.sqrt(ratio) - 1))) ** 2
    counts = np.arange(
        max(1, int(0.8 * guess * min(1, ratio)) - 20), 1.3 * guess * max(1, ratio) + 50
    )
    if ratio > 1:
        needed, allowed = (
            special.gammaincinv(counts, power) / ratio,
            special.gammaincinv(counts, alpha),
        )
    else:
        needed, allowed = (
            special.gammainccinv(counts, alpha),
            special.gammainccinv(counts, power) / ratio,
        )
    return needed[np.argmax(needed <= allowed)]


def power_of_level(
    experience: Experience, excess: float = 0.5, alpha: float = 0.05, detect: float | None = None
) -> Power:
    """Power curves, and the years needed to tell other levels, and `detect`, from 1 + `excess`."""
    mean = (1 + excess) * experience.expected
    upper, lower = critical_counts(mean, alpha)
    ratios = np.exp(np.linspace(-1, 1, 41) * min(1.5, 5 / np.sqrt(mean)))
    curves = {
        "level": (1 + excess) * ratios,
        "higher": at_least(upper + 1, mean * ratios),
        "lower": at_most(lower - 1, mean * ratios),
    }
    rows = []
    for level in sorted(
        {
            *((1 + excess) * np.array([0.75, 0.9, 1.1, 1.25, 1.5])),
            *([] if detect is None else [1 + detect]),
        }
    ):
        ratio = level / (1 + excess)
        years = {
            f"years_{round(100 * p)}": (
                expected_needed(ratio, p, alpha) / mean * experience.exposure.sum()
            )
            for p in (0.8, 0.9)
        }
        rows.append(
            {
                "level": level,
                "power": (
                    at_least(upper + 1, mean * ratio)
                    if ratio > 1
                    else at_most(lower - 1, mean * ratio)
                ),
            }
            | years
        )
    return Power(
        table(
            "exposure_needed",
            f"Exposure needed to tell another level from {fmt.percent(1 + excess, 0)}",
            rows,
            "With this mix of ages.",
            level=("True level", "%0"),
            power=("Chance of detecting it now", "%0"),
            years_80=("Years for 80 %", "0"),
            years_90=("Years for 90 %", "0"),
        ),
        table(
            "power",
            "Power of the level tests",
            curves,
            level=("True level", "%0"),
            higher=("Test for higher", "%1"),
            lower=("Test for lower", "%1"),
        ),
    )
