"""Safety settings, the safe torque, and the watchdog's decision."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Numbers, Settings, setting

FREEZE_TIME = 0.25
"""Time constant, in s, of the mean command that ``safe_action: freeze`` goes on sending."""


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
    max_tracking_error: float = setting(0.3, "Hold past this joint error, rad.", positive=True)
    overspeed: float = setting(1.5, "Hold past this multiple of velocity_limit.", low=1, high=100)
    range_margin: float = setting(
        0.25, "Hold this far outside the trained angles, as a share of their span.", low=0, high=100
    )
    approach_speed: float = setting(
        1.0, "Speed at which a distant reference is approached, rad/s.", positive=True, high=100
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
        self._freezes, self._last = settings.safe_action == "freeze", -np.inf

    def observe(self, time: float, command: Array) -> None:
        """Take note of a command that feedback gave."""
        if self._freezes:
            share = -np.expm1(-abs(time - self._last) / FREEZE_TIME)
            self.value, self._last = self.value + share * (command - self.value), time


class Watchdog:
    """Armed by the first command that it hears; then fills any silence with the safe torque."""

    def __init__(self, arm: Arm, settings: SafetySettings) -> None:
        self._safe, self._limit = SafeTorque(arm, settings), arm.torque_limit
        self._timeout, self._heard = settings.state_timeout, np.inf
        self.tripped = self._overdue = False

    @property
    def safe_torque(self) -> Array:
        """What it sends, N·m."""
        return self._safe.value

    def hear(self, now: float, torque: Array) -> None:
        """Take a command from the topic, where its own come back too."""
        if self.tripped and np.allclose(torque, self._safe.value, rtol=1e-12, atol=0):
            return
        self._heard, self.tripped = now, False
        self._safe.observe(now, np.clip(torque, -self._limit, self._limit))

    def check(self, now: float) -> bool:
        """Whether the safe torque is due."""
        # One late look is not enough: if it was this process that stalled, commands are queued.
        overdue = now - self._heard > self._timeout
        self.tripped, self._overdue = overdue and self._overdue, overdue
        return self.tripped
