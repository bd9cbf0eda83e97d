"""A fast plant with stick-slip friction. It needs neither MuJoCo nor Pinocchio.

Rigid and elastic arms are one system here, ``M(θ) q'' = τ + f − D q' − K q + preload − bias``. Its
coordinates q are the N rotors and then the N links, or the N links alone if the arm is rigid. So
the first N have the motors and the friction, and the last N carry the bodies.

Coulomb friction f is solved for, not smoothed: it is the torque within ±F that brings a joint
nearest to rest by the end of a step. A joint under less than F therefore does not move at all.
"""

import math

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies, chain_of, joint_torques
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import bind, compilable, entry, scratch
from cck_ros.core.linear_algebra import add_product, add_scaled, clip, dot, fill, invert, store
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.dynamics import Chain, inertia_matrix, inverse_dynamics

SPAN = 0.005
"""The links' inertia and bias are costly, so they are held for this long, s."""
LONGEST_STEP = 0.001
"""Springs and friction are stepped at least this often, s."""
SPRING_PHASE = 0.15
"""The limit on ``ω Δt`` of the fastest spring, rad. The error of its frequency is then 0.1%."""
MOST_STEPS = 500
"""The most steps in one span. Only an absurd fit needs more, and its trial should end quickly."""
MOST_SWEEPS = 100
"""The most sweeps of the friction solver, which needs two while the joints slide."""
INSTANT = 1e-9
"""A time shorter than this, in s, is rounding."""


class Drivetrain(Record):
    """The constant terms of the system. Q is the number of its coordinates."""

    chain: Chain
    inertia: Array1
    """The rotors' share of M's diagonal, kg·m²; shape (Q,)."""
    damping: Array1
    """The diagonal of D, N·m·s/rad; shape (Q,)."""
    stiffness: Array2
    """K, N·m/rad; shape (Q, Q)."""
    preload: Array1
    """The springs' torque at q = 0, N·m; shape (Q,)."""
    friction: Array1
    """F, N·m; shape (N,)."""


class Motion(Record):
    """The system's state, what acts on it next, and the terms that change with the links."""

    position: Array1
    """q; shape (Q,)."""
    velocity: Array1
    """q'; shape (Q,)."""
    torque: Array1
    """τ, N·m; shape (N,)."""
    duration: float
    """How long that torque is held, s."""
    mass: Array2
    """M in the middle of a `SPAN`, kg·m²; shape (Q, Q)."""
    bias: Array1
    """``C θ' + G`` in the middle of a `SPAN`, N·m; shape (N,)."""
    longest_step: float
    """The step that resolves the springs with this mass, s."""
    valid_for: float
    """The time left until `mass` and `bias` must be evaluated again, s."""


def _drivetrain(bodies: Bodies, actuators: Actuators) -> Drivetrain:
    """Write the actuators in the coordinates q, in which the deflections are ``S q − offset``."""
    count = actuators.count
    rigid = Drivetrain(
        chain=chain_of(bodies),
        inertia=actuators.inertia,
        damping=actuators.damping,
        stiffness=np.zeros((count, count)),
        preload=np.zeros(count),
        friction=actuators.friction,
    )
    if not actuators.elastic:
        return rigid
    stretch = np.hstack([np.eye(count), -np.diag(actuators.gear_ratio)])
    springs = 1 / actuators.compliance
    return rigid.replace(
        inertia=np.pad(actuators.inertia, (0, count)),
        damping=np.pad(actuators.damping, (0, count)),
        stiffness=stretch.T @ np.diag(springs) @ stretch,
        preload=stretch.T @ (springs * actuators.rotor_offset),
    )


@compilable
def apply_friction(torque: Array, velocity: Array, mobility: Array, limit: Array) -> None:
    """Solve for the Coulomb friction f in N·m, with ``|f| ≤ limit``, by projected Gauss-Seidel.

    A step ends at the velocity ``velocity + mobility @ f``, and f brings each joint's as near to
    zero as it can. f is written into ``torque``, shape (N,), and that final velocity into
    ``velocity``, shape (Q,). ``mobility`` has Q rows and at least N columns.
    """
    fill(torque, 0.0)
    for _ in range(MOST_SWEEPS):
        settled = True
        for joint in range(len(limit)):
            stopping = torque[joint] - velocity[joint] / mobility[joint, joint]
            change = clip(stopping, -limit[joint], limit[joint]) - torque[joint]
            if abs(change) > 1e-10 * limit[joint]:
                settled = False
                torque[joint] += change
                add_scaled(velocity, change, mobility[:, joint])
        if settled:
            break


@compilable
def _renew_link_terms(drivetrain: Drivetrain, motion: Motion) -> None:
    """Evaluate the links' inertia and bias for the next `SPAN`."""
    count = len(motion.torque)
    size = len(motion.position)
    velocity = motion.velocity[-count:]
    halfway = scratch(count)
    still = scratch(count)
    store(halfway, motion.position[-count:])
    add_scaled(halfway, SPAN / 2, velocity)
    inverse_dynamics(drivetrain.chain, motion.bias, halfway, velocity, still, 1.0)
    inertia = scratch((count, count))
    inertia_matrix(drivetrain.chain, inertia, halfway)
    fill(motion.mass, 0.0)
    store(motion.mass[-count:, -count:], inertia)
    for row in range(size):
        motion.mass[row, row] += drivetrain.inertia[row]

    # The trace of M⁻¹K is the sum of the squared frequencies, and so bounds the fastest.
    mass = scratch((size, size))
    inverse = scratch((size, size))
    store(mass, motion.mass)
    invert(inverse, mass)
    trace = 0.0
    for row in range(size):
        trace += dot(inverse[row], drivetrain.stiffness[row])
    motion.longest_step = SPRING_PHASE / max(SPRING_PHASE / LONGEST_STEP, math.sqrt(abs(trace)))
    motion.valid_for = SPAN


@compilable
def _leapfrog(drivetrain: Drivetrain, motion: Motion, duration: float) -> None:
    """Advance q and q' by ``duration``, within one span, with the symplectic leapfrog method."""
    count = len(motion.torque)
    size = len(motion.position)
    steps = max(1, int(min(MOST_STEPS, np.ceil((duration - INSTANT) / motion.longest_step))))
    step = duration / steps
    # The damping is integrated by the trapezoidal rule, which is always stable: M / Δt + D / 2.
    resistance = scratch((size, size))
    add_scaled(resistance, 1 / step, motion.mass)
    for row in range(size):
        resistance[row, row] += drivetrain.damping[row] / 2
    mobility = scratch((size, size))
    invert(mobility, resistance)

    force = scratch(size)
    friction = scratch(count)
    for _ in range(steps):
        add_scaled(motion.position, step / 2, motion.velocity)
        for row in range(size):
            springs = drivetrain.preload[row] - dot(drivetrain.stiffness[row], motion.position)
            force[row] = springs - drivetrain.damping[row] * motion.velocity[row]
        add_scaled(force[:count], 1.0, motion.torque)
        add_scaled(force[-count:], -1.0, motion.bias)
        add_product(motion.velocity, mobility, force)
        apply_friction(friction, motion.velocity, mobility, drivetrain.friction)
        add_scaled(motion.position, step / 2, motion.velocity)


@entry
def advance_motion(drivetrain: Drivetrain, motion: Motion) -> None:
    """Move the system on by `Motion.duration`, under `Motion.torque`."""
    left = motion.duration
    while left > INSTANT:
        if motion.valid_for <= INSTANT:
            _renew_link_terms(drivetrain, motion)
        part = min(left, motion.valid_for)
        _leapfrog(drivetrain, motion, part)
        motion.valid_for -= part
        left -= part


class StickSlipPlant:
    """An `Integrator` for one state of shape (4N,). A rigid arm's motors repeat its links."""

    def __init__(self, bodies: Bodies, actuators: Actuators) -> None:
        drivetrain = _drivetrain(bodies, actuators)
        count = actuators.count
        size = len(drivetrain.inertia)
        each = np.zeros(count)
        self._bodies = bodies
        self._actuators = actuators
        self._motion = Motion.zeros(size, torque=each, bias=each, mass=np.zeros((size, size)))
        self._advance = bind(advance_motion, drivetrain, self._motion)
        self._last: Array | None = None
        """The last state returned, from which the links' terms are still valid."""

    def resting(self, angle: Array) -> Array:
        """Return the state at rest in a pose, with any springs wound up against gravity."""
        actuators = self._actuators
        still = np.zeros_like(angle)
        holding = joint_torques(self._bodies, angle, still, still, 1.0) / actuators.gear_ratio
        return actuators.arm_state(angle, still, holding)

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """Return the state after ``duration`` seconds of a held motor torque in N·m."""
        motion = self._motion
        position, velocity = motion.position, motion.velocity
        count = len(torque)
        if state is not self._last:
            position[:count], velocity[:count], position[-count:], velocity[-count:] = quarters(
                state
            )
            motion.valid_for = 0.0
        motion.torque[:] = torque
        motion.duration = duration
        self._advance.run()
        parts = position[:count], velocity[:count], position[-count:], velocity[-count:]
        self._last = np.concatenate(parts)
        return self._last
