"""The data of a fit: episodes from logs or from the simulated arm, and how they were measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.config import Config
from cck_ros.core.arrays import Array, link_angles
from cck_ros.core.errors import CckError
from cck_ros.fitting.findings import SensorQuality
from cck_ros.fitting.identification.filtering import MOST_SAMPLES
from cck_ros.fitting.identification.rotors import rough_gear_ratio
from cck_ros.fitting.identification.sensors import LINKS, MOTORS, encoder_step, measure_sensors
from cck_ros.fitting.identification.timing import Timing, estimate_timing
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import SHORTEST_EPISODE, long_enough
from cck_ros.logs.drives import with_drive_feedback, without_drive_feedback
from cck_ros.logs.episodes import Episode
from cck_ros.logs.formats import LogInput
from cck_ros.logs.loading import load_logs
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import completed, describe_gaps, measured_episodes
from cck_ros.simulation.training_data import Excitation, simulate_episodes

ONE_ENCODER = (
    "The logs have one encoder a joint. The other side is inferred from the arm file's actuator "
    "parameters, which they cannot check."
)


@dataclass(frozen=True)
class Dataset:
    """An arm's episodes, with the sensors and the timing that produced them.

    Each state is a full ``[φ, φ', θ, θ']``, measured or inferred. The torques are those that acted:
    delayed by ``timing.total``, and with any gravity torque that the driver added.
    """

    arm: Arm
    """The arm as its file states it, before identification."""
    dt: float
    episodes: list[Episode]
    validation: list[Episode] = field(default_factory=list)
    """Episodes to validate on in place of the held-out ones. No estimate uses them."""
    identify: bool = False
    """Whether the actuators are to be estimated, or taken from the arm file."""
    timing: Timing = field(default_factory=Timing)
    links: SensorQuality | None = None
    """The link encoders, or a rigid arm's only ones; None if there are none."""
    motors: SensorQuality | None = None
    """The motor encoders of an elastic arm; None if there are none."""
    notes: list[str] = field(default_factory=list)
    """What the user should know of how the logs were read."""
    driver_tool: Array | None = None
    """The inertial parameters of a tool that the driver compensates and the URDF lacks."""
    commanded: list[Episode] | None = None
    """Episodes with the commands as sent, not delayed, for measuring the frequency response. None
    unless they come from logs of a rigid arm with known links."""

    @property
    def two_encoders(self) -> bool:
        """Whether both sides of each spring were measured."""
        return self.links is not None and self.motors is not None


def from_simulation(config: Config, settings: FitSettings) -> Dataset:
    """Simulate the arm file's own arm, seen through any sensors that the file describes."""
    arm = config.arm()
    dt = settings.dt
    episodes = simulate_episodes(arm, dt, Excitation(seed=settings.seed), config.get(Imperfections))
    episodes = long_enough(episodes, dt)
    no_steps = np.zeros(arm.count)
    links = measure_sensors(episodes, LINKS, no_steps, dt)
    motors = measure_sensors(episodes, MOTORS, no_steps, dt) if arm.actuators.elastic else None
    return Dataset(arm, dt, episodes, links=links, motors=motors)


def _sensors(
    logs: list[Log], episodes: list[Episode], side: int, dt: float
) -> SensorQuality | None:
    """Measure one side's sensors, or return None if a log lacks its angles."""
    prefix = "motor_" if side == MOTORS else ""
    if not all(log.has(f"{prefix}position") for log in logs):
        return None
    # Resampling blurs an encoder's steps, so they are taken from a log's own samples.
    angles = (logs[0].signals[f"{joint}/{prefix}position"].values for joint in logs[0].joints)
    steps = np.array([encoder_step(angle) for angle in angles])
    has_velocity = all(log.has(f"{prefix}velocity") for log in logs)
    return measure_sensors(episodes, side, steps, dt, has_velocity)


def _commanded(logs: list[Log], arm: Arm, dt: float, timing: Timing) -> list[Episode] | None:
    """Return `Dataset.commanded`: the longest stretches, up to `MOST_SAMPLES` samples in all."""
    if arm.actuators.elastic or not arm.has_geometry:
        return None
    episodes = [episode for log in logs for episode in measured_episodes(log, dt, 0.0)]
    kept = []
    room = MOST_SAMPLES
    for episode in sorted(episodes, key=len, reverse=True):
        if room * dt >= SHORTEST_EPISODE:
            part = Episode(episode.states[:room].copy(), episode.torques[:room].copy())
            # A drive's own feedback has no dead time, so it counts as if it were sent that early.
            part = with_drive_feedback(part, arm, dt, -timing.delay)
            kept.append(completed(part, arm.actuators, dt))
            room -= len(part)
    return kept


def _check_identifiable(data: Dataset, path: Path) -> None:
    arm = data.arm
    if arm.actuators.elastic and not data.two_encoders:
        raise CckError(
            f"{path}: --identify needs encoders on both sides of an elastic joint. Give the "
            "actuator parameters in --arm instead, or set rigid: true if there is no spring."
        )
    if not (arm.actuators.elastic or arm.has_geometry):
        raise CckError(
            f"{path}: --identify needs a rigid arm's links. Write the arm file with "
            "`cck arm URDF --rigid`, or give the actuator parameters in --arm instead."
        )


def _add_gravity(data: Dataset) -> None:
    """Add the driver's gravity compensation to each logged torque, in place."""
    arm = data.arm
    ratio = arm.actuators.gear_ratio
    if data.identify and data.two_encoders:
        ratio = rough_gear_ratio(data.episodes)
    for episode in data.episodes + data.validation + (data.commanded or []):
        holding = arm.holding_torque(episode.states[:, link_angles(arm.count)])
        episode.torques[:] += holding * (arm.actuators.gear_ratio / ratio)


def from_logs(
    config: Config,
    paths: Sequence[LogInput],
    validation: Sequence[LogInput] = (),
    columns: Path | Mapping[str, Any] | None = None,
    identify: bool = False,
    dt: float | None = None,
    with_lag: bool = True,
) -> Dataset:
    """Read logs, estimate their timing, and resample them at ``dt`` s.

    With ``with_lag=False``, a single dead time is estimated in place of a delay and a lag.
    """
    loaded = load_logs([*paths, *validation], config.values, columns, identify, dt)
    arm = loaded.arm
    step = loaded.dt
    read = [without_drive_feedback(log, arm) for log in loaded.logs]
    fitted = read[: len(paths)]
    timing = estimate_timing(fitted, arm, step, with_lag)

    def episodes_of(logs: list[Log]) -> list[Episode]:
        measured = (each for log in logs for each in measured_episodes(log, step, timing.total))
        acted = (with_drive_feedback(each, arm, step, timing.lag) for each in measured)
        return [completed(episode, arm.actuators, step) for episode in acted]

    episodes = episodes_of(fitted)
    gaps = describe_gaps(fitted, step)
    if not episodes:
        raise CckError(f"{gaps} That leaves nothing to fit. Record without gaps.")
    episodes = long_enough(episodes, step, gaps)
    judged_on = episodes_of(read[len(paths) :])
    data = Dataset(
        arm=arm,
        dt=step,
        episodes=episodes,
        validation=judged_on and long_enough(judged_on, step, "--validate:"),
        identify=identify,
        timing=timing,
        links=_sensors(fitted, episodes, LINKS, step),
        motors=_sensors(fitted, episodes, MOTORS, step),
        notes=list(loaded.notes),
        commanded=_commanded(fitted, arm, step, timing),
    )
    if identify:
        _check_identifiable(data, fitted[0].path)
    if arm.actuators.elastic and not data.two_encoders:
        data.notes.append(ONE_ENCODER)
    if arm.settings.gravity_compensated:
        _add_gravity(data)
    return data
