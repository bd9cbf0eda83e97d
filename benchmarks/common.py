"""What the benchmarks share: measuring, printing, and finding outside data."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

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
    """Print a Markdown table."""
    print(markdown(header, [[str(cell) for cell in row] for row in rows]), flush=True)


def spread(seconds, quantiles=(0.5, 0.99)):
    """Format quantiles of times, in µs."""
    return [f"{1e6 * value:.0f}" for value in np.quantile(seconds, quantiles)]


def measured(*arguments):
    """Run Python, and return the JSON that it prints, its time in s and its peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _WRAPPER, sys.executable, *map(str, arguments)]
    output, peak = subprocess.check_output(command).splitlines()
    return json.loads(output), time.perf_counter() - start, int(peak) / 1024


def cck(*arguments):
    """Run a subcommand of `cck`, and return what `measured` does."""
    return measured("-m", "cck_ros.cli", *arguments, "--json")


def outside(name):
    """Return the path of a real log or URDF, which the project does not hold. It may be absent."""
    return Path(os.environ.get("CCK_DATA", Path(__file__).parents[2] / "shared" / "data")) / name
