"""Faults of a sensor, a driver or the surroundings, and what the controller makes of them.

A simulated arm follows a trajectory through the public `Controller`, and a fault begins on the way.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array, quarters
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.simulated_arm import SimulatedArm

MOTOR, LINK = 0, 1
"""The sides of a joint, in the order of a state."""


class Fault:
    """No fault at all; the base of the others."""

    def begin(self, rig: SimulatedArm) -> None:
        """Start the fault now."""

    def readings(self, state: Array) -> Array:
        """What the driver reports for a state of shape (4N,)."""
        return state

    def torque(self, command: Array) -> Array:
        """What the driver makes of a command."""
        return command


class Freeze(Fault):
    """The encoders on some ``sides`` of some ``joints`` keep their last angle.

    They keep their last velocity too, unless that is ``differenced`` and so falls to zero.
    """

    def __init__(self, sides: list[int], joints: list[int], differenced: bool = False) -> None:
        self._chosen = np.ix_(sides, [0, 1], joints)
        self._differenced = differenced
        self._frozen = np.zeros(0)

    def begin(self, rig: SimulatedArm) -> None:
        self._frozen = rig.measure().reshape(2, 2, -1)[self._chosen]
        if self._differenced:
            self._frozen[:, 1] = 0

    def readings(self, state: Array) -> Array:
        readings = state.reshape(2, 2, -1).copy()
        readings[self._chosen] = self._frozen
        return readings.ravel()


@dataclass
class Jump(Fault):
    """One encoder's angle is off by ``size`` rad from now on."""

    side: int
    joint: int
    size: float

    def readings(self, state: Array) -> Array:
        readings = state.reshape(2, 2, -1).copy()
        readings[self.side, 0, self.joint] += self.size
        return readings.ravel()


@dataclass
class Wall(Fault):
    """A link meets a wall of ``stiffness`` N·m/rad, in the direction in which it moves."""

    joint: int
    stiffness: float = 2000.0

    def begin(self, rig: SimulatedArm) -> None:
        _, _, start, speed = quarters(rig.state.copy())
        normal = np.copysign(1.0, speed) * (np.arange(len(start)) == self.joint)

        def push(time: float, angle: Array, velocity: Array) -> Array:
            return -self.stiffness * max(normal @ (angle - start), 0.0) * normal

        rig.external_torque = push


class Block(Fault):
    """No joint can move, as when the brakes close."""

    def begin(self, rig: SimulatedArm) -> None:
        rig.braked = True


@dataclass
class WrongSign(Fault):
    """The motors of some ``joints`` give the opposite of their commands."""

    joints: list[int]

    def torque(self, command: Array) -> Array:
        return np.where(np.isin(np.arange(len(command)), self.joints), -command, command)


@dataclass(frozen=True)
class Outcome:
    """What happened over a stretch of a run."""

    detection_time: float
    """How long the controller stayed active, s; infinite if it did throughout."""
    peak_speed: float
    """Of the fastest link, rad/s."""
    peak_force: float
    """The largest torque from the surroundings, N·m at the link."""
    last_force: float
    """The same, over the last tenth of the stretch."""
    peak_push: float
    """The largest estimate of the external torque, as a share of a contact's."""
    commands: Array
    """Shape (steps, N)."""


class Trial:
    """A controller and a simulated arm. ``arm`` is what the controller is told of that arm."""

    def __init__(self, model: KoopmanModel, arm: Arm, rig: SimulatedArm, **settings: Any) -> None:
        self.controller = Controller(model, **{**asdict(arm.settings), **settings})
        self.rig = rig
        self.time = 0.0
        self.fault = Fault()
        self._dt = model.dt

    @property
    def angle(self) -> Array:
        """The true link angles, rad."""
        return quarters(self.rig.state)[2]

    @property
    def speed(self) -> float:
        """The true speed of the fastest link, rad/s."""
        return float(np.abs(quarters(self.rig.state)[3]).max())

    def follow(self, trajectory: Trajectory) -> None:
        """Give the controller a trajectory whose times count from now."""
        self.controller.follow(self.time + trajectory.times, *trajectory.points.swapaxes(0, 1))

    def move_by(self, change: Any, duration: float) -> None:
        """Give it a quintic move from where the arm is. Its peak speed is 15/8 of its mean."""
        points = np.zeros((2, 3, len(self.angle)))
        points[:, 0] = self.angle, self.angle + change
        self.follow(Trajectory(np.array([0.0, duration]), points))

    def run(
        self, duration: float, fault: Fault | None = None, until_noticed: bool = False
    ) -> Outcome:
        """Run on. A ``fault`` begins now, and replaces any other."""
        if fault is not None:
            self.fault = fault
            fault.begin(self.rig)
        steps = round(duration / self._dt)
        active, speeds, forces, pushes, commands = [], [], [], [], []
        for _ in range(steps):
            commands.append(self._step())
            active.append(self.controller.mode == "active")
            speeds.append(self.speed)
            forces.append(self._force())
            pushes.append(self._push())
            if until_noticed and not active[-1]:
                break
        detection_time = np.inf if all(active) else self._dt * active.index(False)
        last_force = max(forces[-1 - len(forces) // 10 :])
        return Outcome(
            detection_time, max(speeds), max(forces), last_force, max(pushes), np.array(commands)
        )

    def _step(self) -> Array:
        motor_angle, motor_velocity, angle, velocity = quarters(
            self.fault.readings(self.rig.measure())
        )
        command = self.controller.step(self.time, angle, velocity, motor_angle, motor_velocity)
        self.controller.prepare()
        self.rig.command(self.time, self.fault.torque(command))
        self.time += self._dt
        self.rig.advance_to(self.time)
        return command

    def _push(self) -> float:
        threshold = self.controller.period.parameters.guards.contact
        return float((np.abs(self.controller.external_torque) / threshold).max())

    def _force(self) -> float:
        push = self.rig.external_torque
        return float(np.abs(push(self.time, *quarters(self.rig.state)[2:])).max()) if push else 0.0
