"""Training motion: motor PD following random sinusoids, with dither on the torque."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import quarters
from cck_ros.core.errors import CckError
from cck_ros.laws.servo import pd_gains
from cck_ros.logs.episodes import Episode
from cck_ros.reference.excitation import Sinusoids
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.sensors import sensed

EPISODE_TIME = 2.5
"""Length of a simulated episode, s."""


@dataclass(frozen=True)
class Excitation:
    """How much data to simulate, and how rich it is."""

    samples: int = 60_000
    dither: float = 0.015
    """Standard deviation of the random torque, as a share of the torque limit."""
    coasting: bool = False
    """Whether each episode has a stretch of zero torque."""
    seed: int = 0


def simulate_episodes(
    arm: Arm, dt: float, excitation: Excitation, sensors: Imperfections | None = None
) -> list[Episode]:
    """Episodes from all over the arm's motion range, integrated side by side."""
    random = np.random.default_rng(excitation.seed)
    steps = round(EPISODE_TIME / dt)
    shape = (max(5, excitation.samples // steps), arm.count)
    span = arm.settings.per_joint("motion_range", arm.count)
    low = np.maximum(arm.home - span, arm.lower_limit)
    high = np.minimum(arm.home + span, arm.upper_limit)
    reach = (high - low) / 2 * random.uniform(0.1, 0.8, shape)
    centre = random.uniform(low + reach, high - reach)
    motion = Sinusoids(random, centre, reach, 0.6 * arm.velocity_limit).sample(
        dt * np.arange(steps)
    )
    coast_start = random.integers(steps, size=(shape[0], 1)) if excitation.coasting else steps

    plant, ratio = Plant(arm), arm.actuators.gear_ratio
    stiffness, damping = pd_gains(arm, dt)
    state = plant.resting(motion[0, 0])
    _, motor_velocity, _, velocity = quarters(state)
    motor_velocity[:], velocity[:] = ratio * motion[0, 1], motion[0, 1]
    states, torques = [], []
    for step, (angle, velocity, _) in enumerate(motion):
        motor_angle, motor_velocity, _, _ = quarters(state)
        torque = arm.holding_torque(angle)
        torque += stiffness * (plant.resting(angle)[:, : arm.count] - motor_angle)
        torque += damping * (ratio * velocity - motor_velocity)
        torque += excitation.dither * arm.torque_limit * random.standard_normal(shape)
        torque *= (step < coast_start) | (step >= coast_start + steps // 10)
        torque = np.clip(torque, -arm.torque_limit, arm.torque_limit)
        states.append(state)
        torques.append(torque)
        state = plant.advance(state, torque, dt)
    if not np.isfinite(state).all():
        raise CckError("the simulated arm ran away. Lower pd_stiffness and pd_damping, or --dt.")
    measured = sensed(np.stack(states, axis=1), sensors or Imperfections(), random)
    return [Episode(*pair) for pair in zip(measured, np.stack(torques, axis=1), strict=True)]
