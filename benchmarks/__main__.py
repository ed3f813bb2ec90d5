"""Runs the named groups of benchmarks, or all of them."""

import importlib
import os
import platform
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

GROUPS = (
    "speed",
    "reading",
    "peers",
    "growth",
    "quality",
    "operation",
    "forecasts",
    "foresight",
    "bills",
    "sizing",
    "equipment",
    "studies",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"There is no group {unknown.pop()}. The groups are: {', '.join(GROUPS)}.")
    warnings.simplefilter("ignore")
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{group}")
        module = importlib.import_module(f"benchmarks.{group}")
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            module.main()
