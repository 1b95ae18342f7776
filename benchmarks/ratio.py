"""How often the claim ratio's 95 % interval holds the truth, on simulated claims.

The tests use this too.
"""

import numpy as np

from helpers.claim_ratio import Line
from helpers.claim_ratio.weighting import headline, mantel_haenszel

TRUTH = 1.2
CASES = (
    "constant errors",
    "errors in proportion to the level",
    "age profile, equal exposure",
    "age profile, very unequal exposure",
)


def coverage(case: str, count: int, runs: int) -> float:
    """The last two cases have exposure, and Gamma claims whose noise follows from it."""
    generator, ages, held = np.random.default_rng(count), np.linspace(18, 92, count), 0
    level = 600 + 250 * np.exp(0.045 * (ages - 18)) + 500 * np.exp(-0.5 * ((ages - 31) / 5) ** 2)
    means = np.outer([1, TRUTH], level)
    heads = np.full((2, count), 40_000 / count)
    if "unequal" in case:
        heads = (
            heads
            * (0.002 + 3 * np.exp(-0.5 * ((ages - [[45], [38]]) / [[16], [13]]) ** 2))
            * [[2], [0.5]]
        )
    for _ in range(runs):
        weights = None
        if "profile" in case:
            claims, weights = generator.gamma(heads / 9, 9 * means) / heads, mantel_haenszel(*heads)
        else:
            claims = np.abs(generator.normal(means, 120 if "constant" in case else 0.08 * means))
        found = headline(Line(claims[0], claims[1]), weights, 1, 0.05, None)[0]
        held += found["lower"] <= TRUTH <= found["upper"]
    return held / runs


def main() -> None:
    print("  | Case | 6 ages | 12 | 25 | 75 |")
    for case in CASES:
        shares = [100 * coverage(case, count, 4000) for count in (6, 12, 25, 75)]
        verdict = "met" if min(shares) >= 92 and max(shares) <= 98 else "MISSED"
        print(f"  | {case} | {' | '.join(f'{s:.1f}' for s in shares)} | {verdict}", flush=True)
