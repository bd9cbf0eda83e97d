"""A circle of the tip, in any plane, as joint motion."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Numbers, Settings, setting
from cck_ros.realtime.motion.data import QUINTIC_PEAK
from cck_ros.reference.trajectory import Trajectory

KNOTS = 256
"""The number of poses that are solved for around the circle."""
LEAD_TIME = 1.0
"""The shortest time, in s, in which the arm is led onto the circle."""
LEAD_SPEED = 1.0
"""The peak speed, in rad/s, of a lead-in that takes longer."""


@dataclass(frozen=True)
class CircleSettings(Settings):
    """The circle belongs in the arm file, since it must lie within that arm's reach."""

    center: Numbers = setting((1.1, 0.3, 0.0), "Centre of the circle in the base frame, m.")
    normal: Numbers = setting((0.0, 0.0, 1.0), "The tip turns anticlockwise about this vector.")
    radius: float = setting(0.4, "Radius of the circle, m.", positive=True, high=100)
    period: float = setting(5.0, "Time of one lap, s.", low=0.1, high=600)

    def points(self, phases: Array) -> Array:
        """The tip's position at each phase in rad; shape (len(phases), 3)."""
        normal = self.vector("normal")
        if not normal.any():
            raise CckError("normal: is zero. Give a vector across the plane of the circle.")
        normal /= np.linalg.norm(normal)
        first = np.eye(3)[np.abs(normal).argmin()]
        first -= (first @ normal) * normal
        first /= np.linalg.norm(first)
        plane = np.array([first, np.cross(normal, first)])
        around = np.column_stack([np.cos(phases), np.sin(phases)])
        return self.vector("center") + self.radius * around @ plane


def solve_lap(arm: Arm, circle: CircleSettings) -> Trajectory:
    """One lap in joint space, on the branch of the home pose and within the arm's limits."""
    points = _periodic_derivatives(_poses(arm, circle), circle.period)
    lap = Trajectory(np.linspace(0, circle.period, KNOTS + 1), np.vstack([points, points[:1]]))
    speed_share = lap.peak_speed() / arm.velocity_limit
    if speed_share.max() > 1:
        raise CckError(
            f"period: {circle.period:g} s takes {arm.joints[speed_share.argmax()]} past its "
            f"velocity_limit. Use more than {circle.period * speed_share.max():.2f} s."
        )
    return lap


def _poses(arm: Arm, circle: CircleSettings) -> Array:
    """The link angles that put the tip at each knot of the circle; shape (KNOTS, N)."""
    name = f"the circle of radius {circle.radius:g} m about {list(circle.center)}"
    fix = "Reduce radius, or move center."
    poses = [arm.home]
    for point in circle.points(np.linspace(0, 2 * np.pi, KNOTS + 1)):
        pose = arm.linkage.reach(point, poses[-1], arm.home)
        if pose is None:
            raise CckError(f"{name} is unreachable at {point.round(3).tolist()}. {fix}")
        poses.append(pose)
    angles = np.array(poses[1:])
    closes = np.abs(angles[-1] - angles[0]).max() <= 1e-6
    leaps = np.abs(np.diff(angles, axis=0)).max() > 0.3
    if leaps or not closes:
        raise CckError(f"{name} is unreachable: it passes or encloses a singular pose. {fix}")
    outside = ((angles < arm.lower_limit) | (angles > arm.upper_limit)).any(axis=0)
    if outside.any():
        joint = arm.joints[outside.argmax()]
        raise CckError(f"{name} is unreachable within the limits of {joint}. {fix}")
    return angles[:-1]


def _periodic_derivatives(angles: Array, period: float) -> Array:
    """Samples of shape (K, 3, N), from angles that are spaced evenly over one period.

    The motion is periodic and smooth, so its Fourier series gives exact derivatives.
    """
    spectrum = np.fft.rfft(angles, axis=0)
    slope = 2j * np.pi / period * np.arange(len(spectrum))[:, None]
    return np.stack([np.fft.irfft(spectrum * slope**order, axis=0) for order in range(3)], axis=1)


class Laps:
    """Rests at ``start`` until time 0, then joins the lap at its nearest point and repeats it."""

    def __init__(self, lap: Trajectory, start: Array) -> None:
        self._lap = lap
        nearest = np.abs(lap.points[:, 0] - start).max(axis=1).argmin()
        self._phase = lap.times[nearest]
        self._rest = np.array([start, 0 * start, 0 * start])
        offset = self._rest - lap.points[nearest]
        duration = max(LEAD_TIME, QUINTIC_PEAK * np.abs(offset[0]).max() / LEAD_SPEED)
        self._lead = Trajectory(np.array([0.0, duration]), np.array([offset, 0 * offset]))

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        samples = self._lap.sample((times + self._phase) % self._lap.times[-1])
        if times[0] < self._lead.times[-1]:
            samples += self._lead.sample(times)
            samples[times < 0] = self._rest
        return samples

    def until(self, end: float) -> Trajectory:
        """Return the same motion from time 0 to ``end`` in s, as a trajectory of its knots."""
        period = self._lap.times[-1]
        laps = period * np.arange(np.ceil((end + self._phase) / period) + 1)
        knots = np.add.outer(laps, self._lap.times[:-1] - self._phase).ravel()
        times = np.unique(np.append(knots, [0.0, self._lead.times[-1]]).round(9))
        times = times[(times >= 0) & (times <= end + period / KNOTS)]
        times = times[np.append(True, np.diff(times) > 1e-4)]
        return Trajectory(times, self.sample(times))
