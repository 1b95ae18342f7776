"""Timing, and one line per comparison."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest of some runs in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def alternating(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """The median seconds of each work, run in turns so that all meet the same load."""
    rounds = [[best_of(1, work)[0] for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def faster(label: str, ours: float, peer: float, target: float, remark: str = "") -> None:
    """Print how many times faster we are than the peer."""
    _line(
        label,
        ours,
        peer,
        f"{peer / ours:.1f} times faster, target {target:g}",
        peer / ours >= target,
        remark,
    )


def within(label: str, ours: float, peer: float, target: float, remark: str = "") -> None:
    """Print how many times the peer's time we take."""
    _line(
        label,
        ours,
        peer,
        f"{ours / peer:.2f} times as long, target {target:g}",
        ours / peer <= target,
        remark,
    )


def _line(label: str, ours: float, peer: float, ratio: str, met: bool, remark: str) -> None:
    verdict = "met   " if met else "MISSED"
    print(f"  {verdict} {label}: {ratio} ({ours:.3g} s against {peer:.3g} s) {remark}", flush=True)
