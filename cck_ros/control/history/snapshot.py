"""A copy of a controller's history, with the limits that are needed to judge it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cck_ros.control.period import Period
from cck_ros.control.words import READINGS
from cck_ros.core.arrays import Array
from cck_ros.realtime import history
from cck_ros.realtime.modes import ACTIVE, HOLDING

QUANTITIES = (*READINGS, "reference", "command", "applied_torque", "external_torque")
"""What a row has for each joint, after its first `history.SCALARS` columns."""
CONSTANTS = ("gear_ratio", "torque_limit", "torque_rate_limit", "friction", "max_external_torque")
"""The settings that are kept. The last is at the link, and the other torques at the motor."""


@dataclass(frozen=True)
class Snapshot:
    """Rows of a history, oldest first, in the model's coordinates and SI units."""

    joints: tuple[str, ...]
    period: float
    """The model's time step, s."""
    constants: dict[str, Array]
    """Each of `CONSTANTS`; shape (N,). A rate limit of zero is none."""
    fault: str
    """The text of the last fault; empty if there has been none."""
    rows: Array
    """As in `cck_ros.realtime.history`; shape (K, 5 + 8N)."""

    @classmethod
    def of(cls, period: Period, joints: tuple[str, ...], fault: str) -> "Snapshot":
        """Return a copy of a controller's ring buffer. No step may run meanwhile."""
        parameters = period.parameters
        ring = period.state.history
        oldest = ring.written % len(ring.rows)
        wrapped = ring.rows[oldest:] if ring.written >= len(ring.rows) else ring.rows[:0]
        limits = parameters.joints
        rate_limit = np.where(np.isfinite(limits.rate_limit), limits.rate_limit, 0.0)
        values = [limits.ratio, limits.torque_limit, rate_limit, limits.friction]
        constants = dict(
            zip(CONSTANTS, np.array([*values, parameters.guards.contact]), strict=True)
        )
        rows = np.concatenate([wrapped, ring.rows[:oldest]])
        return cls(joints, float(limits.dt), constants, fault, rows)

    def __getitem__(self, quantity: str) -> Array:
        """Return one of `QUANTITIES`, which is NaN where it was not measured; shape (K, N)."""
        first = history.SCALARS + QUANTITIES.index(quantity) * len(self.joints)
        return self.rows[:, first : first + len(self.joints)]

    @property
    def times(self) -> Array:
        """The stamp of each row's sample, s."""
        return self.rows[:, history.TIME]

    @property
    def latencies(self) -> Array:
        """How old each sample was when it was answered, s."""
        return self.rows[:, history.LATENCY]

    @property
    def modes(self) -> Array:
        """The mode after each row."""
        return self.rows[:, history.MODE]

    @property
    def limited(self) -> Array:
        """1 for each row whose plan had a limit active, or else 0."""
        return self.rows[:, history.LIMITED]

    @property
    def findings(self) -> Array:
        """The kind of the latest finding in each row that has a fault."""
        return self.rows[:, history.FINDING]

    @cached_property
    def angles(self) -> Array:
        """The link angles, by the links' encoders or else by the motors', rad; shape (K, N)."""
        by_motors = self["motor_position"] / self.constants["gear_ratio"]
        return np.where(np.isnan(self["position"]), by_motors, self["position"])

    @cached_property
    def onset(self) -> int | None:
        """The row in which the last fault began; None if no row shows one beginning."""
        begins = np.flatnonzero((self.modes[1:] >= HOLDING) & (self.modes[:-1] <= ACTIVE))
        return int(begins[-1]) + 1 if len(begins) else None
