"""Run the benchmarks named on the command line, or all of them."""

import importlib
import sys

NAMES = (
    "ratio",
    "motor",
    "smooth",
    "projection",
    "coverage",
    "graduation",
    "excess",
    "splitter",
    "reader",
    "reports",
)

for name in sys.argv[1:] or NAMES:
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").main()
