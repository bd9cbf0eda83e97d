"""The joint effects that a fit may keep. Each is linear in its free parameters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.torque import Signals, own_torque
from cck_ros.realtime.joints.effects import JointEffects, add_wrist
from cck_ros.realtime.joints.friction import SLIP_SPEED
from cck_ros.realtime.joints.learnt import TABLE_SHAPE
from cck_ros.realtime.joints.wrist import WRIST_SIGNS

Entry = tuple[str, Any]
"""A place in `JointEffects`: the name of an array, and an index into it."""
EXPONENTS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
"""The powers of the speed that are tried."""
MOST_LOAD_FRICTION = 0.5
"""A gear that lost more of its load than this could hardly be driven backwards."""
GRAVITY_ERRORS = ((0.03, 0.3), (-0.3, -0.03))
"""How far off a driver's gravity may be. Less cannot be told from a slight error in the inertias,
and more is a wrong setting, which the user should fix."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """One effect on some joints, which is kept or dropped as a whole."""

    joints: tuple[int, ...]
    free: list[Entry]
    """The parameters that the regression finds. Candidates that share one exclude each other."""
    fixed: list[tuple[Entry, float]] = field(default_factory=list)
    """Those that it is given, such as an exponent or a frequency."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Where the first free parameter must lie for the effect to be physical."""
    is_learnt: bool = False
    """Whether the parameters are a table of torques, which are to stay as small as they can."""

    def write(self, effects: JointEffects, values: Array) -> None:
        """Put the effect into a record, with these values of its free parameters."""
        for (name, index), value in [*self.fixed, *zip(self.free, values, strict=True)]:
            getattr(effects, name)[index] = value

    def columns(self, blank: JointEffects, signals: Signals, directions: Array) -> Array:
        """Return the torque of a unit of each free parameter; shape (T, joints, parameters).

        ``blank`` has the log's ranges, and no effects.
        """
        columns = []
        for unit in np.eye(len(self.free)):
            effects = blank.copy()
            self.write(effects, unit)
            torque = np.zeros_like(directions)
            for joint in self.joints:
                torque[joint] = own_torque(effects, signals, joint, directions[joint])
            add_wrist(effects, torque, signals.motion, SLIP_SPEED)
            columns.append(torque[list(self.joints)])
        return np.transpose(columns)


def named_candidates(count: int, gravity_compensated: bool) -> list[Candidate]:
    """Return every effect with a physical law, but for ripple and pre-sliding."""
    positive = (0.0, np.inf)
    candidates = []
    for joint in range(count):
        own = (joint,)
        candidates += [
            Candidate(own, [("offset", joint)]),
            Candidate(own, [("cable", joint), ("offset", joint)], bounds=positive),
            Candidate(own, [("load_friction", joint)], bounds=(0.0, MOST_LOAD_FRICTION)),
        ]
        for exponent in EXPONENTS:
            power = [(("power_exponent", joint), exponent)]
            candidates.append(Candidate(own, [("power_friction", joint)], power, positive))
    if count > 1:
        for place in np.ndindex(len(WRIST_SIGNS), 3):
            candidates.append(Candidate((count - 2, count - 1), [("wrist", place)], [], positive))
    for bounds in GRAVITY_ERRORS if gravity_compensated else ():
        candidates.append(Candidate(tuple(range(count)), [("driver_gravity", ...)], [], bounds))
    return candidates


def ripple_candidate(
    joint: int, slot: int, cycles: float, centre: float, error: float = 0.0
) -> Candidate:
    """Return one harmonic of ripple, whose parameters are as in `ripple`."""
    fixed = [(("ripple", (joint, slot, at)), v) for at, v in ((0, cycles), (3, centre), (4, error))]
    return Candidate((joint,), [("ripple", (joint, slot, at)) for at in (1, 2)], fixed)


def learnt_candidates(count: int) -> list[Candidate]:
    """Return a table of speed and load for each joint."""
    return [
        Candidate(
            (joint,),
            [("learnt", (joint, *place)) for place in np.ndindex(TABLE_SHAPE)],
            is_learnt=True,
        )
        for joint in range(count)
    ]
