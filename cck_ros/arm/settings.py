"""What an arm file says about the arm."""

from dataclasses import dataclass

from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names, Numbers, Settings, setting

MAX_JOINTS = 16
UNLIMITED = 1000.0
"""Stands for no limit on an angle in rad, or on a speed in rad/s."""
_ELASTIC_DEFAULTS = {"gear_ratio": 10.0, "rotor_inertia": 0.01}
_RIGID_DEFAULTS = {"gear_ratio": 1.0, "rotor_inertia": 0.0}


@dataclass(frozen=True)
class ArmSettings(Settings):
    """The defaults are the paper's two-link arm."""

    joints: Names = setting(("joint1", "joint2"), "Joint names, from base to tip.")
    urdf: str = setting("", "URDF of the links. Empty: the planar two-link arm.")
    base: str = setting("", "URDF link that the arm stands on. Empty: the root.")
    tip: str = setting("", "URDF link whose path is tracked. Empty: the end of the chain.")
    tip_offset: Numbers = setting((0.0, 0.0, 0.0), "Tracked point in the tip link's frame, m.")
    link_length: Numbers = setting((1.0, 0.8), "Planar arm: rod lengths, m.", positive=True)
    link_mass: Numbers = setting((5.0, 4.0), "Planar arm: rod masses, kg.", positive=True)
    gravity: Numbers = setting((0.0, 0.0, -9.81), "Gravity in the base frame, m/s².")
    gravity_compensated: bool = setting(False, "The driver adds the gravity torque itself.")
    rigid: bool = setting(False, "The joints have no spring: torque acts on the links.")
    torque_filter: float = setting(
        0.005, "Rigid arm: time constant of the torque filter, s.", positive=True, high=1
    )
    gear_ratio: Numbers = setting(
        (),
        "Rotor angle over link angle; may be negative. Unless stated, 10, or 1 for a rigid arm, "
        "where it serves only to read logs of the motors.",
    )
    stiffness: Numbers = setting((20.0,), "Spring at the rotor, N·m/rad.", positive=True)
    rotor_inertia: Numbers = setting(
        (),
        "Rotor inertia, kg·m². It sets B. Unless stated, 0.01, or 0 for a rigid arm, whose rotor "
        "values are all at the joint.",
        low=0,
    )
    rotor_damping: Numbers = setting((0.01,), "Viscous friction at the motor, N·m·s/rad.", low=0)
    rotor_friction: Numbers = setting((0.0,), "Coulomb friction at the motor, N·m.", low=0)
    rotor_offset: Numbers = setting((0.0,), "Rotor angle at zero link angle, spring slack, rad.")
    torque_limit: Numbers = setting((20.0,), "Largest motor torque, N·m.", positive=True)
    torque_rate_limit: Numbers = setting(
        (0.0,), "Fastest torque change, N·m/s. 0: none.", low=0, unlimited=0.0
    )
    lower_limit: Numbers = setting((-3.1,), "Smallest link angle, rad.", unlimited=UNLIMITED)
    upper_limit: Numbers = setting((3.1,), "Largest link angle, rad.", unlimited=UNLIMITED)
    velocity_limit: Numbers = setting(
        (6.0,), "Largest link speed, rad/s.", positive=True, unlimited=UNLIMITED
    )
    home: Numbers = setting((-0.49, 1.78), "Starting pose and centre of simulated data, rad.")
    motion_range: Numbers = setting(
        (1.1,), "Simulated training data stays this near to home, rad.", positive=True
    )
    pd_stiffness: Numbers = setting(
        (0.0,), "Motor PD that holds and records, N·m/rad. 0: from the inertia.", low=0
    )
    pd_damping: Numbers = setting((0.0,), "Its damping, N·m·s/rad. 0: from the inertia.", low=0)
    drive_stiffness: Numbers = setting(
        (0.0,), "Impedance-mode drives: the gain of their own PD, N·m/rad at the motor.", low=0
    )
    drive_damping: Numbers = setting(
        (0.0,), "Its damping, N·m·s/rad at the motor. 0 for both: the drives take torque.", low=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in (_RIGID_DEFAULTS if self.rigid else _ELASTIC_DEFAULTS).items():
            if not getattr(self, name):
                object.__setattr__(self, name, (value,))
        if not self.rigid and 0.0 in self.rotor_inertia:
            raise CckError(
                f"rotor_inertia: {list(self.rotor_inertia)} has a zero, which only a rigid arm "
                "may have. Give the rotor's inertia in kg·m²."
            )
        distinct = len(set(self.joints) - {""}) == len(self.joints)
        if not distinct or not 1 <= len(self.joints) <= MAX_JOINTS:
            raise CckError(f"joints: {list(self.joints)} must be 1 to {MAX_JOINTS} distinct names.")
        if 0.0 in self.gear_ratio:
            raise CckError(f"gear_ratio: {list(self.gear_ratio)} has a zero. Use 1 for no gear.")
