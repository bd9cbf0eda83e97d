"""What the simulator and the MuJoCo node share: an arm behind topics, in real time or lockstep."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rosgraph_msgs.msg import Clock

from cck_ros.arm.imperfections import SimulatorSettings
from cck_ros.core.arrays import Array
from cck_ros.core.settings import Names
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import LISTENING, as_stamp, command_values, nanoseconds
from cck_ros.simulation.lockstep import REPEAT_PERIOD, Lockstep
from cck_ros.simulation.simulated_arm import SimulatedArm

Publish = Callable[[Array, int], None]
"""Takes a state of shape (4N,) and its stamp in ns."""


def _drive_targets(message: Any, joints: Names) -> list[Array | None]:
    """A command's positions and velocities: None if it has none, and NaN for a joint it lacks."""
    targets: list[Array | None] = []
    for field in ("position", "velocity"):
        values = getattr(message, field, ())
        by_name = dict(zip(getattr(message, "name", ()), values, strict=False))
        targets.append(np.array([by_name.get(name, np.nan) for name in joints]) if values else None)
    return targets


class SimulatedDriver:
    """Publishes an arm's states, and passes commands on to it.

    In real time, states are sampled on an exact grid at ``rate`` in Hz, and a command acts from
    the moment that it arrives. In lockstep, the rate is the simulator's setting.
    """

    def __init__(self, node: CckNode, rig: SimulatedArm, rate: float, publish: Publish) -> None:
        self._node = node
        self._rig = rig
        self._publish = publish
        self._period = 1 / rate
        self._step = 0
        self._origin = node.now()
        self._lockstep: Lockstep | None = None
        self._stamp_error = self._draw_stamp_error()
        """In lockstep, how far the latest state's stamp is from the clock, ns."""
        settings = node.settings(SimulatorSettings)
        if settings.lockstep:
            self._lockstep = Lockstep(rig, settings.rate)
            self._clock = node.create_publisher(Clock, "/clock", 10)
            node.every(REPEAT_PERIOD, partial(self._repeat, self._lockstep))
        else:
            node.every(self._period, self._on_tick)

    def listen(self, kind: Any, topic: str) -> None:
        """Take commands of a message type from a topic."""
        self._node.create_subscription(kind, topic, self._on_command, LISTENING)

    def _on_command(self, message: Any) -> None:
        joints = self._rig.arm.joints
        torque = command_values(message, joints)
        has_drive_gains = self._rig.arm.has_impedance_drives
        targets = _drive_targets(message, joints) if has_drive_gains else [None, None]
        if torque is None or not all(each is None or np.isfinite(each).all() for each in targets):
            self._node.get_logger().warning(
                "command ignored: it needs a finite torque for each joint, and for drives with "
                "gains a finite position and velocity for each or none",
                throttle_duration_sec=1,
            )
        elif self._lockstep is None:
            self._rig.command(self._node.now() - self._origin, torque, *targets)
        else:
            stamp = nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
            if self._lockstep.answer(torque, stamp and stamp - self._stamp_error, *targets):
                self._stamp_error = self._draw_stamp_error()
                self._publish_with_clock(self._lockstep)

    def _draw_stamp_error(self) -> int:
        return round(1e9 * self._rig.stamp_error())

    def _on_tick(self) -> None:
        step = int((self._node.now() - self._origin) / self._period)
        if step > self._step:
            self._step = step
            self._rig.advance_to(step * self._period)
            stamp = self._node.timeline.stamp(self._origin + step * self._period)
            self._publish(self._rig.measure(), stamp + self._draw_stamp_error())

    def _repeat(self, lockstep: Lockstep) -> None:
        if lockstep.should_repeat():
            self._publish_with_clock(lockstep)

    def _publish_with_clock(self, lockstep: Lockstep) -> None:
        self._clock.publish(Clock(clock=as_stamp(lockstep.stamp)))
        self._publish(lockstep.sensed, lockstep.stamp + self._stamp_error)
