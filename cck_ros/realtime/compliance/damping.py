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
GUIDING_SPEED = 0.3
"""Every joint gets that damping on its speed beyond this, in rad/s, so that none coasts far."""
SMOOTHING_PER_STEP = 50.0
"""The damper is smoothed by this many seconds for each radian of an encoder's step."""
MOST_SMOOTHING = 0.02
"""But by no more than this, s."""
FREE_SPEED = 0.5
"""A joint is braked once it is faster than this share of its limit, and than the reference."""


@compilable
def design_damping(
    parameters: ComplianceParameters, state: ComplianceState, damping: Array
) -> float:
    """Write D in N·m·s/rad, shape (N, N). Returns the greatest damping over inertia in it, 1/s."""
    count = len(damping)
    squares = scratch((count, count))
    modes = scratch((count, count))
    shape = scratch(count)
    diagonalise_against(squares, modes, state.stiffness, state.inertia)
    quickest = LEAST_DAMPING
    for mode in range(count):
        fill(shape, 0.0)
        add_product(shape, state.inertia, modes[mode])
        frequency = math.sqrt(max(squares[mode, mode], 0.0))
        rate = min(2 * DAMPING_RATIO * frequency, parameters.top_damping)
        add_outer(damping, rate, shape)
        quickest = max(quickest, rate)
    for joint in range(count):
        needed = LEAST_DAMPING * dot(state.inertia[joint], state.inertia[joint])
        left = (1 - CANCELLED) * parameters.friction[joint] / COASTING_SPEED
        damping[joint, joint] += max(needed - left - damping[joint, joint], 0.0)
    return _limit_for_rotors(parameters, damping) if len(parameters.gear_bound) else quickest


@compilable
def smoothing_time(parameters: ComplianceParameters, encoder_step: float, quickest: float) -> float:
    """Return the time constant in s of a low-pass filter that quiets the damper on coarse encoders.

    It takes only the lag that the ``quickest`` damping, in 1/s, has to spare.
    """
    spare = parameters.lag * (parameters.top_damping / quickest - 1)
    return max(min(SMOOTHING_PER_STEP * encoder_step, MOST_SMOOTHING, spare), 0.0)


@compilable
def _limit_for_rotors(parameters: ComplianceParameters, damping: Array) -> float:
    """Clip the eigenvalues of ``I⁻¹ D``, and return the largest that is left.

    At high frequencies, D meets only the rotors' inertia I.
    """
    count = len(damping)
    rates = scratch((count, count))
    modes = scratch((count, count))
    inertia = parameters.rotor_inertia
    for row in range(count):
        for column in range(count):
            rates[row, column] = damping[row, column] / math.sqrt(inertia[row] * inertia[column])
    diagonalise(rates, modes)
    quickest = LEAST_DAMPING
    for mode in range(count):
        for joint in range(count):
            modes[mode, joint] *= math.sqrt(inertia[joint])
        add_outer(damping, min(parameters.top_damping - rates[mode, mode], 0.0), modes[mode])
        quickest = max(quickest, min(rates[mode, mode], parameters.top_damping))
    return quickest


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
    """Brake the joints that outrun the reference: gently, and hard near their speed limits."""
    count = len(torque)
    unit = scratch(count)
    for joint in range(count):
        speed = abs(velocity[joint])
        asked = abs(state.wanted[joint])
        inertia = dot(state.inertia[joint], state.inertia[joint])
        braking = LEAST_DAMPING * inertia * max(speed - max(GUIDING_SPEED, asked), 0.0)
        excess = speed - max(FREE_SPEED * parameters.speed_limit[joint], asked)
        if excess > 0:
            fill(unit, 0.0)
            unit[joint] = 1.0
            quick_inertia = stiffest_along(state, unit) / parameters.top_rate**2
            braking += parameters.top_damping / 2 * quick_inertia * excess
        torque[joint] -= math.copysign(braking, velocity[joint])
