"""Damping that suits the springs and the arm's inertia, in every pose.

With the inertia ``M = L Lᵀ`` and the stiffness K at the joints, the modes are the eigenvectors vᵢ
of ``L⁻¹ K L⁻ᵀ``, and its eigenvalues are the squares of their natural frequencies ωᵢ. Then::

    D = Σ 2 ζ ωᵢ (L vᵢ) (L vᵢ)ᵀ

gives every mode the damping ratio ζ. The delay limits how much that may be.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, dot, fill
from cck_ros.core.symmetric import add_outer, diagonalise, diagonalise_against
from cck_ros.realtime.compliance.data import ComplianceParameters, ComplianceState
from cck_ros.realtime.compliance.feedforward import CANCELLED
from cck_ros.realtime.compliance.springs import stiffest_along

DAMPING_RATIO = 0.7
LEAST_DAMPING = 2.0
"""A joint with too little friction to stop it gets up to this damping over its inertia, 1/s."""
COASTING_SPEED = 0.1
"""The speed at which its friction is compared with that damping, rad/s."""
FREE_SPEED = 0.5
"""A joint is braked once it is faster than this share of its limit, and than the reference."""


@compilable
def design_damping(
    parameters: ComplianceParameters, state: ComplianceState, damping: Array
) -> None:
    """Write D in N·m·s/rad, shape (N, N)."""
    count = len(damping)
    squares = scratch((count, count))
    modes = scratch((count, count))
    shape = scratch(count)
    diagonalise_against(squares, modes, state.stiffness, state.inertia)
    for mode in range(count):
        fill(shape, 0.0)
        add_product(shape, state.inertia, modes[mode])
        rate = math.sqrt(max(squares[mode, mode], 0.0))
        add_outer(damping, min(2 * DAMPING_RATIO * rate, parameters.top_damping), shape)
    for joint in range(count):
        needed = LEAST_DAMPING * dot(state.inertia[joint], state.inertia[joint])
        left = (1 - CANCELLED) * parameters.friction[joint] / COASTING_SPEED
        damping[joint, joint] += max(needed - left - damping[joint, joint], 0.0)
    if len(parameters.gear_bound):
        _limit_for_rotors(parameters, damping)


@compilable
def _limit_for_rotors(parameters: ComplianceParameters, damping: Array) -> None:
    """Clip the eigenvalues of ``I⁻¹ D``: at high frequencies it meets only the rotors' inertia."""
    count = len(damping)
    rates = scratch((count, count))
    modes = scratch((count, count))
    inertia = parameters.rotor_inertia
    for row in range(count):
        for column in range(count):
            rates[row, column] = damping[row, column] / math.sqrt(inertia[row] * inertia[column])
    diagonalise(rates, modes)
    for mode in range(count):
        for joint in range(count):
            modes[mode, joint] *= math.sqrt(inertia[joint])
        add_outer(damping, min(parameters.top_damping - rates[mode, mode], 0.0), modes[mode])


@compilable
def damp(torque: Array, damping: Array, wanted: Array, velocity: Array) -> None:
    """Write ``D (ρ wanted − θ')``, where ρ, from 0 to 1, is how well the arm keeps up.

    With ρ = 1, an arm that is blocked would be pushed by the damper as well as by the spring.
    """
    pull = scratch(len(torque))
    add_product(pull, damping, wanted)
    keeping_up = min(max(dot(pull, velocity) / (dot(pull, wanted) + 1e-12), 0.0), 1.0)
    fill(torque, 0.0)
    add_product(torque, damping, velocity)
    for joint in range(len(torque)):
        torque[joint] = keeping_up * pull[joint] - torque[joint]


@compilable
def add_speed_brakes(
    parameters: ComplianceParameters,
    state: ComplianceState,
    torque: Array,
    velocity: Array,
) -> None:
    """Brake the joints that near their speed limits, with half of the greatest damping."""
    count = len(torque)
    unit = scratch(count)
    for joint in range(count):
        free = max(FREE_SPEED * parameters.speed_limit[joint], abs(state.wanted[joint]))
        excess = velocity[joint] - min(max(velocity[joint], -free), free)
        if excess != 0:
            fill(unit, 0.0)
            unit[joint] = 1.0
            inertia = stiffest_along(state, unit) / parameters.top_rate**2
            torque[joint] -= parameters.top_damping / 2 * inertia * excess
