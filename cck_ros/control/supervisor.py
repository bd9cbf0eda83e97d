"""The state machine that decides who may command the motors."""

from enum import Enum


class Mode(Enum):
    """What the loop sends."""

    WAITING = "waiting"
    """There are no usable states. It sends nothing, or the safe torque once it has driven."""
    READY = "ready"
    """The states are usable, but it is not enabled. It sends the same as when waiting."""
    ACTIVE = "active"
    """It sends the control law's torque."""
    HOLDING = "holding"
    """The law is not trusted, but an encoder of each joint is: it holds or yields. This latches."""
    FAULTED = "faulted"
    """The states are not trusted, so it sends the safe torque. This latches."""


class Supervisor:
    """Only `enable` leads to ACTIVE, and only `enable` and `disable` clear a fault."""

    def __init__(self, autostart: bool) -> None:
        self.mode = Mode.WAITING
        self.driving = False
        """Whether the torque comes from feedback."""
        self.autostart = autostart
        """Whether to enable on the next good state. It does so once at most."""
        self.last_fault = ""
        self.objection = "no states have arrived"
        """Why the controller cannot be enabled now; empty if it can."""

    def assess(self, objection: str) -> None:
        """Take the latest judgement of the states."""
        self.objection = objection
        if self.mode in (Mode.WAITING, Mode.READY):
            self._idle()

    def enable(self) -> bool:
        """Start, clearing any fault, unless there is an objection. Returns whether it is active."""
        if not self.objection:
            self._enter(Mode.ACTIVE)
            self.autostart = False
        return self.mode is Mode.ACTIVE

    def disable(self) -> None:
        """Stop, clearing any fault."""
        self.autostart = False
        self._idle()

    def hold(self, reason: str) -> None:
        """Go to a fallback law, or stay with one."""
        self._fail(Mode.HOLDING, reason)

    def distrust_law(self, reason: str) -> None:
        """Fall back from the law to the hold, or from a fallback law to the safe torque."""
        self._fail(Mode.HOLDING if self.mode is Mode.ACTIVE else Mode.FAULTED, reason)

    def distrust_states(self, reason: str) -> None:
        """Stop all feedback."""
        self._fail(Mode.FAULTED, reason)
        self.assess(reason)

    def _fail(self, mode: Mode, reason: str) -> None:
        if self.driving:
            earlier = f"{self.last_fault}; then " if self.mode is Mode.HOLDING else ""
            self.last_fault = earlier + reason
            self._enter(mode)

    def _idle(self) -> None:
        self._enter(Mode.WAITING if self.objection else Mode.READY)

    def _enter(self, mode: Mode) -> None:
        self.mode = mode
        self.driving = mode in (Mode.ACTIVE, Mode.HOLDING)
