"""How often the action is right, and how often following the advice does harm."""

from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.studies import RIGHT_ACTIONS, STUDIES, TIDY

_RIGHT = 0.9  # of the studies of the usual size, at least
_HARM = 0.1  # of the studies, at most
_OTHER_SIZES = (0.02, 0.15, 5)


@threadpool_limits.wrap(1)
def measure(name: str, case: str, runs: int) -> None:
    """Studies of the usual size, and as many again of the other sizes together."""
    generator = np.random.default_rng(1)
    sizes = [1] * runs + [*_OTHER_SIZES] * (runs // len(_OTHER_SIZES)) * (case != "too little data")
    actions: Counter[str] = Counter()
    harmful: Counter[float] = Counter()
    for size in sizes:
        study = STUDIES[name](case, generator, size)
        actions[study.result.decision.action] += size == 1
        harmful[size] += study.does_harm()
    right = sum(actions[action] for action in RIGHT_ACTIONS[name, case]) / runs
    harm = harmful[1] / runs, (harmful.total() - harmful[1]) / runs
    print(
        f"  {'met   ' if right >= _RIGHT and max(harm) <= _HARM else 'MISSED'} {name}, {case}:"
        f" {right:.0%} right {dict(+actions)}; harm {harm[0]:.0%}, and {harm[1]:.0%} at other sizes"
        f" {dict(+harmful)}",
        flush=True,
    )


def main(runs: str = "60") -> None:
    for name, case in RIGHT_ACTIONS:
        measure(name, case, int(runs) // 2 if case in TIDY else int(runs))
