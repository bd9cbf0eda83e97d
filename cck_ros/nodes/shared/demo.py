"""``cck demo``: the three nodes of the simulation, as processes."""

import os
from contextlib import closing
from pathlib import Path

from cck_ros.arm.arm import Arm
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.core.progress import progress
from cck_ros.nodes.shared.monitor import START_UP, Monitor, private_graph
from cck_ros.nodes.shared.wiring import SIMULATION_TIMEOUT, parameter_files
from cck_ros.simulation.closed_loop import Run


def run_demo(
    arm: Arm, duration: float, files: list[Path], flags: dict[str, str]
) -> tuple[Run, float]:
    """Run the circle for a time in s. Return the run, and the rate of its commands in Hz."""
    # The nodes run in a namespace that no file could name, so they are given the files' values.
    values = Config([shipped_config(SIMULATION_TIMEOUT), *files], **flags).values
    with private_graph(), closing(Monitor(f"/cck_demo_{os.getpid()}", arm)) as monitor:
        monitor.listen_to_states()
        monitor.listen_to_commands("motor_commands")
        with progress(round(duration), "seconds") as bar:
            for name in ("simulator", "controller"):
                monitor.launch(name, *parameter_files(name), **values)
            monitor.start_circle(*parameter_files("trajectory"), **values)

            def finished() -> bool:
                seconds = int(max(0, monitor.elapsed))
                if seconds > bar.n:
                    bar.update(seconds - bar.n)
                return monitor.elapsed > duration + 0.05 or bool(monitor.fault)

            monitor.wait(finished, 2 * duration + START_UP, monitor.processes)
        return monitor.run(duration)
