"""The last stage before the motors: every command passes through here, whatever gave it."""

import math
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.control.safety import FREEZE_TIME, SafeTorque, SafetySettings
from cck_ros.core.arrays import Array, plain
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table
from cck_ros.laws.external_torque import drag
from cck_ros.laws.law import ControlError

PROBATION_BAND = 0.3
"""How far a command may stray from its mean until its sign is proven, in torque limits."""


@compilable
def _within(value: float, centre: float, reach: float) -> float:
    return min(max(value, centre - reach), centre + reach)


@compilable
def _limited(motor: Any, torque: float, added: float, dt: float) -> float:
    """The command that is nearest to giving a torque, where the driver has ``added`` its own."""
    command = _within(torque, 0.0, motor["limit"]) - added
    if motor["on_probation"]:
        band = PROBATION_BAND * motor["limit"] + motor["friction"]
        command = _within(command, motor["mean"], band)
    command = _within(command, motor["command"], motor["rate_limit"] * dt)
    return _within(command, 0.0, motor["limit"])


@compilable
def issue(motors: Array, torque: Array, added: Array, state: Array, dt: float) -> bool:
    """Turn a law's torque into the next commands, in place. False if it is not finite.

    The mean leaves out the motor's drag, so that friction stops an arm whose command is frozen.
    """
    for index in range(len(motors)):
        if not math.isfinite(torque[index] - added[index]):
            return False
    for index in range(len(motors)):
        motor = motors[index]
        command = _limited(motor, torque[index], added[index], dt)
        motor["command"] = command
        motor["applied"] = command + added[index]
        carrying = command - drag(motor, state[len(motors) + index])
        motor["mean"] += dt / (FREEZE_TIME + dt) * (carrying - motor["mean"])
        torque[index] = command
    return True


@compilable
def gravity_at_motors(bodies: Bodies, ratio: Array, angle: Array) -> Array:
    """``G(θ) / r`` in N·m; shape (N,)."""
    still = np.zeros(len(ratio))
    torque = joint_torques(bodies, angle, still, still, 1.0)
    for index in range(len(ratio)):
        torque[index] /= ratio[index]
    return torque


class Gravity:
    """Gives the motor torque that balances the weight of ``bodies`` at a pose, N·m."""

    def __init__(self, bodies: Bodies, gear_ratio: Array) -> None:
        self._bodies = bodies
        self._ratio = np.array(gear_ratio, dtype=float)
        self._gravity = rehearsed(gravity_at_motors, bodies, self._ratio, 0 * self._ratio)

    def __call__(self, angle: Array) -> Array:
        return self._gravity(self._bodies, self._ratio, plain(angle))


class Output:
    """Keeps commands finite, within the torque limit, and within the rate limit on every path."""

    def __init__(
        self,
        arm: Arm,
        actuators: Actuators,
        settings: SafetySettings,
        dt: float,
        driver_tool: Array | float = 0.0,
    ) -> None:
        """``driver_tool`` has the inertial parameters of a tool that the driver carries too."""
        self._safe = SafeTorque(arm, settings)
        self.motors = table(
            arm.count,
            ratio=actuators.gear_ratio,
            damping=actuators.damping,
            friction=actuators.friction,
            limit=arm.torque_limit,
            rate_limit=np.where(arm.torque_rate_limit > 0, arm.torque_rate_limit, np.inf),
            command=self._safe.value,
            applied=self._safe.value,
            mean=0.0,
            on_probation=False,
            reversed=False,
        )
        """``command`` was sent last, and ``applied`` is that with what the driver adds, in N·m."""
        self._dt = dt
        self._sent: float | None = None
        """When the last command was sent; None until feedback has given one."""
        self._nothing = np.zeros(arm.count)
        self._driver_gravity = None
        if arm.settings.gravity_compensated and arm.has_geometry:
            bodies = arm.linkage.bodies()
            inertias = bodies.inertias.copy()
            inertias[-1] += driver_tool
            self._driver_gravity = Gravity(bodies._replace(inertias=inertias), actuators.gear_ratio)
        state = np.zeros(4 * arm.count)
        self._issue = rehearsed(issue, self.motors, self._nothing, self._nothing, state, dt)

    @property
    def at_rest(self) -> bool:
        """Whether the last command was the safe torque."""
        return np.array_equal(self.motors["command"], self._safe_torque())

    def take_over(self, torque: Array, state: Array) -> None:
        """Start from the torque that carries the arm. The very first command has no ramp to it."""
        command = torque - self._added(state)
        self.motors["mean"] = command
        self.motors["applied"] = torque
        self.motors["reversed"] = False
        if self._sent is None:
            self.motors["command"] = np.clip(command, -self.motors["limit"], self.motors["limit"])

    def drive(self, torque: Array, state: Array, now: float) -> Array:
        """The command for a law's torque. Raises `ControlError` if that is not finite."""
        command = np.array(torque, dtype=float)
        if not self._issue(self.motors, command, self._added(state), state, self._dt):
            raise ControlError("the torque is not finite")
        self._sent = now
        return command

    def rest(self, now: float | None) -> Array | None:
        """The next command on the way to the safe torque; None if feedback never gave one.

        It moves by as much as the time since the last command allows, and by one period at most.
        With no ``now``, the command takes the place of the next period's.
        """
        motors = self.motors
        command = self._safe_torque()
        if self._sent is not None:
            now = self._sent + self._dt if now is None else now
            step = motors["rate_limit"] * min(max(now - self._sent, 1e-12), self._dt)
            command = np.clip(command, motors["command"] - step, motors["command"] + step)
            self._sent = now
        motors["command"] = command
        motors["applied"] = command
        return None if self._sent is None else command

    def _added(self, state: Array) -> Array:
        """The torque that the driver adds by itself, N·m."""
        if self._driver_gravity is None:
            return self._nothing
        count = len(self._nothing)
        return self._driver_gravity(state[2 * count : 3 * count])

    def _safe_torque(self) -> Array:
        """A motor of the wrong sign would pull the arm down with any torque meant to hold it."""
        motors = self.motors
        torque = motors["mean"] if self._safe.freezes else self._safe.value
        return np.where(motors["reversed"], 0.0, np.clip(torque, -motors["limit"], motors["limit"]))
