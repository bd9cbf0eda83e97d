"""Modal damping for the compliant law, designed anew in every pose.

With the inertia ``M = L Lᵀ`` and the stiffness K at the joints, the modes are the eigenvectors vᵢ
of ``L⁻¹ K L⁻ᵀ``, and its eigenvalues are the squares of their natural frequencies ωᵢ. Then::

    D = Σ 2 ζ ωᵢ (L vᵢ) (L vᵢ)ᵀ

gives every mode the damping ratio ζ. A *damping rate* is a damping over an inertia, in 1/s, such
as ``2 ζ ωᵢ``. It is the crossover frequency of the damping loop, so the loop's delay limits it.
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
"""The least damping rate of a joint, in 1/s, counting the friction that is not cancelled."""
COASTING_SPEED = 0.1
"""Coulomb friction F counts as a viscous damping of F over this speed, rad/s."""
GUIDING_SPEED = 0.3
"""Speed beyond this, in rad/s, meets a further `LEAST_DAMPING`, so that no joint coasts far."""
SMOOTHING_PER_STEP = 50.0
"""The time constant of the damping torque's low-pass filter over the encoder's step, s/rad."""
MOST_SMOOTHING = 0.02
"""The longest time constant of that filter, s."""
FREE_SPEED = 0.5
"""Hard braking begins at this share of a joint's speed limit, unless the reference is faster."""


@compilable
def design_damping(
    parameters: ComplianceParameters, state: ComplianceState, damping: Array
) -> float:
    """Add D to ``damping``, which must be zero, in N·m·s/rad; shape (N, N).

    Each mode's rate is limited to `ComplianceParameters.top_damping`, and each joint's is raised to
    `LEAST_DAMPING`. Returns the greatest damping rate, in 1/s.
    """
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
    """Return the time constant of the damping torque's low-pass filter, in s.

    It grows with ``encoder_step``, in rad, to keep quantisation out of the torque. But the delay
    and the filter together may lag the ``quickest`` damping rate, in 1/s, by no more phase than the
    delay alone lags `ComplianceParameters.top_damping`.
    """
    spare = parameters.lag * (parameters.top_damping / quickest - 1)
    return max(min(SMOOTHING_PER_STEP * encoder_step, MOST_SMOOTHING, spare), 0.0)


@compilable
def _limit_for_rotors(parameters: ComplianceParameters, damping: Array) -> float:
    """Limit the eigenvalues of ``I⁻¹ D`` to the greatest damping rate. Returns the largest, in 1/s.

    Above an elastic gear's resonance the links do not follow, so D acts on the rotors' inertia I.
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
    """Write the damping torque ``D (ρ v − θ')`` in N·m, for the ``wanted`` velocity v in rad/s.

    ``ρ = vᵀ D θ' / vᵀ D v``, clipped to between 0 and 1, is the share of v that the arm achieves.
    With ρ fixed at 1, the damper would push a blocked arm past the limit on its force.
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
    """Add a braking torque, in N·m, for each joint that is faster than the reference asks.

    It has two viscous terms. Speed beyond `GUIDING_SPEED` meets the damping rate `LEAST_DAMPING`.
    Speed beyond `FREE_SPEED` of the joint's limit meets half of the greatest damping rate, on the
    inertia that a sudden torque at that joint alone would meet.
    """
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
