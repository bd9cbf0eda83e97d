"""Filling in what the sensors lack, from actuator parameters alone.

The guards, the hold and the recorder work on this, since they must not depend on the model.
"""

import math
from typing import Any

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED, Actuators
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table

LOAD_RATE = 5.0
"""How fast the spring of an unseen link is taken to follow the motor's torque, in 1/s."""
CORRECTION_RATE = 20.0
"""How fast an unseen rotor is drawn to where its link's motion puts it, in 1/s."""
LONGEST_SIMULATION = 4
"""After a gap of this many periods, an unseen rotor is taken to have settled."""


@compilable
def _difference(state: Array, last: Array, angle: int, interval: float) -> None:
    """Fill the velocity that belongs to the entry ``angle``, if it is missing."""
    velocity = angle + len(state) // 4
    if math.isnan(state[velocity]):
        state[velocity] = (state[angle] - last[angle]) / interval if interval > 0 else 0.0


@compilable
def _link_from_rotor(joint: Any, state: Array, index: int, torque: float, dt: float) -> None:
    """``θ = (φ − offset − τ̄ / k) / r``, where τ̄ is the motor's mean torque."""
    count = len(state) // 4
    joint["load"] += LOAD_RATE * dt * (torque - joint["load"])
    slack = state[index] - joint["offset"] - joint["load"] * joint["compliance"]
    state[2 * count + index] = slack / joint["ratio"]
    state[3 * count + index] = state[count + index] / joint["ratio"]


@compilable
def _settled_rotor(joint: Any, state: Array, index: int, torque: float) -> None:
    """``φ = r θ + offset + τ / k``, which for a rigid joint is θ itself."""
    count = len(state) // 4
    twist = joint["offset"] + torque * joint["compliance"]
    state[index] = joint["ratio"] * state[2 * count + index] + twist
    state[count + index] = joint["ratio"] * state[3 * count + index]


@compilable
def _simulated_rotor(
    joint: Any, rows: Array, state: Array, last: Array, index: int, torque: float, interval: float
) -> None:
    """Step a rotor on its spring by ``[φ, φ']⁺ = rows @ [φ, φ', θ, θ', 1, τ]``."""
    count = len(state) // 4
    speed = last[count + index]
    friction = joint["friction"] * math.tanh(speed / (SLIP_SPEED * abs(joint["ratio"])))
    angle = last[2 * count + index]
    velocity = (state[2 * count + index] - angle) / interval
    inputs = (last[index], speed, angle, velocity, 1.0, torque - friction)
    for row in range(2):
        total = 0.0
        for column in range(6):
            total += rows[row, column] * inputs[column]
        state[row * count + index] = total


@compilable
def fill(
    joints: Array, rows: Array, sent: Array, state: Array, last: Array, interval: float, dt: float
) -> None:
    """Replace each NaN of a state of shape (4N,). An ``interval`` of zero means no ``last``."""
    count = len(joints)
    for index in range(count):
        joint = joints[index]
        torque = sent[index]["applied"]
        _difference(state, last, index, interval)
        _difference(state, last, 2 * count + index, interval)
        if math.isnan(state[2 * count + index]):
            _link_from_rotor(joint, state, index, torque, dt)
        elif joint["compliance"] == 0:
            _settled_rotor(joint, state, index, torque)
        elif not math.isnan(state[index]):
            continue
        elif 0 < interval < LONGEST_SIMULATION * dt:
            _simulated_rotor(joint, rows[index], state, last, index, torque, interval)
            # The rows are for one period; a state that comes early or late has moved on with it.
            state[index] += (interval - dt) * state[count + index]
        else:
            _settled_rotor(joint, state, index, torque)


def _rotor_rows(actuators: Actuators, dt: float) -> Array:
    """Each joint's own part of the actuators' discrete dynamics; shape (N, 2, 6)."""
    count = actuators.count
    if not actuators.elastic:
        return np.zeros((count, 2, 6))
    matrix = np.hstack(actuators.discretise(dt))
    rows = []
    for index in range(count):
        columns = [*range(index, 4 * count, count), 4 * count, 4 * count + 1 + index]
        rows.append(matrix[index::count, columns])
    return np.ascontiguousarray(rows)


class StateFiller:
    """Takes states with NaN for what is not measured. ``sent`` is the table of `Output`.

    Velocities are differences. An unseen link is where its rotor and the mean torque put it. An
    unseen rotor is simulated on its spring, from the torque and the link's motion.
    """

    def __init__(self, actuators: Actuators, dt: float, sent: Array | None = None) -> None:
        self.state = np.zeros(4 * actuators.count)
        """The last whole state."""
        self._time = math.inf
        self._dt = dt
        self._sent = table(actuators.count, applied=0.0) if sent is None else sent
        self._rows = _rotor_rows(actuators, dt)
        self._joints = table(
            actuators.count,
            ratio=actuators.gear_ratio,
            offset=-actuators.deflection(self.state),
            compliance=actuators.compliance,
            friction=actuators.friction,
            load=0.0,
        )
        tables = self._joints, self._rows, self._sent
        self._fill = rehearsed(fill, *tables, self.state, self.state, dt, dt)

    def refill(self, sensed: Array) -> None:
        """Fill the last state anew, taking the arm to be carried steadily by the last torque."""
        known = np.isfinite(sensed).reshape(2, 2, -1)[:, 0].repeat(2, axis=0).ravel()
        self._joints["load"] = self._sent["applied"]
        self(self._time, np.where(known & np.isnan(sensed), self.state, sensed))

    def correct_rotors(self, before: Array, sensed: Array, link_torque: Array) -> None:
        """Draw each unseen rotor towards the twist that gave its link a torque since ``before``.

        A simulated rotor rings on for seconds once it is wrong, and feedback on it can then grow.
        """
        joints = self._joints
        motor_angle, _, angle, _ = quarters((before + self.state) / 2)
        twist = link_torque * joints["compliance"] / joints["ratio"]
        error = joints["ratio"] * angle + joints["offset"] + twist - motor_angle
        unseen = np.isnan(quarters(sensed)[0]) & (joints["compliance"] > 0)
        self.state[: len(joints)] += unseen * CORRECTION_RATE * self._dt * error

    def __call__(self, time: float, sensed: Array) -> Array:
        """The whole state, as a new array."""
        state = np.array(sensed, dtype=float)
        interval = max(time - self._time, 0.0)
        self._fill(self._joints, self._rows, self._sent, state, self.state, interval, self._dt)
        self.state = state
        self._time = time
        return state
