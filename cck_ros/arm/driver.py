"""A driver's conventions: names, sides of the gear, signs, offsets and torque units."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names, Numbers, Settings, setting

SIDES = ("rotor", "link")


@dataclass(frozen=True)
class DriverSettings(Settings):
    """An angle is ``sign × (reported − offset)``. A command is ``torque_scale × torque``."""

    joint_topic: str = setting("joint_states", "JointState topic of the links.")
    motor_topic: str = setting("motor_states", "JointState topic of the motors; may be the same.")
    command_topic: str = setting("motor_commands", "Topic of the torques.")
    command_type: str = setting(
        "joint_state", "JointState, or Float64MultiArray.", choices=("joint_state", "array")
    )
    motor_names: Names = setting((), "The motors' names in their states. Empty: as joints.")
    command_names: Names = setting((), "Their names in commands. Empty: as motor_names.")
    sensors: str = setting("both", "Which encoders exist.", choices=("both", "link", "motor"))
    use_velocities: bool = setting(True, "Use velocities where given. False: estimate them.")
    joint_sign: Numbers = setting((1.0,), "1 or -1.")
    joint_offset: Numbers = setting((0.0,), "What the link encoder reads at zero, rad.")
    motor_sign: Numbers = setting((1.0,), "1 or -1.")
    motor_offset: Numbers = setting((0.0,), "What the motor encoder reads at zero, rad.")
    motor_side: Names = setting(
        ("rotor",), "Motor states are before the gear (rotor) or after it (link).", choices=SIDES
    )
    motor_wraps: bool = setting(False, "Motor angles lose whole turns: take those from the links.")
    command_side: Names = setting(
        ("rotor",), "Commands are before the gear (rotor) or after it (link).", choices=SIDES
    )
    torque_scale: Numbers = setting((1.0,), "Command units per N·m, with their sign.")
    measure_delay: bool = setting(
        True, "Add each state's age to delay. Turn off if the driver's clock is some ms off."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("joint_sign", "motor_sign"):
            if not set(getattr(self, name)) <= {1.0, -1.0}:
                raise CckError(f"{name}: {list(getattr(self, name))} may hold only 1 and -1.")
        if 0.0 in self.torque_scale:
            raise CckError(f"torque_scale: {list(self.torque_scale)} has a zero. Use 1 for N·m.")


class Driver:
    """The settings, applied to one arm. Channels are the N motor encoders, then the N of the links.

    The model's angle is ``scale × (reported − offset)`` for each channel, and the command is
    ``torque_scale`` times the torque at the rotor.
    """

    def __init__(self, settings: DriverSettings, joints: Names, actuators: Actuators) -> None:
        count = len(joints)
        motors = _distinct("motor_names", settings.motor_names or joints, count)

        def each(name: str) -> Array:
            return settings.per_joint(name, count)

        def gearing(side: str) -> Array:
            return np.where(each(side) == "link", actuators.gear_ratio, 1.0)

        self.settings = settings
        self.actuators = actuators
        self.command_names = _distinct("command_names", settings.command_names or motors, count)
        self.channels = _channels(settings, motors, joints, actuators.elastic)
        """Maps each (topic, name) that is read to its channel's index."""
        self.topics = sorted({topic for topic, _ in self.channels})
        self.scale = np.append(each("motor_sign") * gearing("motor_side"), each("joint_sign"))
        self.offset = np.append(each("motor_offset"), each("joint_offset"))
        self.torque_scale = each("torque_scale") * gearing("command_side")

    def check_gear(self, arm: Arm) -> None:
        """Refuse a geared rigid arm whose only encoders are before the gear.

        Its model would mistake the rotors' angles for the links'.
        """
        geared = arm.settings.per_joint("gear_ratio", arm.count) != 1
        at_rotor = self.settings.per_joint("motor_side", arm.count) == "rotor"
        if arm.settings.rigid and self.settings.sensors == "motor" and (geared & at_rotor).any():
            raise CckError(
                "motor_side: a rigid arm's angles must be after the gear, but its gear_ratio is "
                f"{list(arm.settings.gear_ratio)}. Set motor_side: link if the driver has divided "
                "by that already, or else use the link encoders."
            )


def _distinct(key: str, names: Names, count: int) -> Names:
    if len(set(names)) != count or len(names) != count:
        raise CckError(f"{key}: {list(names)} must be {count} distinct names.")
    return names


def _channels(
    settings: DriverSettings, motors: Names, joints: Names, elastic: bool
) -> dict[tuple[str, str], int]:
    """Map each (topic, name) that ``sensors`` selects to its channel's index."""
    sensors = settings.sensors
    if sensors == "both" and not elastic:
        sensors = "link"  # A rigid joint has one angle.
    if settings.motor_wraps and sensors != "both":
        raise CckError("motor_wraps: true needs link encoders too, and sensors: both.")

    count = len(joints)
    encoders = [(settings.motor_topic, name) for name in motors]
    encoders += [(settings.joint_topic, name) for name in joints]
    used = {"both": range(2 * count), "motor": range(count), "link": range(count, 2 * count)}
    channels = {encoders[index]: index for index in used[sensors]}
    if len(channels) < len(used[sensors]):
        raise CckError(
            f"motor_names: {list(motors)} must differ from the joints' on the one topic "
            f"{settings.joint_topic}. Name the motors, or set sensors."
        )
    return channels
