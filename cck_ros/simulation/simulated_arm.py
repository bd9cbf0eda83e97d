"""A plant behind its driver, with delayed commands and imperfect sensors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.simulation.parts.drives import Bus, DriveCommand, Drives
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
        if imperfections.gravity_scale != 1 and not settings.gravity_compensated:
            raise CckError(
                f"gravity_scale: {imperfections.gravity_scale:g} is for a driver that adds the "
                "gravity torque. Set gravity_compensated: true, or leave it out."
            )
        self.arm = Arm(settings, imperfections)
        self._imperfections = imperfections
        self._integrator: Any = integrator or Plant(self.arm)
        self._random = np.random.default_rng(imperfections.noise_seed)
        self._bus = Bus(self.arm, imperfections, self._random)
        self._drives = Drives(self.arm, imperfections, gravity or Arm(settings).holding_torque)
        self._commanded: DriveCommand | None = None

        self.time = 0.0
        self.state = self._integrator.resting(self.arm.home)
        """The true state; shape (4N,). Assign to it to move the arm by hand."""
        self.braked = False
        """While this is set, no joint moves, whatever is commanded."""
        self.external_torque: ExternalTorque | None = None
        """A torque on the links, such as a wall's or a push. It is evaluated once a cycle."""
        self.on_table = bool(imperfections.table_frequency)
        """Whether the base moves, so that the link angles alone do not determine `tip`."""

        self._sensors = Sensors(imperfections, self._random, self.state)

    @property
    def torque(self) -> Array:
        """What the motors exert now, N·m."""
        return self._drives.torque

    @torque.setter
    def torque(self, torque: Array) -> None:
        self._drives.torque = torque

    @property
    def tip(self) -> Array:
        """The true position of the tip in the base frame, m; shape (3,)."""
        return self.arm.linkage.tip(quarters(self.state)[2])

    def set_payload(self, mass: float) -> None:
        """Pick up a point mass at the tip, in kg; zero puts it down."""
        self._integrator.set_payload(mass)

    def command(
        self,
        time: float,
        torque: Array,
        position: Array | None = None,
        velocity: Array | None = None,
    ) -> None:
        """Take a command that is sent at ``time``. It acts after the delay, until the next does.

        ``position`` and ``velocity`` are the motors' targets, for drives with a PD of their own.
        All three are copied, so the caller may reuse its arrays.
        """
        targets = (None if each is None else np.array(each) for each in (position, velocity))
        self._bus.send(time, DriveCommand(np.array(torque), *targets))

    def advance_to(self, time: float) -> None:
        """Move on to ``time``, switching torque at the instant that each command takes effect."""
        while arrival := self._bus.receive(time):
            self._run_until(arrival[0])
            self._commanded = arrival[1]
        self._run_until(time)

    def measure(self) -> Array:
        """The state as the sensors report it; shape (4N,)."""
        return self._sensors.read(self.state)

    def stamp_error(self) -> float:
        """Return a random error, in s, for the driver's stamp on a reading."""
        spread = self._imperfections.stamp_jitter
        return float(self._random.normal(0.0, spread)) if spread else 0.0

    def _needs_each_cycle(self) -> bool:
        """Whether anything must be evaluated once a cycle."""
        return bool(
            self._imperfections.velocity_filter
            or self.external_torque
            or self.arm.has_impedance_drives
        )

    def _run_until(self, time: float) -> None:
        """Advance to ``time`` under the present command, cycle by cycle if necessary."""
        if self._needs_each_cycle():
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
        torque = self._drives.follow(self._commanded, self.state, duration)
        if self.braked:
            self.state = self.state * np.repeat([1.0, 0.0, 1.0, 0.0], self.arm.count)
        else:
            self.state = self._integrate(start, duration, torque)

    def _integrate(self, start: float, duration: float, torque: Array) -> Array:
        """The state after ``duration`` seconds of a motor torque, from the time ``start``."""
        if self.external_torque is None:
            return self._integrator.advance(self.state, torque, duration)
        load = np.asarray(self.external_torque(start, *quarters(self.state)[2:]), dtype=float)
        return self._integrator.advance(self.state, torque, duration, load)
