"""The torque on the arm that its motors do not explain.

At each link, with r the gear ratio and φ the rotor's angle::

    external = H(θ) θ'' + C(θ, θ') θ' + G(θ) + r (I φ'' + b φ' + friction(φ') − τ)

The spring's torque cancels between the link and its rotor, so rigid and elastic arms share the
equation, and a wrong stiffness or offset does not enter it. An obstacle shows here, and so do a
blocked joint, a frozen reading and a wrong torque sign.
"""

import math
from typing import Any, Protocol

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED, Actuators
from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import store
from cck_ros.core.tables import table

SMOOTHING = 0.012
"""The time constant in s of each of the two low-pass filters that the estimate passes through."""
SMOOTHING_WITHOUT_LINKS = 0.06
"""The same where an elastic link has no encoder, so that a rotor's every jerk seems the link's."""


class LinkDynamics(Protocol):
    """The inverse dynamics of the links alone."""

    def torque(self, before: Array, after: Array, interval: float) -> Array:
        """The torque in N·m, shape (N,), that takes the links between two states of shape (4N,)."""


@compilable
def torque_between(
    torque: Array, bodies: Bodies, before: Array, after: Array, interval: float
) -> None:
    """Write ``H θ'' + C θ' + G`` in N·m, in the middle of an interval between two states."""
    count = len(after) // 4
    motion = np.empty((3, count))
    for joint in range(count):
        angle = 2 * count + joint
        velocity = 3 * count + joint
        motion[0, joint] = (before[angle] + after[angle]) / 2
        motion[1, joint] = (before[velocity] + after[velocity]) / 2
        motion[2, joint] = (after[velocity] - before[velocity]) / interval
    store(torque, joint_torques(bodies, motion[0], motion[1], motion[2], 1.0))


class KnownLinks:
    """Links whose bodies are known. A change to their inertias, made in place, counts at once."""

    def __init__(self, bodies: Bodies, count: int) -> None:
        state = np.zeros(4 * count)
        self._bodies = bodies
        self._count = count
        self._torque = rehearsed(torque_between, np.zeros(count), bodies, state, state, 1.0)

    def torque(self, before: Array, after: Array, interval: float) -> Array:
        torque = np.empty(self._count)
        self._torque(torque, self._bodies, before, after, interval)
        return torque


class LearntLinks:
    """Links that are known only through a model with learnt observables.

    A link's acceleration is affine in the torques. So N + 1 trial torques, each stepped through
    the model, give the torque that explains any acceleration.
    """

    def __init__(self, model: KoopmanModel, torque_limit: Array) -> None:
        usual = model.resting(model.angle_range.mean(axis=0))[1]
        self._model = model
        self._trials = usual + np.vstack([0 * usual, np.diag(0.1 * torque_limit)])
        self._link_torque = model.actuators.link_torque(model.dt)
        self._added_inertia = model.actuators.link_inertia(model.dt)

    def torque(self, before: Array, after: Array, interval: float) -> Array:
        model = self._model
        count = model.count
        lowest, highest = model.angle_range
        rows = np.ones((count + 1, 1))
        angle = np.minimum(np.maximum(before[2 * count : 3 * count], lowest), highest)
        velocity = before[3 * count :]
        acceleration = (after[3 * count :] - velocity) / interval

        states = model.actuators.state(rows * angle, rows * velocity, self._trials)
        predicted = (model.step(states, self._trials)[:, -count:] - velocity) / model.dt
        torques = states @ self._link_torque[:, :-1].T + self._link_torque[:, -1]
        try:
            mix = np.linalg.solve((predicted[1:] - predicted[0]).T, acceleration - predicted[0])
        except np.linalg.LinAlgError:
            return np.full(count, np.nan)  # This trips the guard, as it should.
        return torques[0] + mix @ (torques[1:] - torques[0]) - self._added_inertia * acceleration


@compilable
def drag(motor: Any, velocity: float) -> float:
    """``b φ' + friction(φ')`` in N·m at the motor, for a velocity in rad/s."""
    friction = motor["friction"] * math.tanh(velocity / (SLIP_SPEED * abs(motor["ratio"])))
    return motor["damping"] * velocity + friction


@compilable
def _rotor_torque(joint: Any, before: float, after: float, interval: float) -> float:
    """``I φ'' + b φ' + friction(φ')`` in N·m at the motor, between two velocities in rad/s."""
    return joint["inertia"] * (after - before) / interval + drag(joint, (before + after) / 2)


@compilable
def update_estimate(
    joints: Array, sent: Array, links: Array, before: Array, after: Array, interval: float
) -> None:
    """Filter what one interval leaves unexplained, given the torque that the ``links`` took.

    The command passes through the same filters, so that the two can be compared without a lag.
    """
    count = len(joints)
    for index in range(count):
        joint = joints[index]
        late = joint["late"]
        applied = (1 - late) * sent[index]["applied"] + late * joint["last_applied"]
        command = (1 - late) * sent[index]["command"] + late * joint["last_command"]
        joint["last_applied"] = sent[index]["applied"]
        joint["last_command"] = sent[index]["command"]

        rotor = _rotor_torque(joint, before[count + index], after[count + index], interval)
        unexplained = links[index] + joint["ratio"] * (rotor - applied)
        share = 1 - math.exp(-interval / joint["smoothing"])
        joint["quick_external"] += share * (unexplained - joint["quick_external"])
        joint["external"] += share * (joint["quick_external"] - joint["external"])
        joint["link_torque"] += share * (links[index] - joint["link_torque"])
        joint["quick_command"] += share * (joint["ratio"] * command - joint["quick_command"])
        joint["command"] += share * (joint["quick_command"] - joint["command"])


class ExternalTorque:
    """Estimates the external torque on each link, in N·m. With no ``links`` it stays zero.

    ``sent`` is a table that its owner keeps up to date, with each motor's last ``command``, and
    the torque ``applied`` once the driver has added its own. ``late`` is the share of a period for
    which the command before still acts.
    """

    def __init__(
        self, links: LinkDynamics | None, actuators: Actuators, sent: Array, late: float
    ) -> None:
        count = actuators.count
        state = np.zeros(4 * count)
        self.joints = table(
            count,
            ratio=actuators.gear_ratio,
            inertia=actuators.inertia,
            damping=actuators.damping,
            friction=actuators.friction,
            late=min(late, 1.0),
            smoothing=SMOOTHING,
            last_applied=0.0,
            last_command=0.0,
            quick_external=0.0,
            external=0.0,
            link_torque=0.0,
            quick_command=0.0,
            command=0.0,
        )
        """``external`` is the estimate, and ``quick_external`` the same after one filter only."""
        self.link_torque: Array | None = None
        """The torque that the links took over the last interval, unfiltered; None if unknown."""
        self._links = links
        self._sent = sent
        self._update = rehearsed(
            update_estimate, self.joints, sent, np.zeros(count), state, state, 1.0
        )

    def restart(self, link_unseen: Array) -> None:
        """Forget the past. ``link_unseen`` marks the elastic links that have no encoder."""
        joints = self.joints
        joints["smoothing"] = np.where(link_unseen, SMOOTHING_WITHOUT_LINKS, SMOOTHING)
        joints["last_applied"] = self._sent["applied"]
        joints["last_command"] = self._sent["command"]
        joints["link_torque"] = joints["ratio"] * self._sent["applied"]
        for column in ("quick_external", "external", "quick_command", "command"):
            joints[column] = 0.0

    def update(self, before: Array, after: Array, interval: float) -> None:
        """Take the two states of shape (4N,) between which the last command acted."""
        if self._links is not None:
            self.link_torque = self._links.torque(before, after, interval)
            self._update(self.joints, self._sent, self.link_torque, before, after, interval)
