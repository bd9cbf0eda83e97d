"""The joint velocities that the reference asks for, and the feed-forward torque.

With them, the springs need not overcome inertia or friction, so a soft arm still tracks well.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, add_scaled, dot
from cck_ros.core.symmetric import solve_factored
from cck_ros.realtime.compliance.data import ComplianceParameters, ComplianceState
from cck_ros.realtime.dynamics import Chain, inverse_dynamics
from cck_ros.realtime.tool import FREEDOMS

REFERENCE_SLIP = 0.001
"""Friction is taken to reverse within this speed of the reference, rad/s."""
MEASURED_SLIP = 0.005
"""A joint is taken to slide once it is measured to be faster than this, rad/s."""
CANCELLED = 0.7
"""The share of friction that is cancelled in a motion that the reference did not ask for.

The rest stops the arm, even where friction has fallen by a quarter since it was identified.
"""


@compilable
def task_weight(parameters: ComplianceParameters, row: int) -> float:
    """Return the weight W of one of the Jacobian's six rows in the pseudo-inverse.

    It is 1 for a translation. For a rotation it is the square of a quarter of the arm's length, in
    m², or 0 if the arm has too few joints to choose its orientation.
    """
    if row < 3:
        return 1.0
    return (parameters.tool.length / 4) ** 2 if len(parameters.lower) >= FREEDOMS else 0.0


@compilable
def slack(state: ComplianceState) -> float:
    """Return the factor on feed-forward: 1 up to half of the force limit, falling to 0 at it."""
    return min(max(2 - 2 * state.strain, 0.0), 1.0)


@compilable
def wanted_velocity(
    parameters: ComplianceParameters,
    state: ComplianceState,
    wanted: Array,
    goal_jacobian: Array,
    reference: Array,
) -> None:
    """Write the joint velocities that give the tool the reference's twist, in rad/s; shape (N,).

    They are ``θ_r' + J⁺ (J_r θ_r' − J θ_r')``, for the ``reference`` velocities θ_r' and the
    ``goal_jacobian`` J_r at the reference's pose. They differ from θ_r' when the tool has been
    pushed aside. Near the force limit, the part of the twist along the force fades by `slack`.
    With springs only at the joints they are θ_r' times `slack`, and in hand guiding they are zero.
    """
    twist = scratch(FREEDOMS)
    correction = scratch(len(wanted))
    add_product(twist, goal_jacobian, reference)
    force = state.force[:3]
    pushing = max(dot(twist[:3], force), 0.0) / (dot(force, force) + 1e-12)
    add_scaled(twist[:3], (slack(state) - 1) * pushing, force)
    for row in range(FREEDOMS):
        missing = twist[row] - dot(state.jacobian[row], reference)
        add_scaled(correction, task_weight(parameters, row) * missing, state.jacobian[row])
    solve_factored(correction, state.normal)
    for joint in range(len(wanted)):
        by_tool = state.tool_share * (reference[joint] + correction[joint])
        by_joints = (1 - state.tool_share) * slack(state) * reference[joint]
        wanted[joint] = state.following * (by_tool + by_joints)


@compilable
def feed_forward(
    parameters: ComplianceParameters,
    state: ComplianceState,
    chain: Chain,
    angle: Array,
    velocity: Array,
    reference_acceleration: Array,
) -> None:
    """Write `ComplianceState.feed_forward`: ``(H + I) θ_r'' + C θ' + G`` and friction, in N·m.

    H, C and G are taken at the measured ``angle`` and ``velocity``; all arrays have shape (N,).
    With r the smoothed sign of the wanted velocity, m that of the measured one and α = `CANCELLED`,
    the Coulomb term is ``F (α m + (1 − α |m|) r)``. That is all of F in the wanted direction, even
    from rest. In any other motion it is at most α F, so that friction still damps it. Viscous
    friction is fed forward for the wanted velocity, or in hand guiding for α times the measured.
    """
    torque, wanted = state.feed_forward, state.wanted
    acceleration = scratch(len(angle))
    add_scaled(acceleration, state.following * slack(state), reference_acceleration)
    inverse_dynamics(chain, torque, angle, velocity, acceleration, 1.0)
    for joint in range(len(angle)):
        speed = velocity[joint]
        # With no slope at rest, this does not excite a gear that creeps before it slides.
        sliding = CANCELLED * speed * abs(speed) / (speed**2 + MEASURED_SLIP**2)
        asked = math.tanh(wanted[joint] / REFERENCE_SLIP)
        torque[joint] += parameters.friction[joint] * (sliding + (1 - abs(sliding)) * asked)
        unasked = CANCELLED * (1 - state.following) * speed
        torque[joint] += parameters.viscous[joint] * (wanted[joint] + unasked)
        torque[joint] += parameters.rotor_inertia[joint] * acceleration[joint]
