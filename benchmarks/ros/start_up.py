"""From starting the controller's process to `ready`, and its memory then."""

import os
import tempfile
import time
from contextlib import closing
from unittest.mock import patch

import numpy as np

from benchmarks.common import table
from benchmarks.ros.latency import default_probe
from benchmarks.ros.probe import LAX_TIMEOUT, Probe, kilohertz_panda, play, resident_memory
from cck_ros.nodes.shared.monitor import START_UP, private_graph


def _start(probe, files):
    """The time to `ready` in s and the memory in MB, with states that already flow."""
    with closing(probe):
        start = time.perf_counter()
        node = probe.start_controller(*files)
        play([probe], START_UP, lambda: probe.status.get("mode") == "ready")
        if probe.status.get("mode") != "ready":
            raise RuntimeError(node.output)
        return time.perf_counter() - start, resident_memory(node.process)


def _row(name, make_probe, files, repeats):
    _start(make_probe(f"/{name}"), files)  # This warms the cache.
    starts = [_start(make_probe(f"/{name}{index}"), files) for index in range(repeats)]
    times, memory = np.transpose(starts)
    return [name, f"{np.median(times):.2f}", f"{times.max():.2f}", f"{memory.max():.0f}"]


def main(repeats=3):
    with tempfile.TemporaryDirectory() as folder, private_graph():
        rows = [_row("default", default_probe, [], repeats)]
        twin, parameters = kilohertz_panda()
        if twin is not None:
            rows.append(
                _row("panda", lambda name: Probe(name, twin.rig(), 0.001), [parameters], repeats)
            )
        with patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
            cold, cold_memory = _start(default_probe("/cold"), [])
    table(["Arm", f"Warm cache, s: median of {repeats}", "Worst", "Memory, MB"], rows)
    print(f"With an empty cache, the default arm takes {cold:.0f} s and {cold_memory:.0f} MB.")
    print(f"The default arm runs at 200 Hz and the Panda at 1 kHz; state_timeout {LAX_TIMEOUT:g}.")


if __name__ == "__main__":
    main()
