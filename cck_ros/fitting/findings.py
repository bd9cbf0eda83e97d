"""What a fit learns beside the model, and hands to the verdict."""

from dataclasses import dataclass, field

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A value for each joint, and its standard error; both have shape (N,)."""

    value: Array
    error: Array

    @property
    def certain(self) -> Array:
        """For each joint, whether the value is positive and known to a quarter of itself."""
        return self.value > 4 * self.error


@dataclass(frozen=True)
class SensorQuality:
    """How well one side of the joints is measured, in that side's units; shapes are (N,)."""

    angle_noise: Array
    """The standard deviation of an angle, with the encoder's rounding in it, rad."""
    encoder_step: Array
    """The step between the angles that occur, rad; 0 if there is none to be seen."""
    velocity_noise: Array
    """The standard deviation of a logged velocity, rad/s; 0 if none is logged."""
    velocity_lag: Array
    """How far a logged velocity trails the rate of its angle, s."""
    has_velocity: bool = True
    """Whether velocities are logged at all."""


@dataclass(frozen=True)
class TorqueErrors:
    """RMS torques on held-out data, low-pass filtered, at the link in N·m; shapes are (N,)."""

    total: Array
    """The torque that the motors gave."""
    unexplained: Array
    """What the model's inverse dynamics leave of it."""
    unexplained_by_urdf: Array
    """What the stated links alone leave of it, with no rotors and no friction."""


@dataclass(frozen=True)
class Findings:
    """The evidence on which a model is judged."""

    links: SensorQuality | None = None
    """The link encoders; None if the data has none."""
    motors: SensorQuality | None = None
    """The motor encoders; None if the data has none, or the arm is rigid."""
    delay: float = 0.0
    """The dead time from a command to its effect, s. The model's delay is this plus `lag`."""
    lag: float = 0.0
    """The time constant of the current loop, s."""
    torque: TorqueErrors | None = None
    """None unless the model has physics observables."""
    identified: dict[str, Estimate] = field(default_factory=dict)
    """Actuator parameters under their names in an arm file; empty without ``--identify``."""
    alternatives: list[KoopmanModel] = field(default_factory=list)
    """The model fitted again to either half of the data, which shows how much of it is chance."""
    problems: list[str] = field(default_factory=list)
    """Reasons to reject the model that are known already, each with advice."""
    warnings: list[str] = field(default_factory=list)
