"""The control loop against a simulated arm, without ROS."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller, ControlLoop
from cck_ros.core.arrays import Array, quarters
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.simulated_arm import SimulatedArm

SETTLING_TIME = 1.5
"""Errors count from this many seconds after the start."""
LOOK_AHEAD = 1.0
"""The reference extends this many seconds past a run, so that the MPC never previews its end."""
UNGUARDED: dict[str, Any] = {
    "max_tracking_error": 0.5,
    "overspeed": 5,
    "range_margin": 100,
    "detect_faults": False,
    "allow_rejected": True,
}
"""Settings for comparisons, under which only divergence stops a run."""


def _tips(arm: Arm, angles: Array) -> Array:
    """Return the tip's position in m at each pose; NaN if the arm's links are unknown."""
    return arm.linkage.tip(angles) if arm.has_geometry else np.full((len(angles), 3), np.nan)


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
    """The controller's fault, which ends the run; empty if there was none."""

    @classmethod
    def of(
        cls, arm: Arm, times: Array, angles: Array, targets: Array, torques: Array, fault: str = ""
    ) -> "Run":
        """Return a run from link angles and their targets, (T, N), computing the tip's paths."""
        return cls(times, angles, targets, _tips(arm, angles), _tips(arm, targets), torques, fault)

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
        """The greatest of `errors` from 1.5 s on, m; infinite after a fault."""
        return float(self._settled().max())

    def chatter(self, torque_limit: Array) -> float:
        """The RMS change of the command in a period, as a share of the limit, at the worst joint.

        It too counts from 1.5 s on, and is infinite after a fault.
        """
        changes = np.diff(self.torques[self.times >= SETTLING_TIME], axis=0)
        if self.fault or not changes.size:
            return np.inf
        return float((np.sqrt(np.mean(changes**2, axis=0)) / torque_limit).max())


def step_on_state(controller: ControlLoop, time: float, state: Array, now: float = np.nan) -> Array:
    """Step a controller on a simulated state of shape (4N,), whose NaN parts are not measured."""
    motor_angle, motor_velocity, angle, velocity = (
        None if math.isnan(part[0]) else part for part in state.reshape(4, -1)
    )
    return controller.step(time, angle, velocity, motor_angle, motor_velocity, now=now)


def drive(controller: ControlLoop, rig: SimulatedArm, duration: float) -> Run:
    """Step a controller against a simulated arm for ``duration`` seconds, or until it faults.

    The run's reference is the target that the controller tracked, after any joining or smoothing.
    """
    arm = controller.arm
    times = controller.dt * np.arange(round(duration / controller.dt) + 1)
    angles = []
    targets = []
    tips = []
    torques = []
    fault = ""
    with threadpool_limits(1), np.errstate(all="ignore"):
        for time in times.tolist():
            rig.advance_to(time)
            torque = step_on_state(controller, time + rig.stamp_error(), rig.measure())
            controller.prepare()
            angles.append(quarters(rig.state)[2])
            targets.append(controller.period.state.demand.target.copy())
            torques.append(torque)
            if rig.on_table:
                tips.append(rig.tip)
            if controller.mode != "active":
                fault = controller.fault
                break
            drives = controller.drive_target if arm.has_impedance_drives else None
            rig.command(time, torque, *(drives or ()))
    times = times[: len(angles)]
    run = Run.of(arm, times, np.array(angles), np.array(targets), np.array(torques), fault)
    return replace(run, tip=np.array(tips)) if tips else run


def run_closed_loop(
    controller: Controller, reference: Trajectory, rig: SimulatedArm, duration: float | None = None
) -> Run:
    """Follow a trajectory from rest, until its end or for ``duration`` seconds."""
    controller.follow(reference.times, *reference.points.swapaxes(0, 1))
    run = drive(controller, rig, duration or float(reference.times[-1]))
    targets = reference.sample(run.times)[:, 0]
    return replace(run, reference_angles=targets, reference_tip=_tips(controller.arm, targets))


def run_lap(
    controller: Controller, lap: Trajectory, rig: SimulatedArm | Imperfections | None = None
) -> Run:
    """Run one lap after the settling time, on a rig or on the arm with some imperfections."""
    arm = controller.arm
    if not isinstance(rig, SimulatedArm):
        rig = SimulatedArm(arm.settings, rig or Imperfections())
    duration = SETTLING_TIME + lap.times[-1]
    return run_closed_loop(
        controller, Laps(lap, arm.home).until(duration + LOOK_AHEAD), rig, duration
    )


def for_simulation(config: Config) -> Config:
    """Return the settings with autostart on, and without the driver's signs, offsets and names.

    A simulated arm reports in the model's own coordinates.
    """
    driver = config.get(DriverSettings)
    plain = DriverSettings(sensors=driver.sensors, use_velocities=driver.use_velocities)
    side = "link" if config.get(ArmSettings).rigid else "rotor"
    return config.overridden(asdict(plain) | {"motor_side": side, "autostart": True})


def simulate_circle(
    config: Config, model: KoopmanModel | None = None, rig: SimulatedArm | None = None
) -> Run:
    """Do what the three nodes would do with these settings, for one lap after the settling time."""
    with config.naming_files():
        controller = Controller(
            model or config.model(), for_simulation(config), allow_rejected=True
        )
        lap = solve_lap(controller.arm, config.get(CircleSettings))
        return run_lap(controller, lap, rig or config.get(Imperfections))
