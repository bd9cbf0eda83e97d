"""The supervised control loop, which the nodes and offline simulation share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.control.filling import StateFiller
from cck_ros.control.guards import RUNNING_LOAD, SETTLED_RATE, Guards
from cck_ros.control.safety import SafeTorque, SafetySettings
from cck_ros.control.supervisor import Mode, Supervisor
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.qp import ControlError
from cck_ros.laws.servo import Hold
from cck_ros.reference.follower import Follower
from cck_ros.reference.trajectory import Reference


@dataclass(frozen=True)
class SupervisedLaw:
    """A law, and what the loop must know to supervise it."""

    law: Law
    dt: float
    actuators: Actuators
    trusted: Array
    """Bounds on link angles and velocities within which the law may run; shape (2, 2N)."""
    support: Callable[[Array], Array]
    """The torque that holds a pose."""


class Controller:
    """Call `answer` with each state, send its torque, then call `prepare`; and `tick` on a timer.

    Every torque that it returns is finite and within the limits. None means: send nothing.
    ``time`` is when a state was sampled, and ``now`` the present on the same clock.
    """

    def __init__(self, supervised: SupervisedLaw, arm: Arm, settings: SafetySettings) -> None:
        if settings.state_timeout < 1.5 * supervised.dt:
            raise CckError(
                f"state_timeout: {settings.state_timeout} s is too short for a period of "
                f"{supervised.dt} s. Use {3 * supervised.dt:g} or more."
            )
        self.supervised, self.arm, self._settings = supervised, arm, settings
        self.supervisor = Supervisor()
        self.guards = Guards(arm, supervised.actuators, supervised.dt, supervised.trusted)
        self.missed_periods = 0
        self._follower = Follower(settings.approach_speed, supervised.trusted[1, arm.count :])
        self._hold, self._safe = Hold(arm, supervised.dt), SafeTorque(arm, settings)
        self._filler = StateFiller(supervised.actuators, supervised.dt)
        self._lowest, self._highest = -arm.torque_limit, arm.torque_limit
        slew = arm.torque_rate_limit * supervised.dt
        self._slew = np.where(slew > 0, slew, np.inf) if slew.any() else None
        self._autostart, self._has_driven = settings.autostart, False
        self._engaged: Law | None = None
        self._time = self._heard = -np.inf
        self._slow_since = np.inf
        self.command: Array = np.zeros(arm.count)
        """The last torque that feedback gave, N·m."""

    @classmethod
    def from_law(
        cls, supervised: SupervisedLaw, arm: Arm, settings: SafetySettings
    ) -> "Controller":
        """A controller around any law, such as the recorder's servo or a baseline."""
        return cls(supervised, arm, settings)

    @property
    def law(self) -> Law | None:
        """The law that gave the last torque, if feedback did."""
        return self._engaged if self.supervisor.driving else None

    def follow_reference(self, reference: Reference, expiry: float = np.inf) -> None:
        """Follow a reference from now on, or once enabled if that is before ``expiry``."""
        self._follower.follow(self._time, reference, expiry)
        self.supervised.law.invalidate()

    def follow_points(self, now: float, times: Array, points: Array) -> None:
        """The same for the points of a message. Raises `CckError` if they are refused."""
        self._follower.follow_points(now, times, points)
        self.supervised.law.invalidate()

    def enable(self, now: float) -> str:
        """Start with the next state, clearing any fault; or return the reason why not."""
        self.tick(now)
        if self.supervisor.mode is Mode.HOLDING:
            self._assess()
        return "" if self.supervisor.enable() else self.supervisor.objection

    def disable(self) -> Array | None:
        """Stop and clear any fault. Returns the last torque to send."""
        self._autostart = False
        self.supervisor.disable()
        return self._rest()

    def tick(self, now: float) -> Array | None:
        """Notice that states have stopped. Returns the safe torque for as long as they have."""
        if now - self._heard <= self._settings.state_timeout or self._heard == -np.inf:
            return None
        self.supervisor.distrust_states(f"states are stale: none for {now - self._heard:.3f} s")
        self.guards.forget_rate()
        return self._rest()

    def answer(self, time: float, sensed: Array, now: float) -> Array | None:
        """Answer a state of shape (4N,), with NaN for what is not measured."""
        if now - self._heard > self._settings.state_timeout:
            self.tick(now)  # A frozen process wakes up here, and must not carry on.
            self._interval = 0.0
        else:
            self._interval = time - self._time
        self._time, self._heard, self._sensed = time, now, sensed
        self._state = state = self._filler(time, sensed)

        supervisor = self.supervisor
        if not supervisor.driving:
            self._assess()
            if not (self._autostart and supervisor.enable()):
                return self._rest()
            self._autostart = False
        if not self.guards.all_well(state):
            if objection := self.guards.deflection(state, RUNNING_LOAD):
                supervisor.distrust_states(objection)
            elif supervisor.mode is Mode.ACTIVE:
                supervisor.distrust_law(self.guards.motion(state))
        while supervisor.driving:
            try:
                return self._drive(
                    self.supervised.law if supervisor.mode is Mode.ACTIVE else self._hold
                )
            except ControlError as error:
                supervisor.distrust_law(str(error))
        return self._rest()

    def prepare(self, latency: float = 0.0) -> None:
        """The work that can wait until the torque has gone out, ``latency`` after the state."""
        if self._interval > 0:
            self.guards.count_interval(self._interval)
            self.missed_periods += max(0, int(self._interval / self.supervised.dt - 0.7))
        law = self.law
        if law is None:
            return
        law.prepare(latency)
        self._safe.observe(self._time, self.command)
        # A stall, above all among the first states, lowers the mean rate for a moment only.
        objection = self.guards.rate(slack=1.8)
        self._slow_since = min(self._slow_since, self._time) if objection else np.inf
        if self._time - self._slow_since > self._settings.state_timeout:
            self.supervisor.distrust_states(objection)
        elif law is not self._hold:
            error = np.abs(law.angle - law.target)
            if not error.max() <= self._settings.max_tracking_error:
                joint = self.arm.joints[error.argmax()]
                self.supervisor.distrust_law(f"tracking error of {error.max():.2f} rad at {joint}")

    def _assess(self) -> None:
        if self._heard == -np.inf:
            return
        guards, state = self.guards, self._state
        objection = guards.rate(slack=1.25) or guards.deflection(state, 1.0) or guards.motion(state)
        if not objection and not self._autostart and guards.intervals < SETTLED_RATE:
            objection = "states have only just begun to arrive"
        self.supervisor.assess(objection)

    def _rest(self) -> Array | None:
        self._engaged = None
        self._follower.release()
        self._filler.torque = self._safe.value
        return self._safe.value if self._has_driven else None

    def _engage(self, law: Law) -> None:
        supervised, measured = self.supervised, np.isfinite(self._sensed)
        motor_seen, _, link_seen, _ = quarters(measured)
        torque = supervised.support(quarters(self._state)[2])
        motors, both_seen = supervised.actuators, motor_seen.all() and link_seen.all()
        # The springs tell the true load, but at a fault also whatever is throwing the arm about.
        if law is not self._hold and both_seen and isinstance(motors, ElasticActuators):
            torque = motors.stiffness * motors.deflection(self._state)
        torque = np.clip(np.nan_to_num(torque), self._lowest, self._highest)
        if self._engaged is None:
            self._filler.restart(torque)
            self._state = self._filler(self._time, self._sensed)
        if law is self._hold:
            self._follower.release()
        else:
            self._follower.engage(self._time, *quarters(self._state)[2:])
        law.engage(InitialConditions(self._time, self._state, measured, torque, self._follower))
        self._engaged, self._has_driven = law, True

    def _drive(self, law: Law) -> Array:
        if law is not self._engaged:
            self._engage(law)
        torque = law.step(self._time, self._state)
        if not torque.dot(torque) < np.inf:
            raise ControlError("the torque is not finite")
        if self._slew is not None:
            last = self._filler.torque
            torque = np.clip(torque, last - self._slew, last + self._slew)
        self._filler.torque = torque = np.minimum(np.maximum(torque, self._lowest), self._highest)
        if self.arm.settings.gravity_compensated:
            torque = torque - self.arm.holding_torque(quarters(self._state)[2])
            torque = np.clip(torque, self._lowest, self._highest)
        self.command = torque
        return torque
