"""``cck demo``: the three nodes of the simulation, as processes."""

import os
from contextlib import closing
from pathlib import Path

from cck_ros.arm.arm import Arm
from cck_ros.core.progress import progress
from cck_ros.nodes.shared.monitor import START_UP, Monitor, private_graph
from cck_ros.nodes.shared.wiring import parameter_files
from cck_ros.simulation.closed_loop import Run


def run_demo(
    arm: Arm, duration: float, files: list[Path], flags: dict[str, str]
) -> tuple[Run, float]:
    """The run, and the rate of its commands in Hz."""
    with private_graph(), closing(Monitor(f"/cck_demo_{os.getpid()}", arm)) as monitor:
        monitor.listen_to_commands("motor_commands")
        with progress(round(duration), "seconds") as bar:
            for name in ("simulator", "controller"):
                monitor.launch(name, *parameter_files(name, files, simulated=True), **flags)
            monitor.start_circle(*parameter_files("trajectory", files), **flags)

            def finished() -> bool:
                if (seconds := int(max(0, monitor.elapsed))) > bar.n:
                    bar.update(seconds - bar.n)
                return monitor.elapsed > duration + 0.05 or bool(monitor.fault)

            monitor.wait(finished, 2 * duration + START_UP, monitor.processes)
        return monitor.run(duration)
