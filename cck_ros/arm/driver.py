"""A driver's conventions: names, sides of the gear, signs, offsets and torque units."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators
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
    command_side: Names = setting(("rotor",), "The same for commands.", choices=SIDES)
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
    """Channels are the N motor encoders, then the N link encoders."""

    def __init__(self, settings: DriverSettings, joints: Names, actuators: Actuators) -> None:
        self.settings, self.actuators = settings, actuators
        count, ratio = len(joints), actuators.gear_ratio
        motors = settings.motor_names or joints
        self.command_names = settings.command_names or motors
        for name, names in (("motor_names", motors), ("command_names", self.command_names)):
            if len(set(names)) != count or len(names) != count:
                raise CckError(f"{name}: {list(names)} must be {count} distinct names.")

        sensors = settings.sensors
        if sensors == "both" and not isinstance(actuators, ElasticActuators):
            sensors = "link"  # A rigid joint has one angle.
        channels = [(settings.motor_topic, name) for name in motors]
        channels += [(settings.joint_topic, name) for name in joints]
        used = range(count if sensors == "link" else 0, count if sensors == "motor" else 2 * count)
        self.channels = {channels[index]: index for index in used}
        """The channel of each topic and name that is read."""
        if len(self.channels) < len(used):
            raise CckError(
                f"motor_names: {list(motors)} must differ from the joints' on the one topic "
                f"{settings.joint_topic}. Name the motors, or set sensors."
            )
        if settings.motor_wraps and sensors != "both":
            raise CckError("motor_wraps: true needs link encoders too, and sensors: both.")
        self.topics = sorted({topic for topic, _ in self.channels})

        def each(name: str) -> Array:
            return settings.per_joint(name, count)

        motor_scale = each("motor_sign") * np.where(each("motor_side") == "link", ratio, 1.0)
        self.scale = np.concatenate([motor_scale, each("joint_sign")])
        self.offset = np.concatenate([each("motor_offset"), each("joint_offset")])
        self.torque_scale = each("torque_scale") * np.where(
            each("command_side") == "link", ratio, 1
        )
