"""What a fit is made from: episodes from logs, or from the simulated arm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.config import Config
from cck_ros.core.arrays import Array, link_angles
from cck_ros.core.errors import CckError
from cck_ros.fitting.identification.rotors import rough_gear_ratio
from cck_ros.fitting.identification.sensors import encoder_step
from cck_ros.fitting.identification.timing import Timing, estimate_timing
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import long_enough
from cck_ros.logs.episodes import Episode
from cck_ros.logs.loading import load_logs
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import completed, describe_gaps, measured_episodes
from cck_ros.simulation.training_data import Excitation, simulate_episodes

QUANTITIES = ("motor_position", "motor_velocity", "position", "velocity")
"""The quarters of an arm's state, as a log names them."""
ONE_ENCODER = (
    "The logs have one encoder a joint. The other side is inferred from the arm file's actuator "
    "parameters, which they cannot check."
)


@dataclass(frozen=True)
class Material:
    """An arm's episodes, and what was learnt in gathering them.

    Their states are whole, and their torques are those that acted: late, and with any gravity
    torque that the driver added.
    """

    arm: Arm
    dt: float
    episodes: list[Episode]
    validation: list[Episode] = field(default_factory=list)
    """Episodes to judge on in place of the held-out ones. They have no say in any estimate."""
    identify: bool = False
    """Whether the actuators are to be estimated, or taken from the arm file."""
    timing: Timing = field(default_factory=Timing)
    measured: tuple[str, ...] = QUANTITIES
    """The quarters of the state that were measured, and not derived."""
    encoder_steps: dict[str, Array] = field(default_factory=dict)
    """For either kind of position, each joint's encoder step in rad, where it is known."""
    gaps: str = ""
    """How the logs are broken up, for a message that too little of them is of use."""
    notes: list[str] = field(default_factory=list)
    """What the user should know of how the logs were read."""
    driver_tool: Array | None = None
    """The inertial parameters of a tool whose weight the driver added, beyond the URDF's."""

    def trimmed(self) -> "Material":
        """The same without the stretches that are too short to be of use."""
        validation = self.validation and long_enough(self.validation, self.dt, "--validate:")
        episodes = long_enough(self.episodes, self.dt, self.gaps)
        return replace(self, episodes=episodes, validation=validation)

    @property
    def two_encoders(self) -> bool:
        """Whether both sides of each spring were measured."""
        return self.arm.actuators.elastic and {"position", "motor_position"} <= set(self.measured)


def from_simulation(config: Config, settings: FitSettings) -> Material:
    """Episodes of the arm file's own arm, seen through any sensors that the file describes."""
    arm = config.arm()
    excitation = Excitation(seed=settings.seed)
    episodes = simulate_episodes(arm, settings.dt, excitation, config.get(Imperfections))
    return Material(arm, settings.dt, episodes)


def _encoder_steps(log: Log) -> dict[str, Array]:
    """Resampling blurs the steps, so they are taken from a log's own samples."""
    return {
        side: np.array([encoder_step(log.signals[f"{name}/{side}"].values) for name in log.joints])
        for side in ("position", "motor_position")
        if log.has(side)
    }


def _check_identifiable(material: Material, path: Path) -> None:
    arm = material.arm
    if arm.actuators.elastic and not material.two_encoders:
        raise CckError(
            f"{path}: --identify needs encoders on both sides of an elastic joint. Give the "
            "actuator parameters in --arm instead, or set rigid: true if there is no spring."
        )
    if not (arm.actuators.elastic or arm.has_geometry):
        raise CckError(
            f"{path}: --identify needs a rigid arm's links. Write the arm file with "
            "`cck arm URDF --rigid`, or give the actuator parameters in --arm instead."
        )


def _add_gravity(material: Material) -> None:
    """Add in place what a driver that compensates gravity added to each command."""
    arm = material.arm
    ratio = arm.actuators.gear_ratio
    if material.identify and material.two_encoders:
        ratio = rough_gear_ratio(material.episodes)
    for episode in material.episodes + material.validation:
        holding = arm.holding_torque(episode.states[:, link_angles(arm.count)])
        episode.torques[:] += holding * (arm.actuators.gear_ratio / ratio)


def from_logs(
    config: Config,
    paths: Sequence[Path],
    validation: Sequence[Path] = (),
    columns: Path | None = None,
    identify: bool = False,
    dt: float | None = None,
    with_lag: bool = True,
) -> Material:
    """Episodes from logs. Without ``with_lag``, one dead time stands for the delay and the lag."""
    loaded = load_logs([*paths, *validation], config.values, columns, identify, dt)
    arm = loaded.arm
    fitted = loaded.logs[: len(paths)]
    timing = estimate_timing(fitted, arm, loaded.dt, with_lag)

    def episodes_of(logs: list[Log]) -> list[Episode]:
        episodes = (
            each for log in logs for each in measured_episodes(log, loaded.dt, timing.total)
        )
        return [completed(episode, arm.actuators, loaded.dt) for episode in episodes]

    material = Material(
        arm=arm,
        dt=loaded.dt,
        episodes=episodes_of(fitted),
        validation=episodes_of(loaded.logs[len(paths) :]),
        identify=identify,
        timing=timing,
        measured=tuple(each for each in QUANTITIES if all(log.has(each) for log in fitted)),
        encoder_steps=_encoder_steps(fitted[0]),
        gaps=describe_gaps(fitted, loaded.dt),
        notes=list(loaded.notes),
    )
    if not material.episodes:
        raise CckError(f"{material.gaps} That leaves nothing to fit. Record without gaps.")
    if identify:
        _check_identifiable(material, paths[0])
    if arm.actuators.elastic and not material.two_encoders:
        material.notes.append(ONE_ENCODER)
    if arm.settings.gravity_compensated:
        _add_gravity(material)
    return material
