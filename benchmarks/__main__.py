"""Run the benchmarks named on the command line, or all of them. NAME=VALUE passes an argument."""

import importlib
import sys

NAMES = (
    "decisions",
    "ratio",
    "motor",
    "smooth",
    "fleets",
    "exports",
    "evidence",
    "projection",
    "coverage",
    "graduation",
    "excess",
    "splitter",
    "reader",
    "reports",
)

for word in sys.argv[1:] or NAMES:
    name, *arguments = word.split("=", 1)
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").main(*arguments)
