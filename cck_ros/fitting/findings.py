"""Small results that the stages of a fit share."""

from dataclasses import dataclass

from cck_ros.core.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A value for each joint, and its standard error; both have shape (N,)."""

    value: Array
    error: Array

    @property
    def certain(self) -> Array:
        """For each joint, whether ``value > 4 error``."""
        return self.value > 4 * self.error


@dataclass(frozen=True)
class SensorQuality:
    """The noise and lag of the motors' or of the links' sensors; shapes are (N,)."""

    angle_noise: Array
    """The standard deviation of an angle, with the encoder's rounding in it, rad."""
    encoder_step: Array
    """The encoder's resolution, rad; 0 if the angles show no quantisation."""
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
    """The residual of the model's inverse dynamics."""
    unexplained_by_urdf: Array
    """The residual of the stated links alone, with no rotors and no friction."""
