"""What the user has said of a log: the arm, the driver's conventions and the column map."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import QUANTITIES, Column, ColumnMap, joint_of, quantity_of

_ENCODERS = {
    "both": ("position", "motor_position"),
    "link": ("position",),
    "motor": ("motor_position",),
}
_DRIVER_KEYS = {
    "position": ("joint_sign", "joint_offset"),
    "motor_position": ("motor_sign", "motor_offset", "motor_side"),
    "torque": ("torque_scale", "command_side"),
}
"""The driver's settings that convert each quantity."""


class Conventions:
    """Where each signal of an arm is expected in a log, and how its driver reports it."""

    def __init__(self, parameters: Mapping[str, Any], columns: ColumnMap, joints: Names) -> None:
        """``parameters`` are the values that the arm file states; ``joints`` override its own."""
        self.arm = Arm(replace(ArmSettings.pick(parameters), joints=joints))
        self.driver = Driver(DriverSettings.pick(parameters), joints, self.arm.actuators)
        self.stated = frozenset(parameters)
        self.columns = columns
        self.keys = [f"{joint}/{quantity}" for joint in joints for quantity in QUANTITIES]
        for key in columns.keys() - {"time", *self.keys}:
            raise CckError(f"--columns: {key} is of no joint of the arm, {list(joints)}. Fix one.")

    @property
    def describes_arm(self) -> bool:
        """Whether there is an arm file. Without one, the arm is taken to be the default one."""
        return bool(self.stated & ArmSettings.rules().keys())

    @property
    def encoders(self) -> Names:
        """The quantities that the arm file says have encoders; empty if it does not say."""
        sensors = self.driver.settings.sensors
        if self.driver.settings.motor_wraps:
            return _ENCODERS["both"]
        if "sensors" not in self.stated or (sensors == "both" and self.arm.settings.rigid):
            return ()
        return _ENCODERS[sensors]

    def index(self, key: str) -> int:
        """The number of a key's joint, from 0."""
        return self.arm.joints.index(joint_of(key))

    def column(self, key: str) -> Column:
        """A key's entry in the column map, or an empty one."""
        return self.columns.get(key, Column())

    def gear_ratio(self, key: str) -> float:
        """The gear ratio that the arm file states for a key's joint, rigid or not."""
        return float(self.arm.settings.per_joint("gear_ratio", self.arm.count)[self.index(key)])

    def topic_columns(self, key: str) -> list[str]:
        """The columns that the node would take for a key, as a bag or PlotJuggler names them."""
        settings = self.driver.settings
        index = self.index(key)
        quantity = quantity_of(key)
        if quantity == "torque":
            topic = settings.command_topic.strip("/")
            return [
                f"/{topic}/{self.driver.command_names[index]}/effort",
                f"/{topic}/data[{index}]",
            ]
        if quantity.startswith("motor_"):
            motor = (settings.motor_names or self.arm.joints)[index]
            return [f"/{settings.motor_topic.strip('/')}/{motor}/{quantity.removeprefix('motor_')}"]
        return [f"/{settings.joint_topic.strip('/')}/{key}"]

    def driver_conversion(self, key: str) -> tuple[float, float]:
        """Return the scale and offset that the node applies: ``scale × (reported − offset)``."""
        quantity = quantity_of(key)
        if quantity == "torque":
            return 1 / float(self.driver.torque_scale[self.index(key)]), 0.0
        channel = self.index(key) + (0 if quantity.startswith("motor_") else self.arm.count)
        offset = 0.0 if "velocity" in quantity else self.driver.offset[channel]
        return float(self.driver.scale[channel]), float(offset)

    def driver_keys(self, key: str) -> list[str]:
        """The driver's settings for a key that differ from their defaults."""
        names = _DRIVER_KEYS.get(quantity_of(key), ())
        settings = self.driver.settings
        return [
            name
            for name in names
            if set(getattr(settings, name)) != set(getattr(DriverSettings, name))
        ]

    def driver_side(self, key: str) -> str:
        """Return the side of the gear, rotor or link, of the driver's motor state or command."""
        name = "command_side" if quantity_of(key) == "torque" else "motor_side"
        return str(self.driver.settings.per_joint(name, self.arm.count)[self.index(key)])
