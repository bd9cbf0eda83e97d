"""``cck demo``: the three nodes of the simulation, as processes."""

import os
from contextlib import closing
from pathlib import Path

from cck_ros.arm.arm import Arm
from cck_ros.nodes.monitor import Monitor, private_graph
from cck_ros.nodes.wiring import SIMULATION, parameter_files
from cck_ros.study.closed_loop import Run
from cck_ros.study.progress import progress

START_UP = 60.0
"""Time in s that the nodes are given to find each other."""


def run_demo(
    arm: Arm, duration: float, files: list[Path], flags: dict[str, str]
) -> tuple[Run, float]:
    """The run, and the rate of its commands in Hz."""
    with private_graph(), closing(Monitor(f"/cck_demo_{os.getpid()}", arm)) as monitor:
        monitor.listen_to_commands("motor_commands")
        nodes = [
            monitor.launch(name, *parameter_files(name, files), **flags) for name in SIMULATION
        ]

        def faulted() -> bool:
            return bool(monitor.status.get("last_fault"))

        with progress(round(duration), "seconds") as bar:
            monitor.wait(lambda: monitor.commands or faulted(), START_UP, nodes)
            monitor.listen_to_reference()
            monitor.wait(lambda: monitor.departure is not None, START_UP, nodes)

            def finished() -> bool:
                if (seconds := int(max(0, monitor.elapsed))) > bar.n:
                    bar.update(seconds - bar.n)
                return monitor.elapsed > duration + 0.05 or faulted()

            monitor.wait(finished, 2 * duration + START_UP, nodes)
        return monitor.run(duration)
