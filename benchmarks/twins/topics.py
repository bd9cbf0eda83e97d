"""Each twin from its URDF to the near and the wide tour, over real topics.

The steps are a user's: `cck arm`, the recorder node, `cck fit --identify`, the controller node.
The MuJoCo node keeps lockstep, so the machine's load changes nothing, unless --real-time is given.
"""

import argparse
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from benchmarks.common import table
from benchmarks.rigs.twins import TOURS, TWINS
from benchmarks.ros.client import Client
from benchmarks.twins import common
from cck_ros.core.progress import run_jobs
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.mujoco_driver import COMMAND_TOPIC, motor_names
from cck_ros.nodes.shared.monitor import START_UP, private_graph
from cck_ros.nodes.shared.wiring import parameter_files
from cck_ros.simulation.closed_loop import SETTLING_TIME, Run

PATIENCE = 3600
"""Time in s for a recording or a tour, however busy the machine."""
NOTICE = 1.0
"""A tour is sent this long before it starts, s."""


class Workcell:
    """A twin behind the MuJoCo node, and the files of the user who commissions it."""

    def __init__(self, name, folder, lockstep):
        twin = common.located(TWINS[name])
        self.name = name
        self.folder = folder
        self.lockstep = lockstep
        self.log = folder / "recording.csv"
        self.model = folder / "model.npz"
        self.arm_file = common.write_arm_file(twin, folder)
        self.truth = common.write_truth(twin, folder)
        driver = {"command_topic": COMMAND_TOPIC, "command_type": "array", "safe_action": "freeze"}
        if twin.springs:
            driver |= {"motor_topic": "joint_states", "motor_names": motor_names(twin.arm.count)}
        self.driver_file = common.write_parameters(folder / "driver.yaml", driver)

    @property
    def twin(self):
        """Made anew, since a workcell is sent to other processes and a twin's arm cannot be."""
        return common.located(TWINS[self.name])

    def start(self, monitor, node, **parameters):
        """Start the driver and a commanding node, and enable that. Time in lockstep cannot wait."""
        monitor.launch("mujoco_driver", self.truth, lockstep=self.lockstep)
        files = parameter_files(node, [self.arm_file, self.driver_file])
        timing = {"use_sim_time": self.lockstep, "autostart": self.lockstep}
        process = monitor.launch(node, *files, **timing, **parameters)
        monitor.wait(
            lambda: monitor.status.get("mode", "waiting") != "waiting", START_UP, monitor.processes
        )
        if not self.lockstep:
            monitor.wait(lambda: monitor.enable(node=node).success, START_UP, monitor.processes)
        return process

    def record(self, seconds):
        """Run the recorder, and return its fault if it had one."""
        namespace = f"/{self.name}_recording"
        arm = self.twin.arm
        with private_graph(), closing(Client(namespace, arm, keeps_states=False)) as monitor:
            recorder = self.start(monitor, "recorder", output=self.log, duration=seconds)
            monitor.wait(lambda: recorder.process.poll() is not None or monitor.fault, PATIENCE)
            return monitor.fault

    def fit(self):
        """Fit the recording, and return the table's cells on that."""
        return common.fit(self.log, self.arm_file, self.folder)[1]

    def follow(self, kind):
        """Run a tour, and return its cell of the table. Errors are as the encoders have them."""
        twin = self.twin
        tour = twin.tour(kind)
        with private_graph(), closing(Client(f"/{self.name}_{kind}", twin.arm)) as monitor:
            monitor.listen_to_arrays(COMMAND_TOPIC)
            output = monitor.create_publisher(JointTrajectory, "joint_trajectory", 10)
            self.start(monitor, "controller", model=self.model)
            monitor.wait(lambda: output.get_subscription_count() and monitor.states, START_UP)
            start = monitor.states[-1][0] + round(1e9 * NOTICE)
            output.publish(trajectory_message(twin.arm.joints, start, tour.times, tour.points))

            def wait_until(time):
                def has_come():
                    return monitor.states[-1][0] >= start + 1e9 * time or monitor.fault

                monitor.wait(has_come, PATIENCE, monitor.processes)
                return len(monitor.commands)

            first = wait_until(SETTLING_TIME)
            wait_until(tour.times[-1])
            return common.cell(twin, _as_run(monitor, tour, start, monitor.commands[first:]))

    def tours(self):
        """The table's cells on our controller."""
        return [self.follow(kind) for kind in TOURS]

    def baseline(self):
        """The table's cells on computed torque."""
        return common.baseline_cells(self.twin)


def _as_run(monitor, tour, start, commands):
    """A run with a row for each command. In lockstep, repeats of a message are left out."""
    states = dict(monitor.states)
    stamps = (np.array(sorted(states)) - start) * 1e-9
    angles = np.array([states[stamp] for stamp in sorted(states)])
    torques = np.array([torque for _, torque in commands]).reshape(-1, monitor.arm.count)
    if monitor.fault:
        return Run.of(monitor.arm, stamps[-1:], angles[-1:], angles[-1:], torques, monitor.fault)
    torques = torques[np.append(True, np.diff(torques, axis=0).any(axis=1))]
    wanted = np.linspace(SETTLING_TIME, tour.times[-1], len(torques))
    rows = np.minimum(stamps.searchsorted(wanted), len(stamps) - 1)
    times = stamps[rows]
    return Run.of(monitor.arm, times, angles[rows], tour.sample(times)[:, 0], torques)


def _on_each(step, workcells, description, at_once=True):
    """Take a step with each workcell, and return the results by name."""
    jobs = [partial(step, each) for each in workcells]
    results = run_jobs(jobs, description) if at_once else [job() for job in jobs]
    return {each.name: result for each, result in zip(workcells, results, strict=True)}


def _rows(workcells, lockstep, seconds):
    """Step by step for all the twins, so that a fit, which is timed, runs beside only another."""
    faults = _on_each(partial(Workcell.record, seconds=seconds), workcells, "recordings", lockstep)
    recorded = [each for each in workcells if not faults[each.name]]
    fits = _on_each(Workcell.fit, recorded, "fits")
    accepted = [each for each in recorded if fits[each.name][0] == "accepted"]
    tours = _on_each(Workcell.tours, accepted, "tours", lockstep)
    baselines = _on_each(Workcell.baseline, workcells, "baselines")
    return [
        [
            name,
            *fits.get(name, [f"recorder: {faults[name]}", "", ""]),
            *tours.get(name, ["" for _ in TOURS]),
            *baseline,
        ]
        for name, baseline in baselines.items()
    ]


def main(names=tuple(TWINS), lockstep=True, seconds=120):
    timing = "lockstep, with autostart and use_sim_time" if lockstep else "real time"
    print(f"{common.LEGEND} The recording lasts {seconds:g} s, and all runs in {timing}.")
    print("Set by hand: safe_action, gravity_compensated, and the driver's topics and names.")
    print("Two fits run at a time, each on one core.\n")
    with TemporaryDirectory() as folder:
        workcells = [Workcell(name, Path(mkdtemp(dir=folder)), lockstep) for name in names]
        table(common.HEADER, _rows(workcells, lockstep, seconds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(TWINS)}; default: all")
    parser.add_argument("--real-time", action="store_true")
    parser.add_argument("--seconds", type=float, default=120, help="length of the recording")
    arguments = parser.parse_args()
    main(arguments.names or TWINS, not arguments.real_time, arguments.seconds)
