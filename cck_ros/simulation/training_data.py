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
from cck_ros.simulation.sensors import SensorNoise

EPISODE_TIME = 2.5
"""Length of a simulated episode, s."""


@dataclass(frozen=True)
class Excitation:
    """How much data to simulate, and how strongly it excites the arm."""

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
    episodes = max(5, excitation.samples // steps)
    motion = _random_motions(arm, episodes, random).sample(dt * np.arange(steps))
    coast_start = random.integers(steps, size=(episodes, 1)) if excitation.coasting else steps

    plant = Plant(arm)
    stiffness, damping = pd_gains(arm, dt)
    angle, velocity, _ = motion[0]
    state = arm.actuators.arm_state(angle, velocity, arm.holding_torque(angle))
    states = []
    torques = []
    for step, (angle, velocity, _) in enumerate(motion):
        torque = arm.holding_torque(angle)
        target = arm.actuators.arm_state(angle, velocity, torque)
        angle_error, velocity_error, _, _ = quarters(target - state)
        torque += stiffness * angle_error
        torque += damping * velocity_error
        torque += excitation.dither * arm.torque_limit * random.standard_normal(angle.shape)
        torque *= (step < coast_start) | (step >= coast_start + steps // 10)
        torque = np.clip(torque, -arm.torque_limit, arm.torque_limit)
        states.append(state)
        torques.append(torque)
        state = plant.advance(state, torque, dt)
    if not np.isfinite(state).all():
        raise CckError("the simulated arm ran away. Lower pd_stiffness and pd_damping, or --dt.")
    add_noise = SensorNoise(sensors or Imperfections(), random, arm.count)
    measured = add_noise(np.stack(states, axis=1))
    return [Episode(*pair) for pair in zip(measured, np.stack(torques, axis=1), strict=True)]


def _random_motions(arm: Arm, episodes: int, random: np.random.Generator) -> Sinusoids:
    """A motion for each episode, with a size and a centre of its own within the motion range."""
    span = arm.settings.per_joint("motion_range", arm.count)
    low = np.maximum(arm.home - span, arm.lower_limit)
    high = np.minimum(arm.home + span, arm.upper_limit)
    reach = (high - low) / 2 * random.uniform(0.1, 0.8, (episodes, arm.count))
    centre = random.uniform(low + reach, high - reach)
    return Sinusoids(random, centre, reach, 0.6 * arm.velocity_limit)
