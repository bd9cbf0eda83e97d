"""Between messages and arrays."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.nodes.shared.cdr import BILLION, Reading, StateReader, ValueWriter

LISTENING = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Matches either kind of publisher; deep enough for several of them on one topic."""
STREAMING = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A listener that asks for them gets the last five seconds of windows; the controller does not."""
COMMAND_TYPES = {"joint_state": JointState, "array": Float64MultiArray}


def nanoseconds(stamp: Any) -> int:
    """Return the length of a Time or a Duration in ns."""
    return stamp.sec * BILLION + stamp.nanosec


def as_stamp(count: int, kind: Any = Time) -> Any:
    """Make a Time, or a Duration, of so many ns."""
    return kind(sec=count // BILLION, nanosec=count % BILLION)


def doubles(values: Array) -> "array[float]":
    """Give an array the form that a message's field takes without checking each element."""
    return array("d", values.tobytes())


def on_topic(create: Callable[..., Any], kind: Any, topic: str, *rest: Any) -> Any:
    """Create a publisher or a subscription on a topic that a user named."""
    try:
        return create(kind, topic, *rest)
    except Exception as error:  # rclpy has no common class for its errors about names.
        reason = str(error).splitlines()[0]
        raise CckError(f"topic {topic!r} cannot be used: {reason} Change its setting.") from None


def subscribe_readings(
    node: Node, driver: Driver, callback: Callable[[str, Reading], None]
) -> list[Any]:
    """Call back with the topic and the fields of each of a driver's states.

    A malformed message is dropped. Returns the subscriptions.
    """

    def subscribe(topic: str) -> Any:
        reader = StateReader()

        def on_bytes(data: bytes) -> None:
            if reading := reader.read(data):
                callback(topic, reading)
            else:
                node.get_logger().warning(f"a malformed state on {topic} was dropped", once=True)

        create = partial(node.create_subscription, raw=True)
        return on_topic(create, JointState, topic, on_bytes, LISTENING)

    return [subscribe(topic) for topic in driver.topics]


def effort_writer(names: Sequence[str]) -> ValueWriter:
    """Serialises JointState messages that hold an effort for each name."""
    return ValueWriter(JointState(name=list(names), effort=[1.0] * len(names)), "effort")


class CommandPublisher:
    """Sends commands in a driver's message type: reliable, and only the latest."""

    def __init__(self, node: Node, driver: Driver, arm: Arm) -> None:
        kind = COMMAND_TYPES[driver.settings.command_type]
        if arm.has_impedance_drives and kind is not JointState:
            raise CckError(
                "command_type: an array has no room for the position and the velocity that "
                "impedance-mode drives need. Use joint_state."
            )
        self._publisher = on_topic(node.create_publisher, kind, driver.settings.command_topic, 1)
        self._names = list(driver.command_names)
        if kind is JointState:
            self._writer = effort_writer(driver.command_names)
        else:
            self._writer = ValueWriter(kind(data=[1.0] * arm.count), "data")

    @property
    def topic(self) -> str:
        """The topic's full name, after any remapping."""
        return self._publisher.topic_name

    def send(self, torque: Array, stamp: int, target: tuple[Array, Array] | None = None) -> None:
        """Publish a command in the driver's units, with a stamp in ns and any drives' target."""
        if target is None:
            self._publisher.publish(self._writer.write(torque, stamp))
            return
        position, velocity = map(doubles, target)
        message = JointState(
            name=self._names, position=position, velocity=velocity, effort=doubles(torque)
        )
        message.header.stamp = as_stamp(stamp)
        self._publisher.publish(message)


class ExternalTorquePublisher:
    """Sends the torque that the world puts on each link, with the signs of the driver's joints."""

    def __init__(self, node: Node, driver: Driver, arm: Arm) -> None:
        self._publisher = node.create_publisher(JointState, "external_torque", 10)
        self._signs = driver.settings.per_joint("joint_sign", arm.count)
        self._writer = effort_writer(arm.joints)

    def send(self, torque: Array, stamp: int) -> None:
        """Publish a torque in N·m in the model's coordinates, with a stamp in ns."""
        self._publisher.publish(self._writer.write(torque * self._signs, stamp))


def command_values(message: Any, names: Sequence[str], field: str = "effort") -> Array | None:
    """Return a command's values in the order of ``names``, if all are there and finite."""
    if isinstance(message, Float64MultiArray):
        values = list(message.data)
    else:
        efforts = dict(zip(message.name, getattr(message, field), strict=False))
        values = [efforts[name] for name in names if name in efforts]
    torque = np.array(values, dtype=float)
    return torque if len(values) == len(names) and np.isfinite(torque).all() else None
