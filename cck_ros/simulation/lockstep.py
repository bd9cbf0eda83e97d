"""Simulated time that waits for each command, so that the machine's load changes nothing."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.simulation.simulated_arm import SimulatedArm

START = 1_000_000_000
"""Simulated time starts here, in ns, since a zero stamp means that there is none."""
REPEAT_PERIOD = 0.05
"""The period, in s, at which to check whether a state must be published again."""


class Lockstep:
    """Advances an arm by one period for each command that answers its latest state."""

    def __init__(self, rig: SimulatedArm, rate: float) -> None:
        self._rig = rig
        self._period = round(1e9 / rate)
        self._last_torque = np.zeros(rig.arm.count)
        self._waiting = False
        self._repeats = 0
        self._echoes = 0
        self.stamp = START
        """The latest state's stamp, ns."""
        self.sensed = rig.measure()
        """The latest state, as the sensors gave it."""

    def should_repeat(self) -> bool:
        """Whether the state has gone unanswered since the last call.

        Publishing it again recovers from a lost message, and lets nodes start in any order.
        """
        overdue = self._waiting
        self._waiting = True
        self._repeats += overdue
        return overdue

    def answer(self, torque: Array, stamp: int = 0, *targets: Array | None) -> bool:
        """Take a command, and return whether it brought a new state.

        A stamp of 0 is none. ``targets`` are the position and the velocity for the drives' PD.
        """
        if stamp not in (0, self.stamp) or (not stamp and self._is_echo(torque)):
            return False
        self._last_torque = torque
        self._echoes = self._repeats
        self._repeats = 0
        self._waiting = False
        self.stamp += self._period
        self._rig.command(self._rig.time, torque, *targets)
        self._rig.advance_to((self.stamp - START) * 1e-9)
        self.sensed = self._rig.measure()
        return True

    def _is_echo(self, torque: Array) -> bool:
        """Return whether a command without a stamp answers a repeat of the previous state.

        A slow controller answers each repeat too, with the same torque as before.
        """
        if self._echoes and np.array_equal(torque, self._last_torque):
            self._echoes -= 1
            return True
        return False
