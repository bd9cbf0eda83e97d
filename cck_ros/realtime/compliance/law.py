"""One period of the compliant law::

    τ = feed-forward + Jᵀ (K gap + wrench) + D (wanted velocity − θ')

It has no disturbance observer and no integral, which would take a contact for an error and push
until it was gone.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, dot, fill, store
from cck_ros.core.symmetric import add_outer, factor
from cck_ros.realtime.compliance import springs
from cck_ros.realtime.compliance.damping import (
    add_speed_brakes,
    damp,
    design_damping,
    smoothing_time,
)
from cck_ros.realtime.compliance.data import Compliance, ComplianceParameters, ComplianceState
from cck_ros.realtime.compliance.feedforward import feed_forward, task_weight, wanted_velocity
from cck_ros.realtime.dynamics import Chain, inertia_matrix
from cck_ros.realtime.tool import FREEDOMS, locate, pose_gap

CHANGE_TIME = 0.1
"""The time constant with which a new stiffness, wrench or limit comes into force, s."""
HANDOVER_TIME = 0.3
"""The duration of the bumpless transfer from the law before, s."""


@compilable
def _approach(present: Array, asked: Array, share: float) -> float:
    """Take a step of a low-pass filter: ``present += share · (asked − present)``.

    Returns 1 if any of ``asked`` is not zero, and 0 otherwise.
    """
    for index in range(len(present)):
        present[index] += share * (asked[index] - present[index])
    return 1.0 if dot(asked, asked) > 0 else 0.0


@compilable
def _take_request(state: ComplianceState, asked: Compliance, share: float) -> None:
    """Move the impedance in use, and the weights that follow from it, towards the request."""
    present = state.present
    present.restarts = asked.restarts
    at_tool = max(
        _approach(present.base_stiffness, asked.base_stiffness, share),
        _approach(present.tool_stiffness, asked.tool_stiffness, share),
    )
    at_joints = _approach(present.joint_stiffness, asked.joint_stiffness, share)
    presses = _approach(present.wrench, asked.wrench, share)
    present.max_force += share * (asked.max_force - present.max_force)
    state.tool_share += share * (at_tool - state.tool_share)
    state.following += share * (max(at_tool, at_joints, presses) - state.following)


@compilable
def survey(
    parameters: ComplianceParameters, state: ComplianceState, chain: Chain, angle: Array
) -> None:
    """Write the pose error, the Jacobian and the three Cholesky factors, at link angles in rad.

    `ComplianceState.goal` must have been written. The bound on the stiffness is
    ``B = top_rate² M`` for rigid gears, and the diagonal `gear_bound` for elastic ones.
    """
    count = len(angle)
    pose = scratch((4, 4))
    locate(parameters.tool, pose, state.jacobian, angle)
    pose_gap(state.gap, state.goal, pose)

    inertia_matrix(chain, state.inertia, angle)
    fill(state.normal, 0.0)
    for joint in range(count):
        state.inertia[joint, joint] += parameters.rotor_inertia[joint]
        state.normal[joint, joint] = (springs.REGULARISATION * parameters.tool.length) ** 2
    for row in range(FREEDOMS):
        add_outer(state.normal, task_weight(parameters, row), state.jacobian[row])
    factor(state.inertia)
    factor(state.normal)
    fill(state.bound, 0.0)
    if not len(parameters.gear_bound):
        add_scaled(state.bound, parameters.top_rate, state.inertia)
    for joint in range(len(parameters.gear_bound)):
        state.bound[joint, joint] = math.sqrt(parameters.gear_bound[joint])
    if count < FREEDOMS:
        for row in range(3, FREEDOMS):
            springs.project_on_null_space(parameters, state, state.jacobian[row])


@compilable
def _stretch_springs(
    parameters: ComplianceParameters,
    state: ComplianceState,
    angle: Array,
    velocity: Array,
    reference: Array,
) -> None:
    """Write the torque and the stiffness of all the springs and the wrench into the state."""
    count = len(angle)
    error = scratch(count)
    for joint in range(count):
        error[joint] = reference[joint] - angle[joint]
    fill(state.spring_torque, 0.0)
    springs.set_springs(state)
    springs.add_wrench(parameters, state, velocity, 0)
    springs.add_wrench(parameters, state, velocity, 3)
    springs.exert_force(parameters, state)
    springs.add_joint_springs(state, error)
    if count > FREEDOMS:
        springs.add_posture_spring(parameters, state, error)
    springs.add_limit_springs(parameters, state, angle, reference)


@compilable
def comply(
    parameters: ComplianceParameters,
    state: ComplianceState,
    asked: Compliance,
    chain: Chain,
    torque: Array,
    motion: Array,
    reference: Array,
) -> None:
    """Replace the last ``torque`` by the next, in N·m after the gear; shape (N,).

    ``motion`` has the links' angles, and the velocities that are to be damped; shape (2, N).
    ``reference`` has the angles, velocities and accelerations at the time of that motion, and in
    the middle of the period in which the torque acts; shape (2, 3, N).
    """
    count = len(torque)
    angle, velocity = motion[0], motion[1]
    goal_jacobian = scratch((FREEDOMS, count))
    damping = scratch((count, count))
    wanted = scratch(count)
    damped = scratch(count)
    store(state.velocity, velocity)
    takes_over = not state.is_running or asked.restarts != state.present.restarts
    if takes_over:
        fill(state.pressing, 0.0)
        fill(state.damping_torque, 0.0)
    _take_request(state, asked, 1.0 if takes_over else -math.expm1(-parameters.dt / CHANGE_TIME))

    locate(parameters.tool, state.goal, goal_jacobian, reference[0, 0])
    survey(parameters, state, chain, angle)
    _stretch_springs(parameters, state, angle, velocity, reference[0, 0])
    quickest = design_damping(parameters, state, damping)

    wanted_velocity(parameters, state, wanted, goal_jacobian, reference[0, 1])
    wanted_velocity(parameters, state, state.wanted, goal_jacobian, reference[1, 1])
    damp(damped, damping, wanted, velocity)
    add_speed_brakes(parameters, state, damped, velocity)
    smoothing = smoothing_time(parameters, state.encoder_step, quickest)
    _approach(state.damping_torque, damped, parameters.dt / (parameters.dt + smoothing))

    feed_forward(parameters, state, chain, angle, velocity, reference[1, 2])
    _sum_up(state, torque, takes_over, parameters.dt)


@compilable
def _sum_up(state: ComplianceState, torque: Array, takes_over: bool, dt: float) -> None:
    """Replace the last torque by the law's, plus an offset that fades out after a transfer."""
    state.age = 0.0 if takes_over else state.age + dt
    done = min(state.age / HANDOVER_TIME, 1.0)
    for joint in range(len(torque)):
        own = state.feed_forward[joint] + state.spring_torque[joint] + state.damping_torque[joint]
        if takes_over:
            state.handover[joint] = torque[joint] - own
        torque[joint] = own + (1 - done**2 * (3 - 2 * done)) * state.handover[joint]
    state.is_running = True
