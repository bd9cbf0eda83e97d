"""The rigid Panda at 1 kHz for a minute, between two quarter minutes of a bare rclpy echo."""

from contextlib import closing

import numpy as np

from benchmarks.common import spread, table
from benchmarks.ros.probe import LAX_TIMEOUT, Probe, kilohertz_panda, play, processor_time, warm_up
from cck_ros.nodes.shared.monitor import private_graph

PERIOD = 0.001
HORIZON = 20


def _measure(probe, node, seconds):
    before = processor_time(node.process)
    play([probe], seconds)
    cost = (processor_time(node.process) - before) / probe.sent
    share = np.count_nonzero(np.array(probe.latencies) < PERIOD) / probe.sent
    rate = f"{probe.sent / seconds:.0f}"
    return [rate, *spread(probe.latencies), f"{share:.2%}", f"{1e6 * cost:.0f}"]


def _echo(twin, namespace, seconds):
    with closing(Probe(namespace, twin.rig(), PERIOD)) as probe:
        node = probe.start_echo()
        warm_up([probe])
        return _measure(probe, node, seconds)


def _controller(twin, parameters, seconds):
    with closing(Probe("/ours", twin.rig(), PERIOD)) as probe:
        node = probe.start_controller(parameters, autostart=True, horizon=HORIZON)
        warm_up([probe])
        probe.send(twin.tour(moves=round(seconds)))
        return _measure(probe, node, seconds), probe.status["message"]


def main(seconds=60):
    with private_graph():
        twin, parameters = kilohertz_panda()
        if twin is None:
            print("Skipped: set CCK_DATA to the folder that has urdf/panda.urdf.")
            return
        before = _echo(twin, "/before", seconds / 4)
        ours, mode = _controller(twin, parameters, seconds)
        after = _echo(twin, "/after", seconds / 4)
    header = [
        "At 1 kHz",
        "States a second",
        "Median, µs",
        "p99, µs",
        "Within 1 ms",
        "Processor a period, µs",
    ]
    table(header, [["Echo, before", *before], ["Controller", *ours], ["Echo, after", *after]])
    print(f"The controller is {mode}, on the near tour of the MuJoCo twin.")
    print("The driver skips each cycle that its own simulation makes it miss.")
    print(f"It has the twin's true values, horizon {HORIZON} and state_timeout {LAX_TIMEOUT:g}.")


if __name__ == "__main__":
    main()
