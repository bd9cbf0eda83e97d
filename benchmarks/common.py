"""Measuring and printing."""

import json
import subprocess
import sys
import time

import numpy as np

from cck_ros.core.reports import markdown

# A child's peak memory starts from its parent's, so a small process stands in between.
_WRAPPER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def table(header, rows):
    print(markdown(header, [[str(cell) for cell in row] for row in rows]), flush=True)


def spread(seconds):
    """Median and 99th percentile in µs."""
    return [f"{1e6 * value:.0f}" for value in np.quantile(seconds, [0.5, 0.99])]


def measured(*arguments):
    """The JSON that a Python process prints, its wall time in s and its peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _WRAPPER, sys.executable, *map(str, arguments)]
    output, peak = subprocess.check_output(command).splitlines()
    return json.loads(output), time.perf_counter() - start, int(peak) / 1024


def cck(*arguments):
    return measured("-m", "cck_ros.cli", *arguments, "--json")


def time_steps(loop, rig, steps):
    """Run a control loop. Returns seconds from state to torque, and for the whole step."""
    answering, whole = [], []
    for step in range(steps):
        now = step * loop.supervised.dt
        rig.advance_to(now)
        state = rig.measure()
        start = time.perf_counter()
        torque = loop.answer(now, state, now)
        answered = time.perf_counter()
        loop.prepare()
        whole.append(time.perf_counter() - start)
        answering.append(answered - start)
        rig.command(now, torque)
    if loop.supervisor.last_fault:
        raise RuntimeError(loop.supervisor.last_fault)
    return np.array(answering[1:]), np.array(whole[1:])
