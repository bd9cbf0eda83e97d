"""A straight line of the tool, from rest to rest, within the joints' limits.

The path is solved first, and timed afterwards. Its parameter u is the arc length in joint space,
with each joint divided by its speed limit. Near a singularity the joints move far for little motion
of the tool, so a steady rate of u slows the tool down there.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.tool.curves import cubic, spline_slopes
from cck_ros.reference.tool.kinematics import Kinematics
from cck_ros.reference.tool.poses import between, place_of

KNOTS = 25
"""A line is first solved at this many poses."""
LONGEST_STEP = 0.06
"""Poses are added until no joint turns by more than this from one to the next, rad."""
REFINEMENTS = 5
"""How often a step may be cut in four. One that is then still too long is a jump."""
SPEED_SHARE = 0.9
"""The share of each speed limit that a line may use. The rest is for feedback."""
RAMPS = np.array([0.5, 0.35, 0.2, 0.1])
"""The shares of a line's time that speeding up may take. The quickest is chosen."""
LONGEST_DURATION = 3600.0
"""The longest duration that may be asked for, s."""


def line(
    kinematics: Kinematics, start: Array, posture: Array, pose: Array, duration: float | None
) -> tuple[Array, Array]:
    """Return the times from zero, shape (K,), and the points, shape (K, 3, N), of a line.

    It leads from the angles ``start`` to ``pose``, by default as fast as the limits allow.
    Raises `CckError` with the place and the reason if it cannot be followed.
    """
    if duration is not None and not 0 < duration <= LONGEST_DURATION:
        raise CckError(
            f"a duration of {duration} s is not above 0 and at most {LONGEST_DURATION:g}."
        )
    try:
        angles = _solve(kinematics, start, posture, pose)
    except CckError:
        if len(start) <= 3:
            raise
        angles = _solve(kinematics, start, None, pose)  # The posture may be what is in the way.

    limits = kinematics.limits
    steps = np.linalg.norm(np.diff(angles, axis=0) / limits.velocity, axis=1)
    moves = np.append(True, steps > 1e-9 * steps.max())
    if steps.sum() < 1e-6:
        return np.array([0.0, duration or 1e-3]), np.array([[start, 0 * start, 0 * start]] * 2)
    knots = np.append(0.0, np.cumsum(steps))[moves] / steps.sum()
    shares, points, shortest = _quickest(knots, angles[moves], limits)
    if duration is None:
        duration = shortest
    elif duration < shortest:
        raise CckError(
            f"a duration of {duration:g} s is too short for the joints' limits. "
            f"Give {math.ceil(100 * shortest) / 100:g} s or more, or none."
        )
    return duration * shares, points / duration ** np.arange(3)[:, None]


def _solve(kinematics: Kinematics, start: Array, posture: Array | None, pose: Array) -> Array:
    """Return angles along the line that lie close together, from ``start`` on; shape (K, N)."""
    first = kinematics.pose(start)
    shares = np.linspace(0.0, 1.0, KNOTS)
    for _ in range(REFINEMENTS + 1):
        poses = between(first, pose, shares)
        solution = kinematics.solve(poses[1:], start, posture)
        angles = np.vstack([start, solution.angles])
        if solution.miss:
            end = kinematics.solve(pose[None], angles[-1], posture)
            if end.miss:
                raise CckError(f"{place_of(pose)} is {end.miss}. Choose a nearer pose.")
            raise CckError(
                f"the line passes {place_of(poses[len(angles) - 1])}, which is {solution.miss}. "
                "Go by way of another pose, or use set_target, which need not go straight."
            )
        steps = np.abs(np.diff(angles, axis=0))
        long = np.flatnonzero(steps.max(axis=1) > LONGEST_STEP)
        if not len(long):
            return angles
        added = shares[long, None] + np.diff(shares)[long, None] * [0.25, 0.5, 0.75]
        shares = np.sort(np.append(shares, added))
    joint = kinematics.limits.joints[steps[long[0]].argmax()]
    raise CckError(
        f"the line meets a singularity at {place_of(poses[long[0]])}, where {joint} would jump by "
        f"{steps[long[0]].max():.2g} rad. Go by way of another pose, or move the joints first."
    )


def _profiles(shares: Array) -> Array:
    """Return u and two derivatives at shares of a unit time; shape (3, len(RAMPS), T).

    The rate of u rises along ``3 x² − 2 x³`` during a ramp, stays, and falls in the same way.
    """
    ramp = RAMPS[:, None]
    cruise = 1 / (1 - ramp)
    from_end = np.minimum(shares, 1 - shares)
    x = np.minimum(from_end / ramp, 1.0)
    covered = cruise * (ramp * (x**3 - x**4 / 2) + np.maximum(from_end - ramp, 0.0))
    rate = cruise * (3 * x**2 - 2 * x**3)
    gain = cruise / ramp * 6 * x * (1 - x)
    late = shares > 0.5
    return np.array([np.where(late, 1 - covered, covered), rate, np.where(late, -gain, gain)])


def _quickest(knots: Array, angles: Array, limits: MotionLimits) -> tuple[Array, Array, float]:
    """Return a motion along a curve in unit time, and the least duration in s that it can have.

    Stretching time by T divides the speeds by T, the accelerations by T² and the jerks by T³.
    """
    shares = np.linspace(0.0, 1.0, 20 * math.ceil(len(knots) / 10) + 1)
    covered, rate, gain = _profiles(shares)[..., None]
    curve = cubic(knots, angles, spline_slopes(knots, angles, False), covered.ravel())
    angle, slope, bend = curve.swapaxes(0, 1).reshape(3, len(RAMPS), len(shares), -1)
    velocity = slope * rate
    acceleration = bend * rate**2 + slope * gain
    jerk = np.diff(acceleration, axis=1) / shares[1]

    by_speed = (np.abs(velocity) / (SPEED_SHARE * limits.velocity)).max(axis=(1, 2))
    by_acceleration = np.sqrt((np.abs(acceleration) / limits.acceleration).max(axis=(1, 2)))
    by_jerk = np.cbrt((np.abs(jerk) / limits.jerk).max(axis=(1, 2)))
    durations = np.max([by_speed, by_acceleration, by_jerk], axis=0)
    best = durations.argmin()
    points = np.stack([angle[best], velocity[best], acceleration[best]], axis=1)
    return shares, points, float(durations[best])
