"""The supervised control loop, in the model's coordinates."""

import math

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.control.guards.finding import Finding, Response
from cck_ros.control.guards.guards import Guards
from cck_ros.control.output import Output
from cck_ros.control.safety import SafetySettings
from cck_ros.control.sensing.filling import StateFiller
from cck_ros.control.start_up import make_follower, rehearse
from cck_ros.control.supervised import SupervisedLaw
from cck_ros.control.supervisor import Mode, Supervisor
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import slowdown
from cck_ros.core.errors import CckError
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.laws.servo import Hold, ServoGains
from cck_ros.laws.yielding import Yielding
from cck_ros.reference.trajectory import Reference


class ControlLoop:
    """Call `answer` with each state, send its torque, then call `prepare`; and `tick` on a timer.

    Every torque that it returns is finite and within the limits, and None means: send nothing.
    ``time`` is when a state was sampled, and ``now`` the present on the same clock, in s.
    """

    def __init__(self, supervised: SupervisedLaw, arm: Arm, settings: SafetySettings) -> None:
        dt = supervised.dt
        if settings.state_timeout < 1.5 * dt:
            raise CckError(
                f"state_timeout: {settings.state_timeout} s is too short for a period of "
                f"{dt} s. Use {3 * dt:g} or more."
            )
        self.supervised = supervised
        self.arm = arm
        self.supervisor = Supervisor(settings.autostart)
        self.follower = make_follower(supervised, arm, settings)
        self._settings = settings
        self._output = Output(
            arm, supervised.actuators, settings, dt, supervised.knowledge.driver_tool
        )
        self._filler = StateFiller(supervised.actuators, dt, self._output.motors)
        self.guards = Guards(supervised, arm, settings, self._output.motors)
        gains = supervised.hold_gains or ServoGains(arm, dt)
        self._hold = Hold(arm, dt, gains)
        self._yielding = Yielding(arm, gains, supervised.support, self.guards.grip)
        self._wanted: Law = supervised.law
        """The law that is to drive."""
        self._engaged: Law | None = None
        """The law that gave the last torque."""
        self._sensed = np.full(4 * arm.count, np.nan)
        self._time = -math.inf
        self._heard = -math.inf
        self._interval = 0.0
        """The time between the last two states, until `prepare` has counted it."""
        self._prepared = True
        for law in (supervised.law, self._hold, self._yielding):
            rehearse(law, supervised, arm, make_follower(supervised, arm, settings))

    @property
    def law(self) -> Law | None:
        """The law that gave the last torque, if feedback did."""
        return self._engaged if self.supervisor.driving else None

    @property
    def command(self) -> Array:
        """The last torque that was sent, N·m at the motor."""
        return self._output.motors["command"].copy()

    @property
    def at_rest(self) -> bool:
        """False until the rate limit has let the command reach the safe torque."""
        return self._output.at_rest

    @property
    def external_torque(self) -> Array:
        """The estimate of the torque that the world puts on each link, N·m; zero if not driving."""
        return self.guards.estimate.joints["external"] * self.supervisor.driving

    @property
    def link_motion(self) -> tuple[Array, Array] | None:
        """The links' angles and velocities in the last state; None before the first."""
        return quarters(self._filler.state)[2:] if self._heard > -math.inf else None

    @property
    def missed_periods(self) -> int:
        """How many periods have passed without a state."""
        return self.guards.rate.missed_periods

    @property
    def notes(self) -> list[str]:
        """What is slower here than it could be, in sentences to be shown once at start-up."""
        return [note for note in (slowdown(), self.supervised.note) if note]

    def follow_reference(self, reference: Reference, expiry: float = np.inf) -> None:
        """Follow a reference from now on, or once enabled if that is before ``expiry``."""
        self.follower.follow(self._time, reference, expiry)

    def follow_points(
        self, now: float, times: Array, points: Array, start: float | None = None
    ) -> str:
        """The same for points of shape (K, d, N). Returns any warning, or raises `CckError`."""
        return self.follower.follow_points(now, times, points, start)

    def stop(self, now: float | None = None) -> None:
        """Brake smoothly to rest, forget the trajectory, and stay active there."""
        self.follower.stop(self._time if now is None else now)

    def enable(self, now: float | None = None) -> str:
        """Start with the next state, clearing any fault; or return the reason why not."""
        if now is not None:
            self._notice_silence(now)
        if self.supervisor.mode is Mode.ACTIVE:
            return ""
        if self.supervisor.mode is Mode.HOLDING:
            self._assess()
        if not self.supervisor.enable():
            return self.supervisor.objection
        self._wanted = self.supervised.law
        self._engaged = None
        return ""

    def disable(self, now: float | None = None) -> Array | None:
        """Stop, and clear any fault. Returns the next torque on the way to the safe one."""
        self.supervisor.disable()
        return self._rest(now)

    def tick(self, now: float) -> Array | None:
        """Notice that states have stopped. Returns the safe torque for as long as they have."""
        return self._rest(now) if self._notice_silence(now) else None

    def answer(self, time: float, sensed: Array, now: float) -> Array | None:
        """Answer a state of shape (4N,), with NaN for what is not measured."""
        self.prepare()
        time = float(time)
        # A frozen process wakes up here, and must not carry on.
        follows = not self._notice_silence(now) and self._heard > -math.inf
        self._interval = time - self._time if follows else 0.0
        self._time = time
        self._heard = now
        self._sensed = sensed
        self._prepared = False

        before = self._filler.state
        state = self._filler(time, self._believed())
        if not self.supervisor.driving:
            self._assess()
            if self.supervisor.autostart:
                self.enable()
        elif self._engaged is not None and self._interval > 0:
            self._watch(before, state)
        elif finding := self.guards.envelope.check(before, state, 0.0):
            self._respond(finding)
        while self.supervisor.driving:
            try:
                return self._drive()
            except ControlError as error:
                self._distrust_law(str(error))
        return self._rest(now)

    def refuse(self, reason: str, now: float | None = None) -> Array | None:
        """Answer a state that cannot be used at all: a fault, and the safe torque."""
        self.supervisor.distrust_states(reason)
        return self._rest(now)

    def prepare(self, latency: float = 0.0) -> None:
        """The work that can wait until the torque has gone out, ``latency`` after the state."""
        if self._prepared:
            return
        self._prepared = True
        if self._interval > 0:
            self.guards.rate.count(self._interval)
        law = self.law
        if law is None:
            return
        if self.guards.suspicious:
            self._pause_learning()
        try:
            law.prepare(latency)
        except ControlError as error:
            self._distrust_law(str(error))
            return
        if objection := self.guards.rate.objection_to_going_on(self._time):
            self.supervisor.distrust_states(objection)
        elif law is self.supervised.law and (objection := self._tracking_error(law)):
            self._distrust_law(objection)

    def _tracking_error(self, law: Law) -> str:
        limit = self._settings.max_tracking_error
        if math.dist(law.angle.tolist(), law.target.tolist()) <= limit:
            return ""  # The distance bounds every joint's error, and is quicker to find.
        error = np.abs(law.angle - law.target)
        if error.max() <= limit:
            return ""
        return f"tracking error of {error.max():.2f} rad at {self.arm.joints[error.argmax()]}"

    def _notice_silence(self, now: float) -> bool:
        silence = now - self._heard
        if silence <= self._settings.state_timeout or self._heard == -math.inf:
            return False
        self.supervisor.distrust_states(f"states are stale: none for {silence:.3f} s")
        self.guards.rate.forget()
        return True

    def _believed(self) -> Array:
        """The last readings. While the arm is held, those of an encoder that failed are NaN."""
        lost = self.guards.encoders.lost
        if lost is None or self.supervisor.mode is not Mode.HOLDING:
            return self._sensed
        return np.where(lost, np.nan, self._sensed)

    def _assess(self) -> None:
        """Tell the supervisor whether the last state, as every encoder has it, is fit to start."""
        state = np.where(np.isnan(self._sensed), self._filler.state, self._sensed)
        objection = self.guards.objection_to_starting(state)
        if not (objection or self.supervisor.autostart or self.guards.rate.settled):
            objection = "states have only just begun to arrive"
        self.supervisor.assess(objection)

    def _watch(self, before: Array, state: Array) -> None:
        findings = self.guards.check(before, state, self._interval)
        link_torque = self.guards.estimate.link_torque
        if self._engaged is not self.supervised.law and link_torque is not None and not findings:
            self._filler.correct_rotors(before, self._believed(), link_torque)
        for finding in findings:
            self._respond(finding)

    def _respond(self, finding: Finding) -> None:
        reason, response = finding
        if response is Response.HOLD:
            if self.supervisor.mode is Mode.ACTIVE:
                self._distrust_law(reason)
            return
        if response is Response.YIELD and self._wanted is self._yielding:
            return
        if response is Response.REST:
            self.supervisor.distrust_states(reason)
        else:
            self.supervisor.hold(reason)
            self._wanted = self._yielding
        if response is Response.GIVE_UP_ENCODER:
            self._filler.refill(self._believed())
            self._engaged = None
        self._pause_learning()
        self.follower.release()
        self.follower.stop(self._time)  # Enabling again must not lead back into the obstacle.

    def _pause_learning(self) -> None:
        if payload := self.supervised.law.payload:
            payload.pause()

    def _distrust_law(self, reason: str) -> None:
        self.supervisor.distrust_law(reason)
        self._wanted = self._hold

    def _rest(self, now: float | None) -> Array | None:
        self._engaged = None
        self.follower.release()
        return self._output.rest(now)

    def _drive(self) -> Array:
        law = self._wanted
        if law is not self._engaged:
            self._engage(law)
        state = self._filler.state
        return self._output.drive(law.step(self._time, state), state, self._heard)

    def _engage(self, law: Law) -> None:
        """Hand the arm to a law, from the torque that carries it now."""
        is_fallback = law is not self.supervised.law
        measured = np.isfinite(self._believed())
        torque = self._carrying_torque(measured, is_fallback)
        if self._engaged is None:
            self._output.take_over(torque, self._filler.state)
            self._filler.refill(self._believed())
            self.guards.restart(measured, forgive=not is_fallback)
        state = self._filler.state
        if is_fallback:
            self.follower.release()
        else:
            self.follower.engage(self._time, *quarters(state)[2:])
        law.engage(InitialConditions(self._time, state, measured, torque, self.follower))
        self._engaged = law

    def _carrying_torque(self, measured: Array, is_fallback: bool) -> Array:
        """The springs tell the true load, but at a fault also whatever throws the arm about."""
        actuators = self.supervised.actuators
        state = self._filler.state
        motor_seen, _, link_seen, _ = quarters(measured)
        if actuators.elastic and motor_seen.all() and link_seen.all() and not is_fallback:
            torque = actuators.deflection(state) / actuators.compliance
        else:
            torque = self.supervised.support(quarters(state)[2])
        return np.clip(np.nan_to_num(torque), -self.arm.torque_limit, self.arm.torque_limit)
