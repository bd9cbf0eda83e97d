"""Excitation trajectories for identification, used by the recorder and for simulated data."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Numbers, Settings, setting
from cck_ros.reference.clearance import heights
from cck_ros.reference.trajectory import Trajectory

LIMIT_CLEARANCE = 0.1
"""The motion keeps this far, in rad, from a joint limit, since PD follows it only roughly."""
FLOOR_CLEARANCE = 0.1
"""It keeps the joints and the tip this far above the floor, in m, since links are thick."""
NEAR_THE_FLOOR = 0.05
"""A point must start this far above the floor, m. One as far below the base is hanging."""
LEVEL = 0.01
"""A point whose height changes by less than this, in m, stays level and is not checked."""
NARROWING = 0.85
"""The factor by which one side of a joint's range shrinks in each try to clear the floor."""
NARROWEST = 0.1
"""A motion is refused if it would leave a joint less than this share of its range."""
CHECK_STEP = 0.1
"""The motion is checked at this interval, s."""
PERIOD = 600.0
"""A longer recording repeats its motion after this time, s."""
WARM_UP = 5.0
WARM_UP_LEVEL = 0.25
"""For the first `WARM_UP` seconds the amplitude has this share, while the servo adapts."""


@dataclass(frozen=True)
class RecorderSettings(Settings):
    """The arm file's joint, speed and torque limits hold as well."""

    output: str = setting("recording.csv", "The log to write. It must not exist yet.")
    duration: float = setting(120.0, "Length of the recording, s.", low=1, high=86400)
    record_rate: float = setting(200.0, "Rate of the PD and of the rows, Hz.", low=20, high=2000)
    amplitude: Numbers = setting((0.8,), "Greatest distance from the starting pose, rad.", low=0)
    speed: Numbers = setting((1.5,), "Greatest link speed, rad/s.", positive=True)
    dither: float = setting(
        0.03,
        "Bound of the random torque, as a share of torque_limit. A light joint gets less.",
        low=0,
        high=0.5,
    )
    floor: float = setting(
        0.0,
        "The links stay above this height over the base, m. Lower it if there is room below. "
        "At 0, an arm that starts below its base is taken to hang, and is not checked.",
    )


class Sinusoids:
    """A sum of random sinusoids about ``centre``, within ± ``reach`` rad and ``speed`` rad/s.

    Those three have shape (..., N). Each joint has one sinusoid near each frequency of ``bands``,
    in rad/s, with an amplitude in proportion to ``1 / √frequency``. With a ``period`` in s, the
    frequencies are rounded to its harmonics.
    """

    def __init__(
        self,
        random: np.random.Generator,
        centre: Array,
        reach: Array,
        speed: Array,
        bands: tuple[float, ...] = (1.0, 2.5, 5.5),
        period: float | None = None,
    ) -> None:
        spread = random.uniform(0.7, 1.4, (len(bands), *centre.shape))
        self._rate = np.reshape(bands, (-1, *[1] * centre.ndim)) * spread
        if period:
            self._rate = 2 * np.pi / period * np.rint(self._rate * period / (2 * np.pi))
        self._phase = random.uniform(0, 2 * np.pi, self._rate.shape)
        share = self._rate**-0.5
        by_reach = reach / share.sum(0)
        by_speed = speed / (share * self._rate).sum(0)
        self._amplitude = share * np.minimum(by_reach, by_speed)
        self._centre = centre
        self.reach: Array = self._amplitude.sum(0)
        """The sum of the amplitudes, rad. The speed may keep it below the reach that was asked."""

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, ..., N)."""
        phase = np.multiply.outer(times, self._rate) + self._phase
        sine = self._amplitude * np.sin(phase)
        angle = self._centre + sine.sum(1)
        velocity = (self._rate * self._amplitude * np.cos(phase)).sum(1)
        acceleration = -(self._rate**2 * sine).sum(1)
        return np.stack([angle, velocity, acceleration], axis=1)


class RecordingMotion:
    """Sinusoids that fade in from ``start`` at ``time``, and out to it by the recording's end.

    The motion is ``start + envelope(t) · (middle + half_range · shape(t))``, where the shape stays
    within ±1 and repeats. Each joint's range is as wide as the amplitude and the joint limits
    allow, and is then narrowed until the links clear the floor. `CckError` says if they cannot.
    """

    def __init__(self, arm: Arm, settings: RecorderSettings, time: float, start: Array) -> None:
        amplitude = settings.per_joint("amplitude", arm.count)
        speed = np.minimum(settings.per_joint("speed", arm.count), 0.8 * arm.velocity_limit)
        self.start = start
        self.time = time
        """When it begins, s. Set it to put the motion off."""
        self.range = np.array(
            [
                np.clip(arm.lower_limit + LIMIT_CLEARANCE - start, -amplitude, 0),
                np.clip(arm.upper_limit - LIMIT_CLEARANCE - start, 0, amplitude),
            ]
        )
        """How far each joint may go below and above its start, rad; shape (2, N)."""
        self._shape = _shape(np.ptp(self.range, axis=0) / 2, speed)
        self._envelope = _envelope(settings.duration, float((amplitude / speed).max()))
        self.lowest: float | None = None
        """The least height of a point that rises and falls, m; None if the floor is unchecked."""
        if arm.has_geometry:
            self._clear_the_floor(arm.linkage.bodies(), settings.floor)

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        elapsed = times - self.time
        level, rise, bend = self._envelope.sample(elapsed).transpose(1, 0, 2)
        shape = sum(part.sample(elapsed) for part in self._shape)
        low, high = self.range
        away, velocity, acceleration = (high - low) / 2 * np.transpose(shape, (1, 0, 2))
        away += (low + high) / 2
        parts = [
            self.start + level * away,
            level * velocity + rise * away,
            level * acceleration + 2 * rise * velocity + bend * away,
        ]
        return np.stack(parts, axis=1)

    def _clear_the_floor(self, bodies: Bodies, floor: float) -> None:
        """Shrink the ranges until the joints and the tip clear the floor throughout the motion."""
        times = _times_to_check(self._envelope)
        level = self._envelope.sample(times)[:, 0]
        shape = sum(part.sample(times)[:, 0] for part in self._shape)
        # Each pose is the start, plus these shares of the lower and of the upper range.
        shares = level[:, None] * (1 + np.stack([-shape, shape], axis=1)) / 2
        height = heights(bodies, self.start + (shares * self.range).sum(axis=1))
        points = np.flatnonzero(np.ptp(height, axis=0) > LEVEL)
        hangs = not floor and height[0].min() < -NEAR_THE_FLOOR
        if hangs or not points.size:
            return

        # A point that starts low may come down by half of its height above the floor.
        room = height[0, points] - floor
        allowed = floor + np.minimum(FLOOR_CLEARANCE, room / 2)
        narrowest = NARROWEST * np.ptp(self.range, axis=0)
        while room.min() >= NEAR_THE_FLOOR and (np.ptp(self.range, axis=0) >= narrowest).all():
            spare = height[:, points] - allowed
            if spare.min() >= 0:
                self.lowest = float(height[:, points].min())
                return
            worst, point = np.unravel_index(spare.argmin(), spare.shape)
            self._narrow(bodies, shares[worst], int(points[point]))
            height = heights(bodies, self.start + (shares * self.range).sum(axis=1))
        raise CckError(
            f"floor: from this pose the links cannot move and stay clear above {floor:g} m. "
            "Start with the arm raised, or set floor lower if there is room below the base."
        )

    def _narrow(self, bodies: Bodies, shares: Array, point: int) -> None:
        """Shrink the ranges that hold a ``point`` lowest, in the pose that ``shares`` gives.

        Each joint is tried alone, on the side of its start that it is on. Those that lift the point
        at least half as much as the best are shrunk, or all if none lifts it.
        """
        away = (shares * self.range).sum(axis=0)
        narrowed = np.where([away < 0, away >= 0], NARROWING * self.range, self.range)
        change = (shares * narrowed).sum(axis=0) - away
        poses = self.start + away + np.vstack([0 * change, np.diag(change)])
        before, *after = heights(bodies, poses)[:, point]
        lift = np.array(after) - before
        helps = lift >= 0.5 * lift.max() if lift.max() > 0 else True
        self.range = np.where(helps, narrowed, self.range)


def _shape(half_range: Array, speed: Array) -> tuple[Sinusoids, Sinusoids]:
    """Return a fast and a slow part, whose sum stays within ±1.

    Scaled by ``half_range``, the sum keeps below ``speed``. That limits the fast part's amplitude,
    so the slow part covers the rest of the range.
    """
    random = np.random.default_rng(0)
    centre = np.zeros_like(speed)
    speed = speed / np.maximum(half_range, 1e-9)
    fast = Sinusoids(random, centre, centre + 1, 0.65 * speed, period=PERIOD)
    return fast, Sinusoids(random, centre, 1 - fast.reach, 0.1 * speed, (0.2,), PERIOD)


def _envelope(duration: float, crossing_time: float) -> Trajectory:
    """Return the amplitude's share over time: a low warm-up, a fade in, and a fade out to zero.

    ``crossing_time`` is the amplitude over the speed, s. A fade may use a quarter of the speed, and
    a cubic's peak is 1.5 times its mean. A recording that is too short for that moves less.
    """
    needed = max(1.0, 6 * crossing_time)
    fade = min(needed, duration / 3)
    warm_up = min(WARM_UP, duration / 6)
    peak = fade / needed
    first = min(WARM_UP_LEVEL * (warm_up / WARM_UP) ** 2, warm_up / 2 / needed)
    times = [0, warm_up / 2, warm_up, warm_up + fade, duration - fade, duration]
    levels = np.zeros((6, 2, 1))
    levels[:, 0, 0] = 0, first, first, peak, peak, 0
    return Trajectory(np.array(times), levels)


def _times_to_check(envelope: Trajectory) -> Array:
    """Return times that cover the fades, and at most one period between them, s."""
    faded_in, fading_out, end = envelope.times[-3:]
    beginning = np.arange(0, min(fading_out, faded_in + PERIOD), CHECK_STEP)
    return np.append(beginning, np.arange(fading_out, end, CHECK_STEP))
