"""Run benchmarks, each side by side with its peers. Run nothing else meanwhile."""

import argparse
import importlib
import os
from pathlib import Path

BENCHMARKS = {
    "hard-twins": "twins.hard.main",
    "rough": "twins.hard.rough",
    "random-arms": "twins.random_arms.main",
    "joints": "twins.joints.main",
    "rest": "rest.main",
    "plain-twins": "twins.offline.main",
    "twins": "twins.topics.main",
    "more-twins": "twins.offline.held_out",
    "tx40": "twins.offline.real_log",
    "verdicts": "verdicts.main",
    "accuracy": "offline.accuracy",
    "payload": "payload.main",
    "false-trips": "false_trips.main",
    "faults": "faults.main",
    "pushes": "pushes.main",
    "explain": "explain.main",
    "contact": "contact.main",
    "drives": "drives.main",
    "franka": "franka.main",
    "streams": "streams.main",
    "step": "step.main",
    "export": "export.main",
    "paper-qp": "paper_qp.main",
    "fit": "fitting.compare",
    "long-log": "fitting.long_log",
    "latency": "ros.latency.main",
    "kilohertz": "ros.kilohertz.main",
    "long-trajectory": "long_trajectory.main",
    "start-up": "ros.start_up.main",
    "soak": "ros.soak.main",
    "joins": "ros.joins.main",
    "two-hosts": "ros.two_hosts.main",
}
"""The module and the function of each benchmark."""
USUAL = ["accuracy", "step", "fit", "latency"]


def _ticks():
    """Return the CPU time that the host withheld from this virtual machine, and all CPU time."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)


def run(name):
    module, function = BENCHMARKS[name].rsplit(".", 1)
    print(f"\n## {name}\n", flush=True)
    stolen_before, total_before = _ticks()
    getattr(importlib.import_module(f"benchmarks.{module}"), function)()
    stolen, total = _ticks()
    share = (stolen - stolen_before) / max(1, total - total_before)
    print(f"CPU steal meanwhile: {share:.1%}", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = f"all, or any of {', '.join(BENCHMARKS)}; default: {' '.join(USUAL)}"
    parser.add_argument("names", nargs="*", help=choices)
    names = parser.parse_args().names or USUAL
    if unknown := set(names) - {"all", *BENCHMARKS}:
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # Before numpy loads.
    for name in BENCHMARKS if "all" in names else names:
        run(name)


if __name__ == "__main__":
    main()
