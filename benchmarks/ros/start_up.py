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
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, cold_memory = _start(make_probe(f"/{name}"), files)
        starts = [_start(make_probe(f"/{name}{index}"), files) for index in range(repeats)]
    warm, memory = np.transpose(starts)
    times = [f"{each:.2f}" for each in (np.median(warm), warm.max(), cold)]
    return [name, *times, f"{memory.max():.0f}", f"{cold_memory:.0f}"]


def main(repeats=5):
    with tempfile.TemporaryDirectory() as folder, private_graph():
        rows = [_row("default", default_probe, [], repeats)]
        twin, parameters = kilohertz_panda(folder)
        if twin is not None:
            rows.append(
                _row("panda", lambda name: Probe(name, twin.rig(), 0.001), [parameters], repeats)
            )
    header = ["Arm", f"Warm cache, s: median of {repeats}", "Worst", "Empty cache, s"]
    table([*header, "Memory, MB", "After compiling, MB"], rows)
    print(f"The default arm runs at 200 Hz and the Panda at 1 kHz; state_timeout {LAX_TIMEOUT:g}.")


if __name__ == "__main__":
    main()
