"""A simulated arm's bus and drives: from the commands that are sent to the motors' torque."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array


class DriveCommand(NamedTuple):
    """What the drives are sent, in SI at the motor; shapes are (N,)."""

    torque: Array
    position: Array | None = None
    velocity: Array | None = None


class Bus:
    """Carries commands to the drives in order: late, rounded, and with some lost."""

    def __init__(self, arm: Arm, imperfections: Imperfections, random: np.random.Generator) -> None:
        self._imperfections = imperfections
        self._random = random
        self._torque_step = 2 * arm.torque_limit / 2**imperfections.torque_bits
        self._under_way: deque[tuple[float, DriveCommand]] = deque()

    def send(self, time: float, command: DriveCommand) -> None:
        """Take a command that is sent at ``time``, s."""
        flaws = self._imperfections
        if flaws.command_loss and self._random.random() < flaws.command_loss:
            return
        time += flaws.command_delay
        if flaws.jitter:
            time += self._random.uniform(0, flaws.jitter)
        if flaws.torque_bits:
            rounded = np.rint(command.torque / self._torque_step) * self._torque_step
            command = command._replace(torque=rounded)
        self._under_way.append((time, command))

    def receive(self, time: float) -> tuple[float, DriveCommand] | None:
        """Return the next command and when it arrives, if that is before ``time``."""
        if self._under_way and self._under_way[0][0] < time:
            return self._under_way.popleft()
        return None


class Drives:
    """The motors' drives. Each asks its current loop for

    ``u = τ + K (φ_d − φ) + D (φ'_d − φ') + gravity``, within the torque limit,

    where φ is the true motor angle. The motor gives ``gain · u · (1 − saturation · (u / limit)²)``
    after a dead band, with a first-order lag.
    """

    def __init__(
        self, arm: Arm, imperfections: Imperfections, gravity: Callable[[Array], Array]
    ) -> None:
        self._imperfections = imperfections
        self._gravity = gravity if arm.settings.gravity_compensated else None
        self._limit = arm.torque_limit
        self._negative_limit = -arm.torque_limit
        self._dead_band = imperfections.dead_band * arm.torque_limit
        self._stiffness = arm.drive_stiffness
        self._damping = arm.drive_damping
        self.torque = arm.holding_torque(arm.home)
        """What the motors exert now, N·m."""

    def follow(self, command: DriveCommand, state: Array, duration: float) -> Array:
        """Follow a command from a true state of shape (4N,); returns the mean torque meanwhile."""
        target = self._delivered(self._demand(command, state.reshape(4, -1)))
        lag = self._imperfections.motor_lag
        if not lag:
            self.torque = target
            return target
        gap = self.torque - target
        left = math.exp(-duration / lag)
        self.torque = target + left * gap
        return target + lag / duration * (1 - left) * gap

    def _demand(self, command: DriveCommand, state: Array) -> Array:
        """Return u. Without a position, K is off. With a position but no velocity, φ'_d is zero."""
        demand, position, velocity = command
        if position is not None:
            demand = demand + self._stiffness * (position - state[0])
        if position is not None or velocity is not None:
            demand = demand + self._damping * ((0.0 if velocity is None else velocity) - state[1])
        if self._gravity:
            demand = demand + self._imperfections.gravity_scale * self._gravity(state[2])
        return np.minimum(np.maximum(demand, self._negative_limit), self._limit)

    def _delivered(self, demand: Array) -> Array:
        """Return the steady-state torque for a demand u, after dead band, saturation and gain."""
        flaws = self._imperfections
        if flaws.dead_band:
            demand = demand - np.minimum(np.maximum(demand, -self._dead_band), self._dead_band)
        if flaws.torque_saturation:
            demand = demand * (1 - flaws.torque_saturation * (demand / self._limit) ** 2)
        return demand if flaws.torque_gain == 1 else flaws.torque_gain * demand
