"""Springs in the gears of an arm that has one encoder a joint, and so is modelled as rigid."""

from dataclasses import dataclass

from cck_ros.core.arrays import Array


@dataclass(frozen=True)
class HiddenSprings:
    """Each gear twists by δ under its link's torque: ``δ + β δ' = compliance · τ_link``.

    The rotor's angle after the gear is ``φ = θ + δ``, and the encoder reads one of φ and θ.
    """

    compliance: Array
    """One over each gear's stiffness in rad/(N·m), or zero where none was found; shape (N,)."""
    damping_time: float
    """β, the springs' damping over their stiffness, s."""
    link_side: bool
    """Whether the encoders read the links, after the springs. If not, they read the motors."""
