"""Run benchmarks, each side by side with its peers. Run nothing else meanwhile."""

import argparse
import importlib
import os
from pathlib import Path

BENCHMARKS = {
    "accuracy": "offline.accuracy",
    "step": "step.compare",
    "fit": "fitting.compare",
    "latency": "latency.compare",
    "kilohertz": "latency.kilohertz",
    "circles": "graph.circles",
    "driver": "graph.driver",
    "reaction": "graph.reaction",
    "own-arm": "graph.own_arm",
    "long-log": "fitting.long_log",
    "soak": "graph.soak",
}
USUAL = ["accuracy", "step", "fit", "latency"]


def _ticks():
    """CPU time that the host withheld from this virtual machine, and all CPU time."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"all, or any of {', '.join(BENCHMARKS)}; default: the first four"
    )
    names = parser.parse_args().names or USUAL
    if unknown := set(names) - {"all", *BENCHMARKS}:
        parser.error(f"unknown: {', '.join(unknown)}")
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for name in BENCHMARKS if "all" in names else names:
        module, function = BENCHMARKS[name].split(".")
        print(f"\n## {name}\n", flush=True)
        before = _ticks()
        getattr(importlib.import_module(f"benchmarks.{module}"), function)()
        stolen, total = (end - start for start, end in zip(before, _ticks(), strict=True))
        print(f"CPU steal meanwhile: {stolen / total:.1%}", flush=True)


if __name__ == "__main__":
    main()
