"""The springs of the compliant law: at the tool, at the joints, and before the joint limits.

Each adds its torque to `ComplianceState.spring_torque`, and its stiffness to
`ComplianceState.stiffness`, from which the damping is then designed.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, dot, fill, store
from cck_ros.core.symmetric import add_outer, diagonalise_against, divide, solve_factored
from cck_ros.realtime.compliance.data import ComplianceParameters, ComplianceState
from cck_ros.realtime.tool import FREEDOMS

REGULARISATION = 0.01
"""μ of the pseudo-inverse, as a share of the arm's length."""
LEVER = 0.25
"""This share of the arm's length converts moments to forces, and angles to distances."""
APPROACH_SPEED = 0.05
"""A wrench that meets nothing moves the tool at this speed, m/s."""
APPROACH_DISTANCE = 0.05
"""It begins to fade once it has moved the tool this far past the reference, m."""
RELEASE_DISTANCE = 0.02
"""It fades over this distance, in m, or a longer one where that would be too stiff."""
WRENCH_SHARE = 0.25
"""The wrench's own spring has at most this share of the greatest safe stiffness."""
POSTURE_RATE = 5.0
"""The natural frequency with which a redundant arm holds its posture, rad/s."""
LIMIT_MARGIN = 0.15
"""A spring pushes a joint back from this far before its limit, rad."""
LIMIT_SHARE = 0.5
"""That spring has this share of the greatest safe stiffness."""
LIMIT_ONSET = 0.02
"""Its damping sets in over this depth, in rad, so that the torque does not jump."""


@compilable
def _norm(vector: Array) -> float:
    return math.sqrt(dot(vector, vector))


@compilable
def _along(row: Array, jacobian: Array, first: int, direction: Array) -> None:
    """Write the row that maps joint velocities to the tool's speed along a unit ``direction``.

    ``first`` is 0 for a translation, and 3 for a rotation about that direction.
    """
    fill(row, 0.0)
    for axis in range(3):
        add_scaled(row, direction[axis], jacobian[first + axis])


@compilable
def stiffest_along(state: ComplianceState, row: Array) -> float:
    """Return ``1 / (j B⁻¹ jᵀ)``, the greatest k with ``k jᵀ j ≤ B``, for a Jacobian's row j.

    B is the greatest safe stiffness at the joints. k is in N/m, or N·m/rad for a rotation.
    """
    weighed = scratch(len(row))
    store(weighed, row)
    divide(weighed, state.bound)
    return 1 / (dot(weighed, weighed) + 1e-12)


@compilable
def project_on_null_space(
    parameters: ComplianceParameters, state: ComplianceState, vector: Array
) -> None:
    """``vector ← μ² (Jᵀ W J + μ²)⁻¹ vector``, which keeps the part that does not move the tool."""
    solve_factored(vector, state.normal)
    for joint in range(len(vector)):
        vector[joint] *= (REGULARISATION * parameters.tool.length) ** 2


@compilable
def set_springs(state: ComplianceState) -> None:
    """Write the tool's spring force ``K gap``, and the joint stiffness ``Jᵀ K J + K_joints``.

    K has six springs in the base's axes, and six in those of the tool on the reference. If the
    joint stiffness exceeds the bound B in any direction, one factor scales all the springs to fit.
    """
    row = scratch(len(state.spring_torque))
    direction = scratch(3)
    fill(state.force, 0.0)
    fill(state.stiffness, 0.0)
    for joint in range(len(row)):
        state.stiffness[joint, joint] = state.present.joint_stiffness[joint]
    for index in range(2 * FREEDOMS):
        spring = index % FREEDOMS
        of_tool = index >= FREEDOMS
        springs = state.present.tool_stiffness if of_tool else state.present.base_stiffness
        if springs[spring] > 1e-9:
            first = spring - spring % 3
            for axis in range(3):
                of_base = 1.0 if axis == spring % 3 else 0.0
                direction[axis] = state.goal[axis, spring % 3] if of_tool else of_base
            stretch = dot(direction, state.gap[first : first + 3])
            add_scaled(state.force[first : first + 3], springs[spring] * stretch, direction)
            _along(row, state.jacobian, first, direction)
            add_outer(state.stiffness, springs[spring], row)

    ratios = scratch(state.stiffness.shape)
    diagonalise_against(ratios, scratch(state.stiffness.shape), state.stiffness, state.bound)
    state.softening = 1.0
    for mode in range(len(row)):
        state.softening = min(state.softening, 1 / max(ratios[mode, mode], 1.0))
    add_scaled(state.force, state.softening - 1, state.force)
    add_scaled(state.stiffness, state.softening - 1, state.stiffness)


@compilable
def add_wrench(
    parameters: ComplianceParameters, state: ComplianceState, velocity: Array, first: int
) -> None:
    """Add the requested force to `ComplianceState.force`, or with ``first`` = 3 the moment.

    It acts through a spring k whose far end advances at the approach speed v₀. So its size p
    follows ``p' = k (v₀ − v)`` up to the request, for the tool's speed v along it, and a tool that
    meets nothing moves at v₀. From `APPROACH_DISTANCE` past the reference, p falls with slope k.
    """
    part = first // 3
    wanted = _norm(state.present.wrench[first : first + 3])
    if wanted < 1e-6:
        state.pressing[part] = 0.0
        return
    direction = scratch(3)
    row = scratch(len(velocity))
    add_scaled(direction, 1 / wanted, state.present.wrench[first : first + 3])
    _along(row, state.jacobian, first, direction)
    metre = 1 / (LEVER * parameters.tool.length) if part else 1.0
    stiffest = WRENCH_SHARE * stiffest_along(state, row)
    stiffness = min(wanted / (RELEASE_DISTANCE * metre), stiffest)

    slip = APPROACH_SPEED * metre - dot(row, velocity)
    overrun = -dot(direction, state.gap[first : first + 3]) - APPROACH_DISTANCE * metre
    pressing = state.pressing[part] + stiffness * slip * parameters.dt
    state.pressing[part] = max(min(pressing, wanted - stiffness * max(overrun, 0.0)), 0.0)
    add_scaled(state.force[first : first + 3], state.pressing[part], direction)
    add_outer(state.stiffness, stiffness, row)


@compilable
def exert_force(parameters: ComplianceParameters, state: ComplianceState) -> None:
    """Scale the force and the moment down to their limits, and add ``Jᵀ force`` to the torque.

    The moment's limit is the force's at `LEVER`. This also writes `strain` and `allowance`.
    """
    limit = state.present.max_force
    state.strain = _norm(state.force[:3]) / limit
    twist = _norm(state.force[3:]) / (limit * LEVER * parameters.tool.length)
    for row in range(FREEDOMS):
        state.force[row] /= max(state.strain if row < 3 else twist, 1.0)
        add_scaled(state.spring_torque, state.force[row], state.jacobian[row])
    for joint in range(len(state.allowance)):
        column = state.jacobian[:, joint]
        lever = math.sqrt(column[0] ** 2 + column[1] ** 2 + column[2] ** 2)
        state.allowance[joint] = limit * max(lever, LEVER * parameters.tool.length)


@compilable
def add_joint_springs(state: ComplianceState, error: Array) -> None:
    """Add the joint springs' torque ``τ = K error``, for angle errors in rad; shape (N,).

    It is scaled down so that its force at the tool, ``J⁺ᵀ τ``, fits in the part of the force limit
    that the tool's springs have not used.
    """
    count = len(error)
    torque = scratch(count)
    spread = scratch(count)
    for joint in range(count):
        torque[joint] = state.softening * state.present.joint_stiffness[joint] * error[joint]
    store(spread, torque)
    solve_factored(spread, state.normal)
    square = 0.0
    for row in range(3):
        square += dot(state.jacobian[row], spread) ** 2
    strain = math.sqrt(square) / state.present.max_force
    left = max(1 - state.strain, 0.0)
    add_scaled(state.spring_torque, left / strain if strain > left else 1.0, torque)
    state.strain += strain


@compilable
def add_posture_spring(
    parameters: ComplianceParameters, state: ComplianceState, error: Array
) -> None:
    """Add ``k Pᵀ P error``, a spring in the null space P of a redundant arm's Jacobian.

    k gives the joints' mean inertia the natural frequency `POSTURE_RATE`.
    """
    count = len(error)
    column = scratch(count)
    mean_inertia = 0.0
    for joint in range(count):
        mean_inertia += dot(state.inertia[joint], state.inertia[joint]) / count
    stiffness = state.tool_share * POSTURE_RATE**2 * mean_inertia
    for joint in range(count):
        fill(column, 0.0)
        column[joint] = 1.0
        project_on_null_space(parameters, state, column)
        add_scaled(state.spring_torque, stiffness * dot(column, error), column)
        add_outer(state.stiffness, stiffness, column)


@compilable
def add_limit_springs(
    parameters: ComplianceParameters, state: ComplianceState, angle: Array, reference: Array
) -> None:
    """Add a one-sided spring that pushes each joint out of the margin before its limits.

    The margin is at most a quarter of the joint's range. If the ``reference`` angle lies within
    it, the spring begins there.
    """
    unit = scratch(len(angle))
    for joint in range(len(angle)):
        margin = min(LIMIT_MARGIN, (parameters.upper[joint] - parameters.lower[joint]) / 4)
        lowest = min(parameters.lower[joint] + margin, reference[joint])
        highest = max(parameters.upper[joint] - margin, reference[joint])
        depth = angle[joint] - min(max(angle[joint], lowest), highest)
        if depth != 0:
            fill(unit, 0.0)
            unit[joint] = 1.0
            stiffness = LIMIT_SHARE * stiffest_along(state, unit)
            state.spring_torque[joint] -= stiffness * depth
            state.stiffness[joint, joint] += stiffness * min(abs(depth) / LIMIT_ONSET, 1.0) ** 2
