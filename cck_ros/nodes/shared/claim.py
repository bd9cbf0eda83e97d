"""Arbitration of a command topic, so that two nodes never command the same arm at once."""

import json
import secrets
from time import monotonic
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

RENEWAL = 0.5
"""Time in s between a driving commander's announcements."""
LEASE = 2.0
"""Time in s after which the claim of a commander that has died or frozen lapses."""
LEAST_LEAD = 0.1
"""A commander keeps the topic only if it has driven this much longer than another, in s."""
LATEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LATEST_OF_EACH = QoSProfile(depth=8, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Claim:
    """Announces while this node sends commands, and finds out whether another began earlier.

    The claims go on a hidden topic under the command topic. Each states for how long its node has
    been driving, so the clocks need not agree. If two start within `LEAST_LEAD`, both give way.
    """

    def __init__(self, node: Node, command_topic: str) -> None:
        self.rival = ""
        """The full name of the commander to which this one must give way, if there is one."""
        self._identity = {"node": node.get_fully_qualified_name(), "id": secrets.token_hex(8)}
        self._rival_id = ""
        self._rival_heard = 0.0
        self._since: float | None = None
        self._announced = 0.0
        topic = f"{command_topic}/_claim"
        self._publisher = node.create_publisher(String, topic, LATEST)
        node.create_subscription(String, topic, self._on_claim, _LATEST_OF_EACH)

    def update(self, driving: bool) -> None:
        """Announce a start or a stop, renew the claim, and forget a rival after `LEASE`."""
        now = monotonic()
        if self.rival and now > self._rival_heard + LEASE:
            self.rival = ""
        if driving != (self._since is not None):
            self._since = now if driving else None
        elif not driving or now < self._announced + RENEWAL:
            return
        self._announced = now
        driven = None if self._since is None else now - self._since
        self._publisher.publish(String(data=json.dumps(self._identity | {"driven": driven})))

    def _on_claim(self, message: Any) -> None:
        try:
            claim = json.loads(message.data)
            node, identity = str(claim["node"]), claim["id"]
            driven = None if claim["driven"] is None else float(claim["driven"])
        except (ValueError, TypeError, KeyError):
            return
        if identity == self._identity["id"]:
            return
        now = monotonic()
        if driven is None:
            if identity == self._rival_id:
                self.rival = ""
        elif self._since is None or now - self._since < driven + LEAST_LEAD:
            self.rival = node
            self._rival_id = identity
            self._rival_heard = now
