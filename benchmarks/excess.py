"""The conditional p-value for 5,000 deaths over 65 ages against plain Monte Carlo."""

import numpy as np

from benchmarks.timing import best_of, faster
from helpers.excess_mortality.method import Law

DEATHS, P, ERROR = 5000, 0.01, 0.01


def main() -> None:
    generator = np.random.default_rng(1)
    q = 0.0005 * 1.095 ** np.arange(65)
    law = Law(np.log1p(0.005 / q), q / q.sum(), DEATHS)
    trials = generator.multinomial(DEATHS, law.chances, 20_000)
    counts = trials[np.argsort(trials @ law.scores)[round(-P * len(trials))]]

    def simulate() -> float:
        batches = round((1 - P) / P / ERROR**2 / 10_000)
        sums = [
            generator.multinomial(DEATHS, law.chances, 10_000) @ law.scores for _ in range(batches)
        ]
        return float(np.mean(np.array(sums) >= counts @ law.scores))

    own, found = best_of(5, lambda: np.exp(law.log_tail(counts @ law.scores)))
    peer, simulated = best_of(1, simulate)
    faster(
        "the conditional p-value, Monte Carlo",
        own,
        peer,
        100,
        f"p = {found:.5f} by convolution, {simulated:.5f} simulated",
    )
