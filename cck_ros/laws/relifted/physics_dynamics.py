"""The linear model of each period for physics observables. Its matrices follow the pose.

The model is ``x⁺ = A_xx x + A_x1 + A_xa θ''(x) + B u``, where ``θ'' = H⁻¹ (L x + ℓ − h)``: L x + ℓ
is the actuators' torque on the links, and h is that of gravity and velocity. With W = H⁻¹ at a
recent pose, the term ``A_xa W L x`` joins the linear block, and the rest is the forcing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from cck_ros.arm.bodies import Bodies, inertia_matrix, joint_torques
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Physics
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import add_products, add_scaled, inverse, multiply, store
from cck_ros.laws.relifted.dynamics import Dynamics
from cck_ros.laws.relifted.linear_model import LinearModel, Plan

KNOT_SPACING = 0.05
"""The observables are smooth, so they are evaluated this far apart along a plan, in s."""
MOST_KNOTS = 12


class Equations(NamedTuple):
    """The arrays of the model above."""

    coasting: Array
    """``[A_xx, A_x1]``; shape (n, n + 1)."""
    spread: Array
    """A_xa, the effect of each link's acceleration; shape (n, N)."""
    link_torque: Array
    """``[L, ℓ]``; shape (N, n + 1)."""
    link_inertia: Array
    """What the actuators add to the diagonal of H; shape (N,)."""
    knots: Array
    """The steps of a plan at which the observables are evaluated; shape (K,)."""
    interpolation: Array
    """Takes values at the estimate and at the knots to each row of the forcing."""
    mobility: Array
    """W at a recent pose, renewed in place; shape (N, N)."""
    load_torques: Array
    """What a payload adds to h at the estimate and at each knot, N·m; shape (1 + K, N)."""


@compilable
def renew_linear_block(
    bodies: Bodies, equations: Equations, state_matrix: Array, estimate: Array
) -> None:
    """Renew W and ``A = A_xx + A_xa W L`` in place, for the estimated pose."""
    size, count = equations.spread.shape
    inertia = inertia_matrix(bodies, estimate[size - 2 * count : size - count])
    for joint in range(count):
        inertia[joint, joint] += equations.link_inertia[joint]
    store(equations.mobility, inverse(inertia))
    through_links = multiply(multiply(equations.spread, equations.mobility), equations.link_torque)
    store(state_matrix, equations.coasting[:, :size])
    add_scaled(state_matrix, 1.0, through_links[:, :size])


@compilable
def _mid_step(state: Array, path: Array, step: int, dt: float) -> Array:
    """``[θ, θ', θ'']`` half a step after a state, with the acceleration of a step of a plan."""
    count = len(state) // 2
    motion = np.empty((3, count))
    for joint in range(count):
        velocity = state[count + joint]
        acceleration = (path[step + 1, joint - count] - path[step, joint - count]) / dt
        motion[0, joint] = state[joint] + dt / 2 * velocity
        motion[1, joint] = velocity + dt / 2 * acceleration
        motion[2, joint] = acceleration
    return motion


@compilable
def relift(
    bodies: Bodies, equations: Equations, forcing: Array, estimate: Array, path: Array, dt: float
) -> None:
    """Renew the forcing in place, from the estimate and the last plan's states.

    At a knot where the plan accelerates by ā, the links' acceleration is taken as
    ``ā + W (L x + ℓ − H ā − h)``. That is exact once successive plans agree, whatever pose W is
    from, and it needs no other inverse. ``W L x`` is left to the linear block.
    """
    size, count = equations.spread.shape
    points = 1 + len(equations.knots)
    accelerations = np.empty((points, count))
    torques = np.empty((points, count))
    for point in range(points):
        step = 1 + equations.knots[point - 1] if point else 0
        state = path[step] if point else estimate
        motion = _mid_step(state[size - 2 * count :], path, step, dt)
        needed = joint_torques(bodies, motion[0], motion[1], motion[2], 1.0)
        for joint in range(count):
            needed[joint] += equations.link_inertia[joint] * motion[2, joint]
            needed[joint] += equations.load_torques[point, joint]
            torques[point, joint] = equations.link_torque[joint, size] - needed[joint]
            accelerations[point, joint] = motion[2, joint]
    add_products(accelerations, equations.mobility, torques)

    for row in range(len(forcing)):
        for entry in range(size):
            forcing[row, entry] = equations.coasting[entry, size]
    add_products(forcing, equations.spread, multiply(equations.interpolation, accelerations))


def _knots(horizon: int, dt: float) -> Array:
    """Steps at Chebyshev's points, through which a polynomial does not overshoot."""
    count = min(MOST_KNOTS, 1 + max(2, math.ceil(horizon * dt / KNOT_SPACING - 1e-6)))
    shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return np.unique(np.round(shares * (horizon - 2)).astype(int))


def _interpolation(knots: Array, horizon: int) -> Array:
    """`Equations.interpolation`. The delay lies midway between the estimate and the plan."""

    def basis(steps: Array) -> Array:
        return chebvander(2 * steps / horizon - 1, len(knots) - 1)

    along_plan = basis(np.arange(horizon + 1)) @ np.linalg.inv(basis(knots))
    along_plan = np.pad(along_plan, ((0, 0), (1, 0)))
    at_estimate = np.eye(1, 1 + len(knots))
    return np.vstack([at_estimate, (at_estimate + along_plan[:1]) / 2, along_plan])


class PhysicsDynamics(Dynamics):
    """For elastic joints."""

    follows_pose = True

    def __init__(self, model: KoopmanModel, horizon: int, physics: Physics) -> None:
        super().__init__(model, horizon)
        size = physics.state_size
        count = model.count
        coasting, spread, on_learnt = np.split(model.state_matrix, [size + 1, size + 1 + count], 1)
        knots = _knots(horizon, model.dt)
        self.bodies = physics.bodies
        self.equations = Equations(
            coasting=coasting.copy(),
            spread=spread.copy(),
            link_torque=physics.link_torque.copy(),
            link_inertia=physics.link_inertia.copy(),
            knots=knots,
            interpolation=_interpolation(knots, horizon),
            mobility=np.zeros((count, count)),
            load_torques=np.zeros((1 + len(knots), count)),
        )
        self._learnt = physics.learnt
        self._on_learnt = on_learnt.T.copy()
        arm = self.bodies, self.equations
        state_matrix, _, forcing = self.planning
        path = np.zeros((horizon + 1, size))
        self._renew_linear_block = rehearsed(renew_linear_block, *arm, state_matrix, path[0])
        self._relift = rehearsed(relift, *arm, forcing, path[0], path, model.dt)
        self.curvature[link_angles(count), link_velocities(count)] = model.dt / 2 * np.eye(count)

    def follow_pose(self, estimate: Array) -> None:
        self._renew_linear_block(self.bodies, self.equations, self.planning.state_matrix, estimate)

    def relift(self, estimate: Array, plan: Plan) -> None:
        forcing = self.planning.forcing
        equations = self.equations
        self._relift(self.bodies, equations, forcing, estimate, plan.states, self.model.dt)
        if len(self._on_learnt):
            points = np.concatenate([estimate[None], plan.states[1 + equations.knots]])
            forcing += equations.interpolation.dot(self._learnt(points).dot(self._on_learnt))


@compilable
def _advance_filter(planning: LinearModel, motion: LinearModel, pole: float) -> None:
    """Split a rigid arm's A into the two models of `RigidPhysicsDynamics`, in place."""
    size, count = planning.input_matrix.shape
    store(motion.state_matrix[count:, count:], planning.state_matrix[count:, count:])
    for row in range(count, size):
        for joint in range(count):
            effect = planning.state_matrix[row, joint]
            motion.input_matrix[row, joint] = effect
            planning.state_matrix[row, joint] = pole * effect
            planning.input_matrix[row, joint] = (1 - pole) * effect


class RigidPhysicsDynamics(PhysicsDynamics):
    """For rigid joints, with the torque filter run one step ahead.

    The filter is the controller's own, so its next state ``p⁺ = a p + (1 − a) u`` is known as soon
    as u is, and is sent at once. That saves a period of delay. In the state, p is then the torque
    that was sent last, and `motion` takes the torque itself as its input.
    """

    def __init__(self, model: KoopmanModel, horizon: int, physics: Physics) -> None:
        super().__init__(model, horizon, physics)
        self.motion = LinearModel(
            state_matrix=np.eye(physics.state_size),
            input_matrix=np.zeros_like(model.input_matrix),
            forcing=self.planning.forcing,
        )
        self._pole = float(model.state_matrix[0, 0])
        self._advance_filter = rehearsed(_advance_filter, self.planning, self.motion, self._pole)

    def follow_pose(self, estimate: Array) -> None:
        super().follow_pose(estimate)
        self._advance_filter(self.planning, self.motion, self._pole)

    def actuate(self, plan: Plan, estimate: Array) -> tuple[Array, Array]:
        torque = plan.states[1, : self.model.count]
        estimate[: len(torque)] = torque
        return torque, torque
