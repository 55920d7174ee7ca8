"""`python -m benchmarks [NAME ...]`: exits with status 1 if a target is missed."""

import compileall
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Unavailable

names = sys.argv[1:] or sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
# An installed package has its bytecode, and so have the baselines.
compileall.compile_dir(Path(__file__).parents[1] / "auctionest", quiet=1)

missed = 0
for name in names:
    print(f"== {name}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            for measurement in import_module(f"benchmarks.bench_{name}").measure(Path(scratch)):
                print(measurement, flush=True)
                missed += not measurement.met
        except Unavailable as reason:
            print(f"skipped: {reason}")
sys.exit(1 if missed else 0)
