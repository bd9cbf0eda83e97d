"""A quick plant whose friction really sticks. It needs neither MuJoCo nor Pinocchio.

Rigid and elastic arms are one system here, ``M(θ) q'' = τ + f − D q' − K q + preload − bias``. Its
coordinates q are the N rotors and then the N links, or the N links alone if the arm is rigid. So
the first N are driven and rub, and the last N carry the bodies.

Coulomb friction f is solved for, not smoothed: it is the torque within ±F that brings a joint
nearest to rest by the end of a step. A joint under less than F therefore does not move at all.
"""

import math
from typing import NamedTuple

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies, inertia_matrix, joint_torques
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import compilable, compiled

SPAN = 0.005
"""The links' inertia and bias cost the most, so each evaluation of them serves this long, s."""
LONGEST_STEP = 0.001
"""Springs and friction are stepped at least this often, s."""
SPRING_PHASE = 0.15
"""The fastest spring turns by at most this in a step, rad. Its frequency is then 0.1% off."""
MOST_STEPS = 500
"""In one span. A spring that needs more comes of an absurd fit, which should end quickly."""
MOST_SWEEPS = 100
"""Of the friction's solver, which needs two while the joints slide."""
INSTANT = 1e-9
"""A time shorter than this, in s, is rounding."""


class Drivetrain(NamedTuple):
    """The constant terms of the system. Q is the number of its coordinates."""

    inertia: Array
    """The rotors' share of M's diagonal, kg·m²; shape (Q,)."""
    damping: Array
    """The diagonal of D, N·m·s/rad; shape (Q,)."""
    stiffness: Array
    """K, N·m/rad; shape (Q, Q)."""
    preload: Array
    """The springs' torque at q = 0, N·m; shape (Q,)."""
    friction: Array
    """F, N·m; shape (N,)."""


class LinkTerms(NamedTuple):
    """The terms that change with the links' motion, as they are in the middle of a `SPAN`."""

    mass: Array
    """M, kg·m²; shape (Q, Q)."""
    bias: Array
    """``C θ' + G``, N·m; shape (N,)."""
    longest_step: float
    """The step that resolves the springs with this mass, s."""


def _drivetrain(actuators: Actuators) -> Drivetrain:
    """Write the actuators in the coordinates q, in which the deflections are ``S q − offset``."""
    count = actuators.count
    if not actuators.elastic:
        no_springs = np.zeros((count, count))
        return Drivetrain(
            actuators.inertia, actuators.damping, no_springs, np.zeros(count), actuators.friction
        )
    stretch = np.hstack([np.eye(count), -np.diag(actuators.gear_ratio)])
    springs = 1 / actuators.compliance
    offset = -actuators.deflection(np.zeros(4 * count))
    return Drivetrain(
        inertia=np.pad(actuators.inertia, (0, count)),
        damping=np.pad(actuators.damping, (0, count)),
        stiffness=stretch.T @ np.diag(springs) @ stretch,
        preload=stretch.T @ (springs * offset),
        friction=actuators.friction,
    )


@compilable
def coulomb_friction(mobility: Array, free_velocity: Array, limit: Array) -> Array:
    """Return the friction torques that stop each joint if they can, in N·m; shape (N,).

    Under torques f, the joints end a step at ``free_velocity + mobility @ f``. The joints are
    coupled through the inertia, so they take turns until none changes (projected Gauss-Seidel).
    """
    count = len(limit)
    torque = np.zeros(count)
    velocity = free_velocity.copy()
    for _ in range(MOST_SWEEPS):
        settled = True
        for joint in range(count):
            stopping = torque[joint] - velocity[joint] / mobility[joint, joint]
            change = min(max(stopping, -limit[joint]), limit[joint]) - torque[joint]
            if abs(change) > 1e-10 * limit[joint]:
                settled = False
                torque[joint] += change
                for other in range(count):
                    velocity[other] += mobility[other, joint] * change
        if settled:
            break
    return torque


@compilable
def _leapfrog(
    drivetrain: Drivetrain,
    mobility: Array,
    load: Array,
    position: Array,
    velocity: Array,
    step: float,
    steps: int,
) -> tuple[Array, Array]:
    """Return q and q' after some steps under a held ``load``, by a method that keeps energy.

    ``mobility`` is the change of q' that a unit torque makes in one step; shape (Q, Q).
    """
    for _ in range(steps):
        position = position + step / 2 * velocity
        springs = drivetrain.preload - drivetrain.stiffness @ position
        velocity = velocity + mobility @ (load + springs - drivetrain.damping * velocity)
        friction = coulomb_friction(mobility, velocity, drivetrain.friction)
        for joint in range(len(friction)):
            velocity = velocity + friction[joint] * mobility[joint]
        position = position + step / 2 * velocity
    return position, velocity


class StickSlipPlant:
    """An `Integrator` for one state of shape (4N,). A rigid arm's motors repeat its links."""

    def __init__(self, bodies: Bodies, actuators: Actuators) -> None:
        self._bodies = bodies
        self._actuators = actuators
        self._drivetrain = _drivetrain(actuators)
        self._last: tuple[Array, LinkTerms, float] | None = None
        """The last state returned, the terms in use there, and the time that they still serve."""

    def resting(self, angle: Array) -> Array:
        """Return the state at rest in a pose, with any springs wound up against gravity."""
        actuators = self._actuators
        still = np.zeros_like(angle)
        if not actuators.elastic:
            return np.concatenate([angle, still, angle, still])
        holding = joint_torques(self._bodies, angle, still, still, 1.0) / actuators.gear_ratio
        return actuators.state(angle, still, holding)

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """Return the state after ``duration`` seconds of a held motor torque in N·m."""
        while duration > INSTANT:
            terms, serves = self._terms_for(state)
            part = min(duration, serves)
            state = self._integrate(state, torque, terms, part)
            self._last = state, terms, serves - part
            duration -= part
        return state

    def _terms_for(self, state: Array) -> tuple[LinkTerms, float]:
        """Return the terms to go on with from a state, and for how many seconds they serve."""
        if self._last is not None:
            last_state, terms, serves = self._last
            if state is last_state and serves > INSTANT:
                return terms, serves
        return self._link_terms(state), SPAN

    def _link_terms(self, state: Array) -> LinkTerms:
        _, _, angle, velocity = quarters(state)
        count = len(angle)
        halfway = angle + SPAN / 2 * velocity
        mass = np.diag(self._drivetrain.inertia)
        mass[-count:, -count:] += compiled(inertia_matrix)(self._bodies, halfway)
        bias = compiled(joint_torques)(self._bodies, halfway, velocity, np.zeros(count), 1.0)
        # The trace of M⁻¹K is the sum of the squared frequencies, and so bounds the fastest.
        fastest = math.sqrt(abs(np.trace(np.linalg.solve(mass, self._drivetrain.stiffness))))
        return LinkTerms(mass, bias, SPRING_PHASE / max(SPRING_PHASE / LONGEST_STEP, fastest))

    def _integrate(self, state: Array, torque: Array, terms: LinkTerms, duration: float) -> Array:
        count = len(torque)
        size = len(terms.mass)
        load = np.zeros(size)
        load[:count] = torque
        load[-count:] -= terms.bias

        steps = min(MOST_STEPS, math.ceil((duration - INSTANT) / terms.longest_step))
        step = duration / steps
        # Half of the damping joins the mass. That is the trapezoidal rule, which is always stable.
        mobility = step * np.linalg.inv(terms.mass + np.diag(step / 2 * self._drivetrain.damping))
        motor_angle, motor_velocity, angle, velocity = quarters(state)
        position = np.concatenate([motor_angle, angle])[-size:]
        speed = np.concatenate([motor_velocity, velocity])[-size:]
        position, speed = compiled(_leapfrog)(
            self._drivetrain, mobility, load, position, speed, step, steps
        )
        return np.concatenate([position[:count], speed[:count], position[-count:], speed[-count:]])
