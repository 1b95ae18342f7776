"""Timing, and one line per comparison."""

import statistics
import subprocess
import sys
import tempfile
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


_PEAK = """
import resource, sys
from helpers.cli import main
assert main(["run", *sys.argv[1:]]) == 0
whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
print(sum(resource.getrusage(who).ru_maxrss for who in whose))
"""


def peak_memory(*arguments: str) -> None:
    """Print the peak memory of `workbooks run` with these arguments, on Linux."""
    if sys.platform == "linux":
        with tempfile.TemporaryDirectory() as out:
            # A shell in between, or the child would inherit this process's peak.
            command = [
                "sh",
                "-c",
                '"$0" "$@"; true',
                sys.executable,
                "-c",
                _PEAK,
                *arguments,
                "--out",
                out,
            ]
            peak = int(subprocess.check_output(command).split()[-1]) * 1024 / 1e9
        print(
            f"  {'met   ' if peak < 2 else 'MISSED'} the whole workbook, command and kernel:"
            f" {peak:.2f} GB at the peak, target 2"
        )
