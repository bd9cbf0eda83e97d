"""Whether something pushes on the arm, or holds it back."""

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.control.guards.finding import Finding, Response
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed

LIGHT_LOAD = 30.0
"""A force in N at the tip that is no contact: 2 kg that the model lacks, moved briskly."""
LEAST_SHARE = 0.2
"""The share of a joint's torque limit that is never taken for a contact."""
LOAD_SHARE = 0.5
"""The most of a joint's torque limit that is set aside for `LIGHT_LOAD`."""
GREATEST_SHARE = 0.8
"""The share of a joint's torque limit that is always a contact, however poor the model."""
SPREAD = 4.0
"""How many times its RMS the torque that a model leaves unexplained may reach."""


def levers(bodies: Bodies, count: int) -> Array:
    """The farthest that the tip can be from each joint's axis, in m; shape (N,)."""
    offsets = np.vstack([bodies.origins[1:], bodies.tip])
    lengths = np.linalg.norm(offsets, axis=1)
    beyond = np.cumsum(lengths[::-1])[::-1] - lengths + np.linalg.norm(offsets[:, :2], axis=1)
    return np.array([beyond[bodies.joints == joint].max() for joint in range(count)])


def default_threshold(limit: Array, lever: Array, unexplained: Array) -> Array:
    """The external torque that counts as a contact, in N·m at the link; shape (N,).

    It leaves room for a light load on each ``lever`` in m, and for the RMS torque that the model
    leaves ``unexplained``. That and the torque ``limit`` are in N·m at the link.
    """
    load = np.clip(LIGHT_LOAD * lever, LEAST_SHARE * limit, LOAD_SHARE * limit)
    return np.minimum(load + SPREAD * unexplained, GREATEST_SHARE * limit)


@compilable
def hardest_push(estimate: Array, threshold: Array) -> float:
    """The largest external torque, as a share of its joint's threshold."""
    hardest = 0.0
    for index in range(len(threshold)):
        push = abs(estimate[index]["external"]) / threshold[index]
        if np.isnan(push):
            return np.inf
        hardest = max(hardest, push)
    return hardest


class ContactGuard:
    """``estimate`` is the table of `ExternalTorque`, and ``threshold`` in N·m has shape (N,)."""

    def __init__(self, names: tuple[str, ...], estimate: Array, threshold: Array) -> None:
        self.push = 0.0
        """The largest external torque in the last state, as a share of its joint's threshold."""
        self._names = names
        self._estimate = estimate
        self.threshold = threshold
        self._hardest_push = rehearsed(hardest_push, estimate, threshold)

    def check(self, before: Array, after: Array, interval: float) -> Finding | None:
        self.push = self._hardest_push(self._estimate, self.threshold)
        if self.push <= 1:
            return None
        external = self._estimate["external"]
        index = (np.abs(external) / self.threshold).argmax()
        reason = (
            f"contact at {self._names[index]}: an external torque of {external[index]:.1f} N·m, "
            f"over max_external_torque, {self.threshold[index]:.3g}"
        )
        return Finding(reason, Response.YIELD)
