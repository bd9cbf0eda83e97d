"""Safety settings, the safe torque, and the watchdog's decision."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Numbers, Settings, setting
from cck_ros.realtime.limit import FREEZE_TIME

ECHOES = 20
"""How many of its own latest commands the watchdog recognises when they come back on the topic."""
LONGEST_STEP = 0.005
"""One command of the watchdog's uses the rate limit of at most this many seconds."""


@dataclass(frozen=True)
class SafetySettings(Settings):
    """Shared by the controller, the recorder and the watchdog."""

    autostart: bool = setting(False, "Enable on the first good state. For simulation only.")
    safe_action: str = setting(
        "auto",
        "With no good states, send safe_torque (constant), zero, or the mean of the last "
        "commands (freeze). auto: constant, but refused if gravity would drop the arm.",
        choices=("auto", "zero", "constant", "freeze"),
    )
    safe_torque: Numbers = setting((0.0,), "The constant safe torque, N·m at the motor.")
    state_timeout: float = setting(
        0.08, "States, or for the watchdog commands, are stale after this, s.", low=0.005, high=60
    )
    max_tracking_error: float = setting(
        0.3, "Hold past this joint error, rad.", positive=True, unlimited=1e6
    )
    max_external_torque: Numbers = setting(
        (0.0,),
        "Stop and yield past this external torque, N·m at the link. 0: room for a light load, "
        "and for what the model's fit left unexplained.",
        low=0,
        unlimited=1e9,
    )
    detect_faults: bool = setting(
        True,
        "Estimate the external torque, and detect contacts, oscillations, bad encoders and a "
        "wrong torque sign.",
    )
    overspeed: float = setting(1.5, "Hold past this multiple of velocity_limit.", low=1, high=100)
    range_margin: float = setting(
        0.25,
        "Hold this far outside the joint limits, rad. With learnt observables: this far outside "
        "the trained angles, as a share of their span.",
        low=0,
        high=100,
    )
    approach_speed: float = setting(
        1.0, "Speed at which a distant reference is approached, rad/s.", positive=True, high=100
    )
    acceleration_limit: Numbers = setting(
        (0.0,),
        "Largest link acceleration when stopping or joining a trajectory, rad/s². "
        "0: from the torque limit and the inertia.",
        low=0,
    )


class SafeTorque:
    """What to send when feedback must stop."""

    def __init__(self, arm: Arm, settings: SafetySettings) -> None:
        torque = settings.per_joint("safe_torque", arm.count)
        if (np.abs(torque) > arm.torque_limit).any():
            raise CckError(f"safe_torque: {torque.tolist()} is over torque_limit. Lower it.")
        if torque.any() and settings.safe_action in ("zero", "freeze"):
            raise CckError(f"safe_torque: {torque.tolist()} needs safe_action: constant.")
        chosen = settings.safe_action != "auto" or torque.any()
        if not chosen and not settings.autostart and arm.falls:
            raise CckError(
                "safe_action: zero torque drops this arm, so it must be chosen. Set it to zero "
                "(with brakes or a rest), constant or freeze."
            )
        self.value: Array = torque
        """The safe torque, N·m at the motor."""
        self.freezes = settings.safe_action == "freeze"
        self._observed = -math.inf

    def observe(self, time: float, command: Array) -> None:
        """For ``freeze``, low-pass a ``command`` in N·m into the safe torque; ``time`` is in s."""
        if self.freezes:
            share = -math.expm1(-abs(time - self._observed) / FREEZE_TIME)
            self.value = self.value + share * (command - self.value)
            self._observed = time


class Watchdog:
    """Armed by the first command that it hears, it then fills any silence with the safe torque."""

    def __init__(self, arm: Arm, settings: SafetySettings) -> None:
        self.tripped = False
        self._safe = SafeTorque(arm, settings)
        self._limit = arm.torque_limit
        self._rate_limit = arm.max_torque_rate
        self._timeout = settings.state_timeout
        self._heard = math.inf
        self._late_look = math.inf
        self._commands = deque([self._safe.value], maxlen=ECHOES)
        """The last command that it heard or, once tripped, the last few that it has sent."""

    @property
    def safe_torque(self) -> Array:
        """What it sends in N·m: the safe torque, or a step towards it within the rate limit."""
        return self._commands[-1] if self.tripped else self._safe.value

    def hear(self, now: float, torque: Array) -> None:
        """Take a command in N·m from the topic, at ``now`` in s. Echoes of its own are ignored."""
        if self.tripped and np.isclose(self._commands, torque, rtol=1e-12, atol=0).all(1).any():
            return
        command = np.clip(torque, -self._limit, self._limit)
        self.tripped = False
        self._heard = now
        self._commands = deque([command], maxlen=ECHOES)
        self._safe.observe(now, command)

    def check(self, now: float) -> bool:
        """Return whether `safe_torque` is to be sent at the time ``now``, in s.

        It is from the second check in a row that finds the last command older than
        ``state_timeout``.
        """
        last_look = self._late_look
        overdue = now - self._heard > self._timeout
        self._late_look = now if overdue else math.inf
        # One late look is not enough: if it was this process that stalled, commands are queued.
        if not overdue or last_look == math.inf:
            self.tripped = False
            return False
        last = self._commands[-1] if self.tripped else self._commands.pop()
        step = self._rate_limit * min(max(now - last_look, 1e-12), LONGEST_STEP)
        self._commands.append(np.clip(self._safe.value, last - step, last + step))
        self.tripped = True
        return True
