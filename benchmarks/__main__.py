"""Run benchmarks, each side by side with its peers. Run nothing else meanwhile."""

import argparse
import importlib
import os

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
    "noise": "offline.noise",
    "long-log": "fitting.long_log",
    "arms": "arms.compare",
    "soak": "graph.soak",
}
USUAL = ["accuracy", "step", "fit", "latency"]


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
        getattr(importlib.import_module(f"benchmarks.{module}"), function)()


if __name__ == "__main__":
    main()
