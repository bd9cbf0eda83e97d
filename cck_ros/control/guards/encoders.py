"""Whether each encoder reads what is predicted of it.

Angles and velocities are at the link here, so that one tolerance serves every gear ratio.
"""

import math
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.control.guards.finding import Finding, Response
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table

MEMORY = 0.1
"""The time constant in s with which a disagreement with the prediction is forgotten."""
LARGEST_JUMP = 0.02
"""How far in rad an angle at rest may stray from where its velocity leads."""
VELOCITY_LAG = 0.04
"""In motion it may stray by this many seconds of travel more, for filters and late stamps."""
UNSEEN_TRAVEL = 0.003
"""How far in rad a joint may be predicted to move while its reading stays the same."""
BACKLASH = 0.005
"""How far in rad one side of a joint may turn freely while the other stands still."""
SHORTEST_FREEZE = 0.0125
"""A reading may repeat for this many seconds, as when a driver outruns its hardware."""
STALL = 2.5
"""Over an interval of more than this many periods, nothing is predicted."""

GOOD, FROZEN, ASTRAY = 0, 1, 2
_SYMPTOMS = {
    FROZEN: "stands still although the joint should move; it is frozen, or the joint is blocked",
    ASTRAY: "jumps, or disagrees with its own velocity",
}


@compilable
def _strays(encoder: Any, change: float, velocity: float, interval: float) -> bool:
    """Whether the angle has left the path that the ``velocity`` before each step predicts."""
    kept = math.exp(-interval / MEMORY)
    encoder["stray"] = kept * encoder["stray"] + change - velocity * interval
    encoder["speed"] = max(kept * encoder["speed"], abs(velocity))
    return abs(encoder["stray"]) > LARGEST_JUMP + VELOCITY_LAG * encoder["speed"]


@compilable
def _hides_motion(encoder: Any, velocity: float, external: float, interval: float) -> bool:
    """Whether the torques say that a joint moves, although its reading has not changed.

    If it does, then the torque that seems to hold the joint is in truth accelerating it. Stiction
    can take up to ``stiction`` of that torque, and a steady load as much as it took before. A
    velocity that changes meanwhile is noisy, and is allowed for.
    """
    speed_per_torque = interval / encoder["inertia"]
    hidden = encoder["hidden_velocity"] - external * speed_per_torque
    braking = (encoder["stiction"] + encoder["load"]) * speed_per_torque
    encoder["hidden_velocity"] = math.copysign(max(abs(hidden) - braking, 0.0), hidden)
    travel = (velocity + encoder["hidden_velocity"]) * interval
    encoder["travel"] = math.exp(-interval / MEMORY) * encoder["travel"] + travel
    return abs(encoder["travel"]) > UNSEEN_TRAVEL + MEMORY * encoder["noise"]


@compilable
def _is_left_behind(encoder: Any, other_angle: float, link_torque: float) -> bool:
    """Whether the joint's other side has moved on by more than a spring half as stiff allows."""
    torque = encoder["stiction"] + 2 * abs(link_torque - encoder["link_torque"])
    return abs(other_angle - encoder["other_angle"]) > BACKLASH + encoder["compliance"] * torque


@compilable
def _note_motion(encoder: Any, joint: Any, other_angle: float, interval: float) -> None:
    """Keep what a freeze will be measured from, should it begin now."""
    encoder["still"] = 0.0
    encoder["travel"] = 0.0
    encoder["hidden_velocity"] = 0.0
    encoder["load"] += interval / MEMORY * (abs(joint["external"]) - encoder["load"])
    encoder["link_torque"] = joint["link_torque"]
    encoder["other_angle"] = other_angle


@compilable
def find_faults(
    encoders: Array, estimate: Array, before: Array, after: Array, interval: float
) -> bool:
    """Set the ``fault`` of each watched encoder that one more state shows up. True if any did.

    The N motor encoders come first, then the N link encoders.
    """
    count = len(estimate)
    found = False
    for index in range(2 * count):
        encoder = encoders[index]
        if not encoder["watched"]:
            continue
        joint = estimate[index % count]
        other = encoders[(index + count) % (2 * count)]
        slot = int(encoder["slot"])
        change = (after[slot] - before[slot]) / encoder["ratio"]
        velocity = before[slot + count] / encoder["ratio"]
        other_angle = after[int(other["slot"])] / other["ratio"] if other["watched"] else np.nan
        if change != 0 or math.isnan(encoder["still"]):
            _note_motion(encoder, joint, other_angle, interval)
        else:
            encoder["still"] += interval
            jitter = abs(after[slot + count] / encoder["ratio"] - velocity)
            encoder["noise"] += interval / MEMORY * (jitter - encoder["noise"])
            hidden = _hides_motion(encoder, velocity, joint["quick_external"], interval)
            left_behind = _is_left_behind(encoder, other_angle, joint["link_torque"])
            if encoder["still"] > SHORTEST_FREEZE and (hidden or left_behind):
                encoder["fault"] = FROZEN
        if _strays(encoder, change, velocity, interval):
            encoder["fault"] = ASTRAY
        found = found or encoder["fault"] != GOOD
    return found


class EncoderGuard:
    """Gives up an encoder that disagrees with the prediction, and goes on with the other.

    ``estimate`` is the table of `ExternalTorque`. ``link_inertia`` is in kg·m², and ``stiction``
    is the most in N·m that may hold a joint still; both are at the link, of shape (N,).
    """

    def __init__(
        self,
        names: tuple[str, ...],
        actuators: Actuators,
        dt: float,
        estimate: Array,
        link_inertia: Array,
        stiction: Array,
    ) -> None:
        count = len(names)
        rotor_inertia = actuators.inertia * actuators.gear_ratio**2
        inertias = [rotor_inertia, link_inertia]
        if not actuators.elastic:
            inertias = [rotor_inertia + link_inertia] * 2
        state = np.zeros(4 * count)
        self.lost: Array | None = None
        """Which entries of a state are no longer to be believed; None while all are."""
        self._names = names
        self._sides = ("motor reading", "link reading") if actuators.elastic else ("reading",) * 2
        self._stall = STALL * dt
        self._estimate = estimate
        self.encoders = table(
            2 * count,
            slot=np.append(np.arange(count), np.arange(2 * count, 3 * count)),
            compliance=np.tile(actuators.compliance / actuators.gear_ratio**2, 2),
            ratio=np.append(actuators.gear_ratio, np.ones(count)),
            inertia=np.concatenate(inertias),
            stiction=np.tile(stiction, 2),
            watched=False,
            fault=GOOD,
            stray=0.0,
            speed=0.0,
            still=np.nan,
            travel=0.0,
            hidden_velocity=0.0,
            load=0.0,
            noise=0.0,
            link_torque=0.0,
            other_angle=np.nan,
        )
        self._fresh = self.encoders.copy()
        self._find_faults = rehearsed(find_faults, self.encoders, estimate, state, state, dt)

    def restart(self, measured: Array) -> None:
        """Believe every encoder again. ``measured`` marks the entries of a state that they give."""
        motor_seen, _, link_seen, _ = quarters(measured)
        self.encoders[:] = self._fresh
        self.encoders["watched"] = np.append(motor_seen, link_seen)
        self.lost = None

    def check(self, before: Array, after: Array, interval: float) -> Finding | None:
        if interval > self._stall:
            return None
        if not self._find_faults(self.encoders, self._estimate, before, after, interval):
            return None
        sides = self.encoders.reshape(2, -1)
        # A jump leaves the other encoder behind, through no fault of that one.
        sides["fault"][(sides["fault"] == FROZEN) & (sides["fault"][::-1] == ASTRAY)] = GOOD
        faulty = sides["fault"] != GOOD
        reason = self._describe(*np.argwhere(faulty)[0])
        # The partner of a frozen encoder is frozen too, for all we know, unless it moves.
        has_frozen = (sides["fault"] == FROZEN).any(axis=0)
        lost = faulty | (has_frozen & (sides["still"] > SHORTEST_FREEZE))
        sides["watched"][lost] = False
        sides["fault"] = GOOD
        entries = lost.repeat(2, axis=0).ravel()
        self.lost = entries if self.lost is None else self.lost | entries
        every_joint_is_seen = sides["watched"].any(axis=0).all()
        return Finding(reason, Response.GIVE_UP_ENCODER if every_joint_is_seen else Response.REST)

    def _describe(self, side: int, joint: int) -> str:
        fault = int(self.encoders[side * len(self._names) + joint]["fault"])
        return f"the {self._sides[side]} of {self._names[joint]} {_SYMPTOMS[fault]}"
