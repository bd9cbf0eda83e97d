"""Motor PD, which needs no model: its gains, a plain PD to compare against, and the hold."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.reference.trajectory import Reference, Trajectory

SAG_RATE = 0.3
"""How fast a hold integrates its sag away, 1/s. Slow enough to be stable under any link."""
BRAKING_TIME = 2.0
"""Time in s that a hold is given to stop the arm."""


class ServoGains:
    """PD gains in proportion to the inertia M that the motors meet at once.

    ``K = 0.3 ω² M`` and ``D = 0.6 ω M`` give every mode the same loop, whatever the pose. Feedback
    at the motor is passive, so only sampling and the driver's ``lag``, in s, limit ω. It leaves
    room for motors of half the inertia. Gains that the arm file states are used as they are.
    """

    def __init__(
        self, arm: Arm, dt: float, lag: float = 0.0, rotor_inertia: Array | None = None
    ) -> None:
        self._arm = arm
        self._rate = min(60.0, 0.3 / dt, 0.6 / (dt / 2 + lag))
        self._stiffness = arm.settings.per_joint("pd_stiffness", arm.count)
        self._damping = arm.settings.per_joint("pd_damping", arm.count)
        self.rotor_inertia = arm.actuators.inertia if rotor_inertia is None else rotor_inertia
        """Of each motor, kg·m². Whoever learns it better may set it."""
        if not self.stated:
            self.inertia(arm.lower_limit)  # A rigid arm with no links is refused here and now.

    @property
    def stated(self) -> bool:
        """Whether the arm file states every gain."""
        return bool(self._stiffness.all() and self._damping.all())

    def inertia(self, angle: Array) -> Array:
        """M at a pose, kg·m²; shape (N, N). A spring hides its link from the motor."""
        rotors = np.diag(self.rotor_inertia)
        if self._arm.actuators.elastic or (self.stated and not self._arm.has_geometry):
            return rotors
        return rotors + self._arm.linkage.inertia(angle)

    def matrices(self, inertia: Array) -> tuple[Array, Array]:
        """K in N·m/rad and D in N·m·s/rad for an inertia M; all of shape (N, N)."""
        stiffness = _overridden(0.3 * self._rate**2 * inertia, self._stiffness)
        return stiffness, _overridden(0.6 * self._rate * inertia, self._damping)


def _overridden(derived: Array, stated: Array) -> Array:
    """A matrix of gains, in which a joint with a stated gain has that and no coupling."""
    if not stated.any():
        return derived
    return derived * np.outer(stated == 0, stated == 0) + np.diag(stated)


def pd_gains(arm: Arm, dt: float) -> tuple[Array, Array]:
    """A stiffness and a damping for each motor alone, from the inertia that it meets at home."""
    gains = ServoGains(arm, dt)
    inertia = np.zeros(arm.count) if gains.stated else arm.motor_inertia()
    stiffness, damping = gains.matrices(np.diag(inertia))
    return np.diag(stiffness), np.diag(damping)


def loaded_motor_angle(arm: Arm, angle: Array, torque: Array) -> Array:
    """Where a motor stands, but for its offset, when it holds its link at ``angle``, rad."""
    return arm.actuators.gear_ratio * angle + arm.actuators.compliance * torque


class MotorPd(Law):
    """Follows the reference at the motors, with gravity compensated where the links are known.

    Motion is relative to the pose at which it engages, so a wrong offset does no harm.
    """

    def __init__(self, arm: Arm, gains: tuple[Array, Array], dither: float = 0.0) -> None:
        """``dither`` is the bound of a random torque, as a share of the torque limit."""
        self._arm = arm
        self._stiffness, self._damping = gains
        self._dither = dither * arm.torque_limit
        self._random = np.random.default_rng(0)
        self._reference: Reference = Trajectory.resting(np.zeros(arm.count))
        self._unexplained = np.zeros(arm.count)
        self._origin = np.zeros(arm.count)

    def engage(self, initial: InitialConditions) -> None:
        motor_angle, _, angle, _ = quarters(initial.state)
        gravity = self._arm.holding_torque(angle)
        self._reference = initial.reference
        self._unexplained = (initial.torque - gravity) * self._arm.falls
        self._origin = motor_angle - loaded_motor_angle(self._arm, angle, gravity)

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        self.target, velocity, _ = self._reference.sample(np.array([time]))[0]
        gravity = self._arm.holding_torque(self.target)
        motor_target = self._origin + loaded_motor_angle(self._arm, self.target, gravity)
        torque = gravity + self._unexplained
        torque += self._stiffness * (motor_target - motor_angle)
        torque += self._damping * (self._arm.actuators.gear_ratio * velocity - motor_velocity)
        return torque + self._dither * self._random.uniform(-1, 1, len(torque))


class Braking:
    """Notices that a law which should stop the arm does not, as with a wrong torque sign."""

    def __init__(self, arm: Arm, share: float) -> None:
        """Once it has had time to brake, no motor may pass this ``share`` of its speed limit."""
        self._ratio = arm.actuators.gear_ratio
        self._limit = share * arm.velocity_limit
        self._start = 0.0
        self._entry_speed = 0.0

    def begin(self, time: float, state: Array) -> None:
        """Take the state in which the law takes over."""
        _, motor_velocity, _, velocity = quarters(state)
        self._start = time
        self._entry_speed = np.abs([motor_velocity / self._ratio, velocity]).max()

    def fails(self, time: float, motor_velocity: Array) -> bool:
        """Whether a motor is faster than what is left of its entry speed can explain."""
        grace = 1.5 * self._entry_speed * max(0.0, 1 - (time - self._start) / BRAKING_TIME)
        return bool((np.abs(motor_velocity / self._ratio) > self._limit + grace).any())


class Hold(Law):
    """Stops the arm and keeps it there, with gains for the pose that it is in.

    The point held slips once the PD's spring asks for half the torque limit, so a fast arm is
    braked and not flung back.
    """

    def __init__(self, arm: Arm, dt: float, gains: ServoGains | None = None) -> None:
        self._arm = arm
        self._dt = dt
        self._gains = gains or ServoGains(arm, dt)
        self._anchor = np.zeros(arm.count)
        self._support = np.zeros(arm.count)
        self._braking = Braking(arm, 0.5)

    def engage(self, initial: InitialConditions) -> None:
        self._anchor, _, self.target, _ = quarters(initial.state)
        self._support = initial.torque
        self._braking.begin(initial.time, initial.state)

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        if self._braking.fails(time, motor_velocity):
            raise ControlError("the hold does not stop the arm; check the sign of torque_scale")
        limit = self._arm.torque_limit
        stiffness, damping = self._gains.matrices(self._gains.inertia(self.angle))
        slack = 0.5 * limit / np.diag(stiffness)
        stretch = np.clip(self._anchor - motor_angle, -slack, slack)
        self._anchor = motor_angle + stretch
        spring = stiffness @ stretch
        self._support = np.clip(self._support + SAG_RATE * self._dt * spring, -limit, limit)
        return self._support + spring - damping @ motor_velocity
