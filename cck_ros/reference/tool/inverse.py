"""Inverse kinematics of one pose after another, as machine code.

Each iteration takes two steps. The first closes the gap e to the pose, by damped least squares::

    (Jᵀ W J + λ) Δθ = Jᵀ W e

λ is in proportion to the gap (Sugihara, 2011). So the steps are short far from the pose, and they
settle on the nearest pose where there is no solution. The second step moves only in the null
space of the first. It turns the tool, on an arm of under six joints, and holds the posture.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, entry, scratch
from cck_ros.core.linear_algebra import add_scaled, dot, fill, store
from cck_ros.core.records import Array1, Array2, Array3, Record
from cck_ros.core.symmetric import add_outer, factor, solve_factored
from cck_ros.realtime.tool import FREEDOMS, Tool, locate, pose_gap

ITERATIONS = 200
"""The most iterations for one pose."""
SETTLED = 1e-7
"""The iteration ends once its steps are shorter than this, rad."""
NULL = 1e-4
"""A direction that moves the tool by less than this, in m/rad, is in the null space."""
POSTURE_WEIGHT = 1e-5
"""The cost of the posture, beside that of the orientation."""
NEAR = 2e-3
"""The step in the null space is halved at this gap, in m, and fades beyond it."""
LONGEST_STEP = 0.2
"""The longest step in the null space, rad."""
CLEARANCE = 0.25
"""Within this many rad of a joint limit, a barrier cost pushes the posture away from it."""


class Problem(Record):
    """Poses to solve in turn, each from the solution of the one before."""

    tool: Tool
    lower: Array1
    upper: Array1
    """The limits of the link angles, rad; shape (N,)."""
    start: Array1
    """The angles from which the first pose is sought, rad."""
    posture: Array1
    """It takes the solution that is nearest to these angles. Empty: the first found."""
    poses: Array3
    """Shape (K, 4, 4)."""
    tolerance: float
    """It stops after the first pose that it misses by more than this, m."""
    angles: Array2
    """The solutions, rad; shape (K, N)."""
    gaps: Array2
    """The error that remains at each pose, in m and rad; shape (K, 6)."""


@compilable
def _barrier(distance: float) -> tuple[float, float]:
    """Return the slope and the curvature of a cost that rises as a joint nears a limit.

    The slope is ``0.1 (c / d − 1)²`` within the clearance c, where d is the distance in rad. It
    starts smoothly, so a path has no corner there.
    """
    softened = max(distance, 0.0) + 0.02
    excess = max(CLEARANCE / softened - 1, 0.0)
    return 0.1 * excess**2, 0.2 * excess * CLEARANCE / softened**2


@compilable
def _pull(problem: Problem, joint: int, angle: float) -> tuple[float, float]:
    """Return the slope and the curvature of ``θ² / 2`` plus the barriers at a joint's limits."""
    down, curvature_down = _barrier(angle - problem.lower[joint])
    up, curvature_up = _barrier(problem.upper[joint] - angle)
    return angle + up - down, 1 + curvature_down + curvature_up


@compilable
def _bounded_step(
    problem: Problem, step: Array, angle: Array, matrix: Array, gradient: Array
) -> None:
    """Solve ``matrix @ step = gradient``, but keep still any joint that would leave its limits."""
    count = len(angle)
    lower = scratch((count, count))
    locked = scratch(count)
    for _ in range(count + 1):
        store(lower, matrix)
        for joint in range(count):
            lower[joint, joint] += 1e20 * locked[joint]
        store(step, gradient)
        factor(lower)
        solve_factored(step, lower)
        is_within = True
        for joint in range(count):
            below = angle[joint] <= problem.lower[joint] and step[joint] < 0
            above = angle[joint] >= problem.upper[joint] and step[joint] > 0
            if (below or above) and not locked[joint]:
                locked[joint] = 1.0
                is_within = False
        if is_within:
            return


@compilable
def _add_rows(
    matrix: Array, gradient: Array, jacobian: Array, gap: Array, first: int, weight: float
) -> float:
    """Add three rows to the normal equations. Returns their weighted square of the gap."""
    square = 0.0
    for row in range(first, first + 3):
        add_outer(matrix, weight, jacobian[row])
        add_scaled(gradient, weight * gap[row], jacobian[row])
        square += weight * gap[row] ** 2
    return square


@compilable
def _solve(problem: Problem, angle: Array, gap: Array, target: Array) -> float:
    """Move ``angle`` to a pose. Returns the miss in m; a radian counts as half the arm's length."""
    count = len(angle)
    length = problem.tool.length
    pose = scratch((4, 4))
    jacobian = scratch((FREEDOMS, count))
    first = scratch((count, count))
    second = scratch((count, count))
    gradient = scratch(count)
    closing = scratch(count)
    easing = scratch(count)
    last_easing = scratch(count)
    gain = 1.0
    miss = 0.0
    for _ in range(ITERATIONS):
        locate(problem.tool, pose, jacobian, angle)
        pose_gap(gap, target, pose)

        fill(first, 0.0)
        fill(gradient, 0.0)
        square = _add_rows(first, gradient, jacobian, gap, 0, 1.0)
        if count >= FREEDOMS:
            square += _add_rows(first, gradient, jacobian, gap, 3, (length / 2) ** 2)
        miss = math.sqrt(square)
        fill(second, 0.0)
        add_scaled(second, 1 / NULL**2, first)
        for joint in range(count):
            first[joint, joint] += length * miss / 2 + 1e-12
        _bounded_step(problem, closing, angle, first, gradient)

        fill(gradient, 0.0)
        weight = 1.0
        if count < FREEDOMS:
            _add_rows(second, gradient, jacobian, gap, 3, 1.0)
            weight = POSTURE_WEIGHT
        for joint in range(count):
            slope, curvature = _pull(problem, joint, angle[joint])
            second[joint, joint] += weight * curvature
            if len(problem.posture):
                gradient[joint] += weight * (
                    _pull(problem, joint, problem.posture[joint])[0] - slope
                )
        _bounded_step(problem, easing, angle, second, gradient)

        size = math.sqrt(dot(easing, easing))
        if dot(easing, last_easing) < -0.5 * dot(last_easing, last_easing):
            gain /= 2  # The null space is curved, so a whole step can overshoot.
        store(last_easing, easing)
        share = min(gain, LONGEST_STEP / (size + 1e-300)) / (1 + square / NEAR**2)
        add_scaled(closing, share, easing)
        for joint in range(count):
            moved = angle[joint] + closing[joint]
            angle[joint] = min(max(moved, problem.lower[joint]), problem.upper[joint])
        if dot(closing, closing) < SETTLED**2:
            break
    return miss


@entry
def solve_poses(problem: Problem) -> int:
    """Write `Problem.angles` and `Problem.gaps`. Returns how many poses are reached."""
    angle = scratch(len(problem.start))
    store(angle, problem.start)
    for index in range(len(problem.poses)):
        miss = _solve(problem, angle, problem.gaps[index], problem.poses[index])
        store(problem.angles[index], angle)
        if not miss <= problem.tolerance:
            return index
    return len(problem.poses)
