"""Motor PD, which needs no model: to record, to compare against, and to hold."""

import numpy as np

from cck_ros.arm.actuators import ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.qp import ControlError

SAG_RATE = 0.3
"""How fast a hold integrates its sag away, 1/s. Slow enough to be stable under any link."""
BRAKING_TIME = 2.0
"""Time in s that a hold is given to stop the arm."""


class MotorPd(Law):
    """Follows the reference at the motors, with gravity compensated where the links are known.

    Motion is relative to the pose at handover, so a wrong offset does no harm.
    """

    def __init__(self, arm: Arm, gains: tuple[Array, Array], dither: float = 0.0) -> None:
        """``dither`` is the bound of a random torque, as a share of the torque limit."""
        self._arm, self._gains, self._dither = arm, gains, dither * arm.torque_limit
        self._random = np.random.default_rng(0)
        elastic = arm.actuators
        self._compliance = 1 / elastic.stiffness if isinstance(elastic, ElasticActuators) else 0.0

    def engage(self, initial: InitialConditions) -> None:
        motor_angle, _, angle, _ = quarters(initial.state)
        self._reference = initial.reference
        gravity = self._arm.holding_torque(angle)
        self._unexplained = initial.torque - gravity if self._arm.falls else 0.0
        self._origin = motor_angle - self._motor_angle(angle, gravity)

    def _motor_angle(self, angle: Array, torque: Array) -> Array:
        return self._arm.actuators.gear_ratio * angle + self._compliance * torque

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        self.target, velocity, _ = self._reference.sample(np.array([time]))[0]
        gravity, (stiffness, damping) = self._arm.holding_torque(self.target), self._gains
        torque = gravity + self._unexplained
        torque += stiffness * (self._origin + self._motor_angle(self.target, gravity) - motor_angle)
        torque += damping * (self._arm.actuators.gear_ratio * velocity - motor_velocity)
        return torque + self._dither * self._random.uniform(-1, 1, len(torque))


class Hold(Law):
    """Stops the arm and keeps it there.

    The point held slips once the PD's spring asks for half the torque limit, so a fast arm is
    braked and not flung back.
    """

    def __init__(self, arm: Arm, dt: float) -> None:
        self._arm, self._dt = arm, dt
        self._stiffness, self._damping = arm.pd_gains(dt)
        self._slack = 0.5 * arm.torque_limit / self._stiffness

    def engage(self, initial: InitialConditions) -> None:
        self._anchor, motor_velocity, self.target, velocity = quarters(initial.state)
        self._start, self._support = initial.time, initial.torque
        speeds = np.abs([motor_velocity / self._arm.actuators.gear_ratio, velocity])
        self._entry_speed = speeds.max()

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        grace = 1.5 * self._entry_speed * max(0.0, 1 - (time - self._start) / BRAKING_TIME)
        speed = np.abs(motor_velocity / self._arm.actuators.gear_ratio)
        if (speed > 0.5 * self._arm.velocity_limit + grace).any():
            raise ControlError("the hold does not stop the arm; check the sign of torque_scale")
        stretch = np.clip(self._anchor - motor_angle, -self._slack, self._slack)
        self._anchor, spring = motor_angle + stretch, self._stiffness * stretch
        limit = self._arm.torque_limit
        self._support = np.clip(self._support + SAG_RATE * self._dt * spring, -limit, limit)
        return self._support + spring - self._damping * motor_velocity
