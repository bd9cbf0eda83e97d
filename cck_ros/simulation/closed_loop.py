"""The control loop against a simulated arm, without ROS."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import SupervisedLaw, supervised_mpc
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.reference.trajectory import Reference, Trajectory
from cck_ros.simulation.simulated_arm import SimulatedArm

SETTLING_TIME = 1.5
"""Errors count from this many seconds after the start."""
SIMULATED = SafetySettings(autostart=True)
UNGUARDED = SafetySettings(
    autostart=True, max_tracking_error=0.5, overspeed=5, range_margin=100, detect_faults=False
)
"""For comparisons: a run goes on until it has plainly diverged."""


@dataclass(frozen=True)
class Run:
    """A closed-loop run. Arrays have a row for each of ``times``, in s from the start."""

    times: Array
    angles: Array
    """True link angles, rad."""
    reference_angles: Array
    tip: Array
    """True tip position, m."""
    reference_tip: Array
    torques: Array
    """Commands, N·m."""
    fault: str = ""
    """Why the controller gave up, if it did. The run ends there."""

    @classmethod
    def of(
        cls, arm: Arm, times: Array, angles: Array, targets: Array, torques: Array, fault: str = ""
    ) -> "Run":
        """A run from joint angles."""
        tip = arm.linkage.tip
        return cls(times, angles, targets, tip(angles), tip(targets), torques, fault)

    @property
    def errors(self) -> Array:
        """Distance of the tip from its reference at each instant, m."""
        return np.linalg.norm(self.tip - self.reference_tip, axis=1)

    def _settled(self) -> Array:
        errors = self.errors[self.times >= SETTLING_TIME]
        return np.array([np.inf]) if self.fault or not errors.size else errors

    @property
    def mean_error(self) -> float:
        """The mean of `errors` from 1.5 s on, m; infinite after a fault."""
        return float(self._settled().mean())

    @property
    def max_error(self) -> float:
        """Their greatest, likewise."""
        return float(self._settled().max())

    def chatter(self, torque_limit: Array) -> float:
        """The RMS change of the command in a period, as a share of the limit, at the worst joint.

        It too counts from 1.5 s on, and is infinite after a fault.
        """
        changes = np.diff(self.torques[self.times >= SETTLING_TIME], axis=0)
        if self.fault or not changes.size:
            return np.inf
        return float((np.sqrt(np.mean(changes**2, axis=0)) / torque_limit).max())


def measured_entries(driver: DriverSettings, count: int) -> Array:
    """Which entries of a state a driver reports; booleans of shape (4N,)."""
    sides = [driver.sensors != "link", driver.sensors != "motor"]
    return np.outer(sides, [True, driver.use_velocities]).repeat(count)


def drive(
    loop: Controller,
    rig: SimulatedArm,
    duration: float,
    measured: Array | None = None,
    stepped: Callable[[float, Array], None] | None = None,
) -> tuple[Array, Array, Array, str]:
    """Step a controller against an arm for ``duration`` seconds, or until it gives up.

    ``measured`` masks the state, and ``stepped`` is given each time and state once answered.
    Returns the times, the true link angles, the commands, and why it gave up, if it did.
    """
    unmeasured = 0.0 if measured is None else np.where(measured, 0.0, np.nan)
    dt = loop.supervised.dt
    times = dt * np.arange(round(duration / dt) + 1)
    angles = []
    torques = []
    fault = ""
    with threadpool_limits(1), np.errstate(all="ignore"):
        for time in times.tolist():
            rig.advance_to(time)
            sensed = rig.measure() + unmeasured
            torque = loop.answer(time, sensed, time)
            loop.prepare()
            if stepped:
                stepped(time, sensed)
            angles.append(quarters(rig.state)[2])
            torques.append(np.zeros(rig.arm.count) if torque is None else torque.copy())
            if loop.supervisor.mode is not Mode.ACTIVE:
                fault = loop.supervisor.last_fault or loop.supervisor.objection
                break
            rig.command(time, torques[-1])
    return times[: len(angles)], np.array(angles), np.array(torques), fault


def run_closed_loop(
    supervised: SupervisedLaw,
    arm: Arm,
    reference: Reference,
    duration: float,
    imperfections: Imperfections | None = None,
    safety: SafetySettings = SIMULATED,
    measured: Array | None = None,
    rig: SimulatedArm | None = None,
) -> Run:
    """Follow a reference from rest, on ``rig`` or else on the arm with these imperfections.

    ``measured`` masks the state; by default all of it is measured.
    """
    rig = rig or SimulatedArm(arm.settings, imperfections or Imperfections())
    loop = Controller.from_law(supervised, arm, safety)
    loop.follow_reference(reference)
    times, angles, torques, fault = drive(loop, rig, duration, measured)
    return Run.of(arm, times, angles, reference.sample(times)[:, 0], torques, fault)


def run_lap(
    supervised: SupervisedLaw, arm: Arm, lap: Trajectory, imperfections: Imperfections | None = None
) -> Run:
    """One lap after the settling time, for a comparison: only divergence stops it."""
    duration = SETTLING_TIME + lap.times[-1]
    return run_closed_loop(supervised, arm, Laps(lap, arm.home), duration, imperfections, UNGUARDED)


def simulate_circle(
    config: Config, model: KoopmanModel | None = None, rig: SimulatedArm | None = None
) -> Run:
    """What the three nodes would do with these settings, for one lap after the settling time."""
    with config.naming_files():
        arm = config.arm()
        safety = replace(config.get(SafetySettings), autostart=True)
        model = model or config.model()
        weights = MpcSettings.for_model(model, config.values)
        supervised = supervised_mpc(model, arm, weights, safety)
        lap = solve_lap(arm, config.get(CircleSettings))
        return run_closed_loop(
            supervised,
            arm,
            Laps(lap, arm.home),
            SETTLING_TIME + lap.times[-1],
            config.get(Imperfections),
            safety,
            measured_entries(config.get(DriverSettings), arm.count),
            rig,
        )
