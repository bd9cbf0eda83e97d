"""A plant as a controller meets it: commands come late, and sensors are imperfect."""

import math
from collections import deque

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.simulation.plant import Integrator, Plant


def sensed(state: Array, imperfections: Imperfections, random: np.random.Generator) -> Array:
    """States of shape (..., 4N) with noise on every entry, and the angles quantised."""
    if not (
        imperfections.position_noise or imperfections.velocity_noise or imperfections.quantisation
    ):
        return state
    is_angle = np.repeat([True, False, True, False], state.shape[-1] // 4)
    spread = np.where(is_angle, imperfections.position_noise, imperfections.velocity_noise)
    state = state + spread * random.standard_normal(state.shape)
    if step := imperfections.quantisation:
        state = np.where(is_angle, np.round(state / step) * step, state)
    return state


class SimulatedArm:
    """Starts at rest at home with its brakes on, until the first command. Holds the last torque."""

    def __init__(
        self,
        settings: ArmSettings,
        imperfections: Imperfections,
        integrator: Integrator | None = None,
    ) -> None:
        self._stated = Arm(settings)
        self._imperfections = imperfections
        self._random = np.random.default_rng(imperfections.noise_seed)
        self._pending: deque[tuple[float, Array]] = deque()
        self._commanded: Array | None = None
        self.arm = Arm(settings, imperfections)
        plant = Plant(self.arm)
        self._integrator = integrator or plant
        self.time = 0.0
        self.state = plant.resting(self.arm.home)
        self.torque = self.arm.holding_torque(self.arm.home)

    def command(self, time: float, torque: Array) -> None:
        """Take a torque that arrives at ``time``; it acts after the delay."""
        time += self._imperfections.command_delay
        if self._imperfections.jitter:
            time += self._random.uniform(0, self._imperfections.jitter)
        self._pending.append((time, torque))

    def advance_to(self, time: float) -> None:
        """Move on to ``time``, switching torque at the instant that each command takes effect."""
        while self._pending and self._pending[0][0] < time:
            start, torque = self._pending.popleft()
            self._run(start - self.time)
            self._commanded = torque
        self._run(time - self.time)

    def _run(self, duration: float) -> None:
        if duration < 1e-9:
            return
        self.time += duration
        if self._commanded is None:
            return
        target = self._commanded
        if self.arm.settings.gravity_compensated:
            count = self.arm.count
            target = target + self._stated.holding_torque(self.state[2 * count : 3 * count])
        mean = target = np.clip(target, -self.arm.torque_limit, self.arm.torque_limit)
        if lag := self._imperfections.motor_lag:
            gap, left = self.torque - target, math.exp(-duration / lag)
            mean, target = target + gap * lag / duration * (1 - left), target + gap * left
        self.torque = target
        self.state = self._integrator.advance(self.state, mean, duration)

    def measure(self) -> Array:
        """The state as the sensors report it; shape (4N,)."""
        return sensed(self.state, self._imperfections, self._random)
