"""What a controller meets in a trial: a plant, late commands and noisy sensors, as in the log."""

from dataclasses import dataclass, replace

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, link_angles
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.families.choice import Fit
from cck_ros.fitting.findings import SensorQuality
from cck_ros.fitting.response.margins import LONG_DELAY
from cck_ros.realtime.guards.external_torque import FINE_STEP
from cck_ros.simulation.learnt_plant import LearntPlant
from cck_ros.simulation.sensors import CYCLE
from cck_ros.simulation.stick_slip_plant import StickSlipPlant

DRIFT = 0.97
"""Even in the log's conditions, inertia and friction are this multiple of the identified ones.

Friction falls as gears warm up, and against a perfect model no weights are better than others.
"""
EXTRA_DELAY = 0.002
"""Harsh trials have this much more delay than the controller is told of, s."""
EXTRA_UNKNOWN_DELAY = 0.007
"""They have this much more if the log does not show the delay, s."""
EXTRA_JITTER = 0.001
"""Each of their commands is later still, by up to this, s."""
EXTRA_NOISE = 1.5
"""They have this multiple of the log's noise."""
PARAMETER_ERRORS = (0.9, 1.1)
"""They have, in turn, these multiples of the identified inertia and friction."""


@dataclass(frozen=True)
class Conditions:
    """The arm of one trial."""

    source: KoopmanModel
    """The fit from which the plant is made."""
    timing: Imperfections
    """The commands' delay, jitter and lag, and the lag of the velocities."""
    noise: Array
    """The standard deviation of each entry of the state, and NaN if it is not measured; (4N,)."""
    scale: float = 1.0
    """The plant's inertia and friction over those of the source, if the source has bodies."""
    link_steps: Array | None = None
    """The steps of coarse link encoders in rad, which ``noise`` then leaves out; shape (N,)."""

    def reading(self, state: Array, draw: Array) -> Array:
        """Return what the sensors make of a state, given a standard normal ``draw``; (4N,)."""
        reading = state + self.noise * draw
        if self.link_steps is not None:
            angles = link_angles(len(self.link_steps))
            reading[angles] = self.link_steps * np.round(reading[angles] / self.link_steps)
        return reading

    def plant(self) -> StickSlipPlant | LearntPlant:
        """Make the plant, from the source's bodies if it has any."""
        bodies = self.source.bodies
        if bodies is None:
            return LearntPlant(self.source)
        motors = self.source.actuators
        # The weight stays as it is, since a log shows that far better than it shows inertia.
        return StickSlipPlant(
            bodies._replace(
                inertias=self.scale * bodies.inertias, gravity=bodies.gravity / self.scale
            ),
            replace(
                motors, inertia=self.scale * motors.inertia, friction=self.scale * motors.friction
            ),
        )


def as_logged(fit: Fit, data: Dataset) -> Conditions:
    """Return the conditions that the log shows."""
    return replace(_conditions(_plant_sources(fit)[0], data), scale=DRIFT)


def harsher(fit: Fit, data: Dataset) -> list[Conditions]:
    """Return conditions that are worse than the log's, with each of the plants in turn."""
    sources = _plant_sources(fit)
    harsh = []
    for turn, scale in enumerate(PARAMETER_ERRORS):
        logged = _conditions(sources[turn % len(sources)], data)
        delay = data.timing.delay + (EXTRA_DELAY if data.timing.known else EXTRA_UNKNOWN_DELAY)
        timing = replace(logged.timing, command_delay=delay, jitter=EXTRA_JITTER)
        harsh.append(replace(logged, timing=timing, noise=EXTRA_NOISE * logged.noise, scale=scale))
    if data.timing.delay > LONG_DELAY:
        # No log can tell the two apart, and compensating a delay that is not there is unstable too.
        prompt = replace(harsh[0].timing, command_delay=EXTRA_DELAY, jitter=0.0)
        harsh.append(replace(harsh[0], timing=prompt))
    return harsh


def _plant_sources(fit: Fit) -> list[KoopmanModel]:
    """Prefer fits with bodies, since learnt fits of one noisy log share their bias."""
    with_bodies = [each for each in fit.alternatives if each.bodies is not None]
    return with_bodies or fit.alternatives or [fit.model]


def _conditions(source: KoopmanModel, data: Dataset) -> Conditions:
    timing = Imperfections(
        command_delay=data.timing.delay,
        motor_lag=data.timing.lag,
        # A learnt plant was fitted to the logged velocities, and so has their lag already.
        velocity_filter=0.0 if source.bodies is None else _velocity_filter(data),
    )
    sides = [data.motors, data.links]
    if not any(sides):
        return Conditions(source, timing, np.zeros(4 * source.count))
    noise = np.concatenate([_noise(side, source.count) for side in sides])
    links = data.links
    if links is None or not (links.encoder_step > FINE_STEP).all():
        return Conditions(source, timing, noise)
    # The guards filter more where they see coarse steps. White noise of that size would trip them.
    white = np.maximum(links.angle_noise**2 - links.encoder_step**2 / 12, 0.0)
    noise[link_angles(source.count)] = np.sqrt(white)
    return Conditions(source, timing, noise, link_steps=links.encoder_step)


def _noise(sensors: SensorQuality | None, count: int) -> Array:
    """Return the noise of one side's angles and velocities; shape (2N,)."""
    absent = np.full(count, np.nan)
    if sensors is None:
        return np.tile(absent, 2)
    velocity_noise = sensors.velocity_noise if sensors.has_velocity else absent
    return np.concatenate([sensors.angle_noise, velocity_noise])


def _velocity_filter(data: Dataset) -> float:
    """Return the share s of a driver's filter that lags as the log's velocities do, or 0.

    A difference lags by half a cycle, and the filter by ``1 / s − 1`` cycles more.
    """
    lags = [side.velocity_lag for side in (data.motors, data.links) if side]
    cycles = max((float(np.median(lag)) for lag in lags), default=0.0) / CYCLE
    return 1 / (cycles + 0.5) if cycles >= 0.5 else 0.0
