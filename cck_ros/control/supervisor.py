"""The state machine that decides who may command the motors."""

from enum import Enum


class Mode(Enum):
    """What is sent in each."""

    WAITING = "waiting"
    """No usable states. Nothing, or the safe torque once the arm has been driven."""
    READY = "ready"
    """Usable states, not enabled. The same."""
    ACTIVE = "active"
    """The control law's torque."""
    HOLDING = "holding"
    """The states are good but the law is not trusted: motor PD. Latched."""
    FAULTED = "faulted"
    """The states are not trusted: the safe torque. Latched."""


class Supervisor:
    """Only `enable` leads to ACTIVE, and only `enable` and `disable` clear a fault."""

    def __init__(self) -> None:
        self.mode = Mode.WAITING
        self.last_fault = ""
        self.objection = "no states have arrived"
        """Why the controller cannot be enabled now; empty if it can."""

    @property
    def driving(self) -> bool:
        """Whether the torque comes from feedback."""
        return self.mode is Mode.ACTIVE or self.mode is Mode.HOLDING

    def assess(self, objection: str) -> None:
        """Take the latest judgement of the states."""
        self.objection = objection
        if self.mode in (Mode.WAITING, Mode.READY):
            self.mode = Mode.WAITING if objection else Mode.READY

    def enable(self) -> bool:
        """Start, clearing any fault, unless there is an objection."""
        if not self.objection:
            self.mode = Mode.ACTIVE
        return self.mode is Mode.ACTIVE

    def disable(self) -> None:
        """Stop, clearing any fault."""
        self.mode = Mode.WAITING if self.objection else Mode.READY

    def distrust_law(self, reason: str) -> None:
        """Fall back from the law to the hold, or from the hold to the safe torque."""
        if self.mode is Mode.ACTIVE:
            self.mode, self.last_fault = Mode.HOLDING, reason
        elif self.mode is Mode.HOLDING:
            self.mode, self.last_fault = Mode.FAULTED, reason

    def distrust_states(self, reason: str) -> None:
        """Stop all feedback."""
        if self.driving:
            self.mode, self.last_fault = Mode.FAULTED, reason
        self.assess(reason)
