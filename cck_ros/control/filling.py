"""Filling in what the sensors lack, from actuator parameters alone.

The guards, the hold and the recorder work on this, since they must not depend on the model.
"""

import math

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators
from cck_ros.core.arrays import Array, quarters


class StateFiller:
    """Takes states with NaN for what is not measured.

    Velocities are differences. An unseen link is where its rotor and the mean torque put it. An
    unseen rotor is simulated on its spring, from the torque and the link's motion.
    """

    def __init__(self, actuators: Actuators, dt: float) -> None:
        self._actuators, self._dt = actuators, dt
        self._rows, self._input = actuators.discretise(dt)
        self.restart(np.zeros(actuators.count))

    def restart(self, torque: Array) -> None:
        """Take the arm to be carried steadily by ``torque``."""
        self._last: tuple[float, Array] | None = None
        self.torque = self._mean_torque = torque

    def __call__(self, time: float, state: Array) -> Array:
        """The whole state. Set `torque` to each torque that is sent."""
        if not math.isfinite(state.dot(state)):
            state = self._fill(time, state.copy())
        self._last = time, state
        return state

    def _fill(self, time: float, state: Array) -> Array:
        motors = self._actuators
        motor_angle, motor_velocity, angle, velocity = quarters(state)
        for position, rate, index in ((motor_angle, motor_velocity, 0), (angle, velocity, 2)):
            change = 0 * position
            if self._last and time > self._last[0]:
                change = (position - quarters(self._last[1])[index]) / (time - self._last[0])
            rate[:] = np.where(np.isnan(rate), change, rate)

        rotors, links = np.split(state, 2)
        if not isinstance(motors, ElasticActuators):
            rotors[:] = links[:] = np.where(np.isnan(links), rotors, links)
        elif np.isnan(angle).any():
            self._mean_torque = self._mean_torque + 5 * self._dt * (self.torque - self._mean_torque)
            slack = motor_angle - motors.offset - self._mean_torque / motors.stiffness
            angle[:], velocity[:] = slack / motors.gear_ratio, motor_velocity / motors.gear_ratio
        elif np.isnan(motor_angle).any():
            rotors[:] = self._simulate_rotors(motors, time, angle, velocity)
        return state

    def _simulate_rotors(
        self, motors: ElasticActuators, time: float, angle: Array, velocity: Array
    ) -> Array:
        steady = motors.state(angle, velocity, self.torque)[: 2 * motors.count]
        if self._last is None or not 0 < time - self._last[0] < 4 * self._dt:
            return steady
        last = self._last[1].copy()
        _, motor_velocity, last_angle, last_velocity = quarters(last)
        last_velocity[:] = (angle - last_angle) / (time - self._last[0])
        torque = self.torque - motors.friction_torque(motor_velocity)
        rotors = self._rows @ np.append(last, 1.0) + self._input @ torque
        # The rows are for one period; a state that comes early or late has moved on with it.
        rotors[: motors.count] += (time - self._last[0] - self._dt) * rotors[motors.count :]
        return rotors
