"""The recorder's servo: adaptive control of an arm whose parameters are mostly unknown.

An unedited arm file lacks the rotors' inertia and the friction, which dominate a geared wrist.
Gains for the links alone would leave such a joint stuck, and gains for a guessed rotor could make a
light one unstable. So the servo starts with low gains and adapts both. `recording_step.py` has its
arithmetic.
"""

import math

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import chain_of
from cck_ros.arm.joints import joints_of
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import bind
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.laws.recording_step import Gains, Servo, step_servo
from cck_ros.laws.servo import servo_gains
from cck_ros.realtime.joints.actuators import loaded_motor_angle
from cck_ros.reference.trajectory import Reference, Trajectory

DRIVER_LAG = 0.012
"""The delay and lag in s that the gains allow for, beyond what the user states."""
LOW_PASS = 0.03
"""The time constant of a rigid arm's feedback, s."""
BANDWIDTH = 10.0
"""Its natural frequency in rad/s, which is well below that of any gear, table or tool."""
WINDOW = 0.02
"""The window over which the response to the dither is measured, s. It exceeds a driver's lag."""
PLANNED_PERIODS = 40
"""The reference is sampled for this many periods at once, which costs little more than one."""
LIGHTEST_ROTOR = 1e-4
"""Where learning starts when no rotor inertia is stated, kg·m² at the link."""
SLOWEST_ROTOR = 30.0
"""A rotor's inertia is at most its torque limit over this acceleration, rad/s² at the link."""


def _first_rotor_inertia(arm: Arm) -> Array:
    """Return where the learning starts, in kg·m² at the motor; shape (N,)."""
    actuators = arm.actuators
    # What an elastic arm's file states may be a placeholder, and several times too large.
    stated = actuators.inertia * (0.25 if actuators.elastic else 1.0)
    return np.maximum(stated, LIGHTEST_ROTOR / actuators.gear_ratio**2)


def _feedback_gains(arm: Arm, dt: float, delay: float) -> dict[str, float]:
    """Return the fields of `Gains` that set the feedback, given the delay that is stated in s.

    Feedback at an elastic arm's rotors is passive, so only the lag limits it. An arm that is
    declared rigid may flex anywhere, so its gains are low, and fall off above a few hertz.
    """
    stiffness, damping = servo_gains(dt, DRIVER_LAG + delay)
    if arm.actuators.elastic:
        rate = 2.0 if arm.has_geometry else 0.3
        return {"stiffness": stiffness, "damping": damping, "smoothing": 1, "friction_rate": rate}
    bandwidth = min(BANDWIDTH, 0.45 / (LOW_PASS + dt / 2 + DRIVER_LAG + delay))
    return {
        "stiffness": bandwidth**2,
        "damping": 1.4 * bandwidth,
        "smoothing": -math.expm1(-dt / LOW_PASS),
        "catch_stiffness": stiffness,
        "catch_damping": 0.8 * damping,
        "friction_rate": 0.12 * bandwidth if arm.has_geometry else 0.3,
    }


def _gains(arm: Arm, dt: float, delay: float) -> Gains:
    """Return the servo's parameters. Raises `CckError` for a rigid arm with no links or gains."""
    actuators = arm.actuators
    stiffness = arm.settings.per_joint("pd_stiffness", arm.count)
    damping = arm.settings.per_joint("pd_damping", arm.count)
    needs_links = not (actuators.elastic or (stiffness.all() and damping.all()))
    heaviest = arm.torque_limit / np.abs(actuators.gear_ratio) / SLOWEST_ROTOR
    return Gains(
        joints=joints_of(arm, actuators, dt),
        chain=chain_of(arm.linkage.bodies() if arm.has_geometry or needs_links else None),
        stated_stiffness=stiffness,
        stated_damping=damping,
        lightest_rotor=0.25 * _first_rotor_inertia(arm),
        heaviest_rotor=np.maximum(actuators.inertia, heaviest),
        **_feedback_gains(arm, dt, delay),
    )


class RecordingServo(Law):
    """Motor PD with feed-forward and dither, all scaled to the inertia that it has learnt."""

    def __init__(self, arm: Arm, dt: float, dither: float, delay: float = 0.0) -> None:
        """``dither`` bounds a random torque, as a share of the torque limit."""
        count = arm.count
        self._arm = arm
        self.dt = dt
        self._random = np.random.default_rng(0)
        self._reference: Reference = Trajectory.resting(np.zeros(count))
        self._plan_end = -math.inf
        self._servo = Servo(
            state=np.zeros(4 * count),
            plan=np.zeros((PLANNED_PERIODS, 3, count)),
            noise=np.zeros((PLANNED_PERIODS, count)),
            dither=np.zeros(count),
            origin=np.zeros(count),
            rotor_inertia=_first_rotor_inertia(arm),
            weights=np.zeros((3, count)),
            filtered=np.zeros(count),
            errors=np.zeros((3 * max(1, round(WINDOW / dt)) + 1, count)),
            target=np.zeros((3, count)),
            motor_target=np.zeros((2, count)),
            torque=np.zeros(count),
        )
        self._gains = _gains(arm, dt, delay)
        self._step = bind(step_servo, self._gains, self._servo)
        self.angle = quarters(self._servo.state)[2]
        self.target = self._servo.target[0]
        self.motor_target = self._servo.motor_target
        """The angle and the velocity that it last wanted of the motors; shape (2, N)."""
        self.rotor_inertia = self._servo.rotor_inertia
        """As learnt so far, kg·m² at the motor. It changes in place."""
        self.dither = dither * arm.torque_limit
        self.objection = ""
        """If set, the next step raises `ControlError` with this text. `engage` clears it."""
        self.is_resting = True

    def follow(self, reference: Reference) -> None:
        """Follow a motion, with dither, from the next step on."""
        self._reference = reference
        self._plan_end = -math.inf
        self._servo.dither[:] = self.dither
        self.is_resting = False

    def rest(self, angle: Array) -> None:
        """Hold the links at a pose, with no dither, as it does after `engage`."""
        self.follow(Trajectory.resting(angle))
        self._servo.dither[:] = 0.0
        self.is_resting = True

    def engage(self, initial: InitialConditions) -> None:
        motor_angle, _, angle, _ = quarters(initial.state)
        arm = self._arm
        servo = self._servo
        self.objection = ""
        self.rest(angle)
        for joint, torque in enumerate(arm.holding_torque(angle)):
            expected = loaded_motor_angle(self._gains.joints, joint, angle[joint], torque)
            servo.origin[joint] = motor_angle[joint] - expected
        for memory in (servo.weights, servo.filtered, servo.errors):
            memory[:] = 0
        # The springs' torque depends on a stated stiffness, so it serves only without known links.
        if arm.falls and not arm.has_geometry:
            servo.weights[0] = initial.torque

    def step(self, time: float, state: Array) -> Array:
        if self.objection:
            raise ControlError(self.objection)
        servo = self._servo
        if time >= self._plan_end:
            self._plan(time)
        servo.time = time
        servo.state[:] = state
        self._step.run()
        return servo.torque.copy()

    def prepare(self, latency: float) -> None:
        following = self._servo.time + self.dt
        if following >= self._plan_end:
            self._plan(following)

    def _plan(self, start: float) -> None:
        """Sample the reference and draw the dither for the periods from ``start`` on."""
        servo = self._servo
        servo.plan_start = start
        servo.plan[:] = self._reference.sample(start + self.dt * np.arange(PLANNED_PERIODS))
        servo.noise[:] = self._random.uniform(-1, 1, servo.noise.shape)
        self._plan_end = start + (PLANNED_PERIODS - 0.5) * self.dt
