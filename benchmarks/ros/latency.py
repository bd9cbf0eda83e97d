"""From publishing a state to receiving its command at 200 Hz, in turns with a bare rclpy echo."""

from contextlib import closing

import numpy as np

from benchmarks.common import spread, table
from benchmarks.ros.probe import LAX_TIMEOUT, Probe, play, warm_up
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.nodes.shared.monitor import private_graph
from cck_ros.nodes.shared.wiring import parameter_files
from cck_ros.simulation.simulated_arm import SimulatedArm


def default_probe(namespace):
    rig = SimulatedArm(ArmSettings(), Imperfections())
    return Probe(namespace, rig, 0.005, ("motor_states", "joint_states"))


def main(seconds=20):
    with (
        private_graph(),
        closing(default_probe("/ours")) as ours,
        closing(default_probe("/echo")) as echo,
    ):
        ours.start_controller(*parameter_files("controller"))
        ours.launch("trajectory")
        echo.start_echo()
        warm_up([ours, echo])
        play([ours, echo], seconds)
        rows = [
            [name, len(probe.latencies), *spread(probe.latencies)]
            for name, probe in (("Controller", ours), ("Bare echo", echo))
        ]
        table(["Round trip at 200 Hz", "Answers", "Median, µs", "p99, µs"], rows)
        ratio = np.median(ours.latencies) / np.median(echo.latencies)
        print(f"Ratio of the medians: {ratio:.2f}. The controller is {ours.status['message']}.")
        print(f"The default arm on its circle, on two topics, with state_timeout {LAX_TIMEOUT:g}.")


if __name__ == "__main__":
    main()
