"""A plant as a controller meets it: commands come late, and sensors are imperfect."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array, link_angles, quarters
from cck_ros.simulation.plant import Integrator, Plant, refuse_mujoco_imperfections
from cck_ros.simulation.sensors import CYCLE, Sensors

ExternalTorque = Callable[[float, Array, Array], Array]
"""Takes the time, the link angles and their velocities; gives a torque on the links, N·m."""
INSTANT = 1e-9
"""Times closer than this, in s, are the same."""


class SimulatedArm:
    """An arm behind its driver, at rest at home with its brakes on until the first command.

    ``settings`` and ``imperfections`` together describe the true arm. The plant is RK4 unless an
    ``integrator`` is given. ``gravity`` is what a compensating driver adds at given link angles;
    by default it balances the stated links, and so neither a tool nor a payload.
    """

    def __init__(
        self,
        settings: ArmSettings,
        imperfections: Imperfections,
        integrator: Integrator | None = None,
        gravity: Callable[[Array], Array] | None = None,
    ) -> None:
        if integrator is None:
            refuse_mujoco_imperfections(imperfections)
        self.arm = Arm(settings, imperfections)
        self._imperfections = imperfections
        self._integrator: Any = integrator or Plant(self.arm)
        self._gravity = gravity or Arm(settings).holding_torque
        self._random = np.random.default_rng(imperfections.noise_seed)
        self._pending: deque[tuple[float, Array]] = deque()
        self._commanded: Array | None = None

        self.time = 0.0
        self.torque = self.arm.holding_torque(self.arm.home)
        """What the motors exert now, N·m."""
        self.state = self._integrator.resting(self.arm.home)
        """The true state; shape (4N,). Assign to it to move the arm by hand."""
        self.braked = False
        """While this is set, no joint moves, whatever is commanded."""
        self.external_torque: ExternalTorque | None = None
        """Set this to a wall or a push. It is evaluated once a cycle."""

        self._sensors = Sensors(imperfections, self._random, self.state)

    @property
    def tip(self) -> Array:
        """The true position of the tip in the base frame, m; shape (3,)."""
        return self.arm.linkage.tip(quarters(self.state)[2])

    def set_payload(self, mass: float) -> None:
        """Pick up a point mass at the tip, in kg; zero puts it down."""
        self._integrator.set_payload(mass)

    def command(self, time: float, torque: Array) -> None:
        """Take a torque that arrives at ``time``. It acts after the delay, until the next does."""
        time += self._imperfections.command_delay
        if self._imperfections.jitter:
            time += self._random.uniform(0, self._imperfections.jitter)
        self._pending.append((time, torque))

    def advance_to(self, time: float) -> None:
        """Move on to ``time``, switching torque at the instant that each command takes effect."""
        while self._pending and self._pending[0][0] < time:
            start, torque = self._pending.popleft()
            self._run_until(start)
            self._commanded = torque
        self._run_until(time)

    def measure(self) -> Array:
        """The state as the sensors report it; shape (4N,)."""
        return self._sensors.read(self.state)

    def _run_until(self, time: float) -> None:
        """Run under one command; cycle by cycle if anything happens once a cycle."""
        if self._imperfections.velocity_filter or self.external_torque:
            first = math.floor((self.time + INSTANT) / CYCLE) + 1
            for cycle in range(first, math.floor((time + INSTANT) / CYCLE) + 1):
                self._move_until(cycle * CYCLE)
                self._sensors.end_cycle(self.state)
        self._move_until(time)

    def _move_until(self, time: float) -> None:
        duration = time - self.time
        if duration < INSTANT:
            return
        start = self.time
        self.time = time
        if self._commanded is None:
            return
        torque = self._drive_motors(self._commanded, duration)
        if self.braked:
            self.state = self.state * np.repeat([1.0, 0.0, 1.0, 0.0], self.arm.count)
        elif self.external_torque:
            load = np.asarray(self.external_torque(start, *quarters(self.state)[2:]), dtype=float)
            self.state = self._integrator.advance(self.state, torque, duration, load)
        else:
            self.state = self._integrator.advance(self.state, torque, duration)

    def _drive_motors(self, command: Array, duration: float) -> Array:
        """Let the current loop follow a command for a while; returns the mean torque meanwhile."""
        if self.arm.settings.gravity_compensated:
            command = command + self._gravity(self.state[link_angles(self.arm.count)])
        limit = self.arm.torque_limit
        target = np.minimum(np.maximum(command, -limit), limit)
        lag = self._imperfections.motor_lag
        if not lag:
            self.torque = target
            return target
        gap = self.torque - target
        left = math.exp(-duration / lag)
        self.torque = target + left * gap
        return target + lag / duration * (1 - left) * gap
