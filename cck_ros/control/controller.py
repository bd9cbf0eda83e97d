"""The controller as a class, for a driver that is not ROS."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.config import Config
from cck_ros.control.loop import ControlLoop
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.control.sensing.conventions import Conventions
from cck_ros.control.sensing.readings import Readings
from cck_ros.control.sensing.states import Beat
from cck_ros.control.supervised import SupervisedLaw, supervised_mpc
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.trajectory import checked_arrays

__all__ = ["Controller", "SupervisedLaw"]


class Controller(ControlLoop):
    """The loop that the controller node runs: states in, safe torques out.

    ``arm`` is an arm file, and ``settings`` are node parameters, which override it. Arrays are in
    the arm file's order of joints and the driver's units, and times are in seconds on the caller's
    clock. It engages on the first good state, unless ``autostart`` is False.
    """

    _torque_scale: Array | None = None
    """Command units per N·m, where they are not all 1."""

    def __init__(self, model: KoopmanModel, arm: str | Path | None = None, **settings: Any) -> None:
        if not isinstance(model, KoopmanModel):
            raise CckError(f"model: {model!r} is not a model. Open its file with load_model.")
        config = Config([arm], **settings)
        with config.naming_files():
            _check_verdict(model, config.get(ControllerSettings))
            described = config.arm()
            safety = _safety_settings(config, described)
            weights = MpcSettings.for_model(model, config.values)
            supervised = supervised_mpc(model, described, weights, safety)
            driver = Driver(config.get(DriverSettings), described.joints, model.actuators)
            super().__init__(supervised, described, safety)
        self._readings = Readings(driver, described.joints)
        self._conventions = Conventions(driver, described)
        self._torque_scale = driver.torque_scale if (driver.torque_scale != 1).any() else None
        self._beat = Beat(model.dt)
        self._stepped = -math.inf
        for note in self.notes:
            logging.getLogger("cck_ros").warning(note)

    @classmethod
    def from_law(
        cls, supervised: SupervisedLaw, arm: Arm, settings: SafetySettings
    ) -> "Controller":
        """The loop around any law, for callers that convert states themselves and use `answer`."""
        controller = cls.__new__(cls)
        ControlLoop.__init__(controller, supervised, arm, settings)
        return controller

    @property
    def mode(self) -> str:
        """One of waiting, ready, active, holding and faulted."""
        return self.supervisor.mode.value

    @property
    def fault(self) -> str:
        """Why the controller is holding or faulted, or why it refuses the states that it gets."""
        supervisor = self.supervisor
        if supervisor.mode in (Mode.HOLDING, Mode.FAULTED):
            return supervisor.last_fault
        return supervisor.objection if supervisor.mode is Mode.WAITING else ""

    def follow(
        self, times: Any, positions: Any, velocities: Any = None, accelerations: Any = None
    ) -> None:
        """Follow a trajectory in place of the last. ``times`` is (K,), and the others (K, N).

        Raises `CckError` for a trajectory that it refuses, and then goes on as before.
        """
        try:
            times, points = checked_arrays(
                self.arm.count, times, positions, velocities, accelerations
            )
            warning = self.follow_points(self._time, times, self._conventions.link_points(points))
        except CckError as error:
            raise CckError(f"trajectory: {error}") from None
        if warning:
            logging.getLogger("cck_ros").warning("trajectory: %s", warning)

    def step(
        self,
        time: float,
        position: Any,
        velocity: Any = None,
        motor_position: Any = None,
        motor_velocity: Any = None,
    ) -> Array:
        """The command for the readings of one instant. Each has shape (N,), as the command has.

        Raises `CckError` for an array of another shape. A bad value is a fault, and no error.
        """
        objection = self._readings.take(motor_position, motor_velocity, position, velocity)
        time = _seconds(time)
        spacing = time - self._stepped
        if math.isfinite(time):
            self._stepped = time
        if not (spacing > 0 and math.isfinite(time)):
            command = self.refuse(f"time does not advance: it is {time}")
        elif objection:
            command = self.refuse(objection, time)
        elif self.supervisor.driving and self._beat.is_early(time, min(spacing, self._beat.dt)):
            command = self.command  # The caller is faster than the model.
        else:
            self._beat.take(time)
            command = self.answer(time, self._conventions.state(time, self._readings.values), time)
        return self._in_driver_units(self.command if command is None else command)

    def disable(self, now: float | None = None) -> Array | None:
        """Stop, and clear any fault. From now on `step` leads to the safe torque."""
        command = super().disable(now)
        return None if command is None else self._in_driver_units(command)

    def _in_driver_units(self, command: Array) -> Array:
        return command if self._torque_scale is None else self._torque_scale * command


def _seconds(time: Any) -> float:
    try:
        return float(time)
    except (TypeError, ValueError):
        raise CckError(f"time: {time!r} is not a number. Give seconds.") from None


def _check_verdict(model: KoopmanModel, settings: ControllerSettings) -> None:
    if model.report.get("verdict") == "rejected" and not settings.allow_rejected:
        raise CckError(
            "model: its fit was rejected, and model.report['problems'] says why. "
            "Fit better data, or set allow_rejected to run it all the same."
        )


def _safety_settings(config: Config, arm: Arm) -> SafetySettings:
    """As for the node, but it starts by itself, and by default does not drop an arm at a fault."""
    safety = SafetySettings.pick({"autostart": True, **config.values})
    if safety.safe_action == "auto" and not np.any(safety.safe_torque) and arm.falls:
        return replace(safety, safe_action="freeze")
    return safety
