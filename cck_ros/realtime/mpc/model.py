"""From the Koopman model to the linear model of one period, ``x⁺ = A x + B u + d``.

The forcing d is what the observables add. Evaluating them along the last plan, which is called
re-lifting, makes the nonlinear part of the model a known term.

With learnt observables alone, A is the model's own block A_xx, and ``d = A_x1 + A_xg g(x̄)``.

With physics observables the model is ``x⁺ = A_xx x + A_x1 + A_xa θ''(x) + B u``, where
``θ'' = H⁻¹ (L x + ℓ − h)``: L x + ℓ is the actuators' torque on the links, and h is that of gravity
and velocity. With W = H⁻¹ at a recent pose, ``A = A_xx + A_xa W L``, and the rest is the forcing.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import (
    add_matrix_product,
    add_product,
    add_products,
    add_scaled,
    invert,
    store,
)
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.dynamics import Chain, inertia_matrix, inverse_dynamics
from cck_ros.realtime.mpc.observables import Learnt, put_observables

LAST_STEP = 0
"""The row of the forcing that holds from one state to the next."""
DELAY = 1
"""The row that holds over the delay, from a state until its command takes effect."""
PLAN = 2
"""The first of the H + 1 rows that hold along the plan."""


class Model(Record):
    """The Koopman model's constant arrays. Those of physics are empty without it."""

    dt: float
    """The length of a step, s."""
    has_physics: bool
    """Whether the first N observables are the links' accelerations."""
    is_rigid: bool
    """Whether x begins with a filtered torque, ``p⁺ = a p + (1 − a) u``, and not with rotors."""
    pole: float
    """a, of a rigid arm's filter."""
    coasting: Array2
    """``[A_xx, A_x1]``; shape (n, n + 1)."""
    learnt: Learnt
    on_learnt: Array2
    """A_xg; shape (n, the length of g)."""
    chain: Chain
    """The identified links."""
    spread: Array2
    """A_xa, the effect of each link's acceleration; shape (n, N)."""
    link_torque: Array2
    """``[L, ℓ]``; shape (N, n + 1)."""
    link_inertia: Array1
    """What the actuators add to the diagonal of H, kg·m²; shape (N,)."""
    knots: Array1
    """The steps of a plan at which the observables are evaluated; shape (K,)."""
    interpolation: Array2
    """Takes values at the estimate and at the knots to each row of the forcing."""
    curvature: float
    """The angle gained from a step's acceleration, per unit of velocity gained: Δt / 2, or 0; s."""


class LinearModel(Record):
    """The matrices of ``x⁺ = A x + B u + d``."""

    state_matrix: Array2
    """A; shape (n, n)."""
    input_matrix: Array2
    """B; shape (n, N)."""


class Linearisation(Record):
    """The linear models of this period. They are renewed in place as the arm moves."""

    planning: LinearModel
    """The model that the planner optimises over."""
    motion: LinearModel
    """The model that carries a state on under the inputs that were sent."""
    forcing: Array2
    """d, in the rows `LAST_STEP`, `DELAY` and `PLAN`; shape (H + 3, n)."""
    mobility: Array2
    """W; shape (N, N)."""
    load_torques: Array2
    """What a payload adds to h at the estimate and at each knot, N·m; shape (1 + K, N)."""


@compilable
def _advance_filter(planning: LinearModel, motion: LinearModel, pole: float) -> None:
    """Run a rigid arm's torque filter one step ahead, which saves a period of delay.

    The filter is the controller's own, so its next state is known as soon as u is, and is sent at
    once. In the state, p is then the torque that was sent last, and ``motion`` takes the torque
    itself as its input.
    """
    size, count = planning.input_matrix.shape
    for row in range(count, size):
        for column in range(count, size):
            motion.state_matrix[row, column] = planning.state_matrix[row, column]
        for joint in range(count):
            effect = planning.state_matrix[row, joint]
            motion.input_matrix[row, joint] = effect
            planning.state_matrix[row, joint] = pole * effect
            planning.input_matrix[row, joint] = (1 - pole) * effect


@compilable
def follow_pose(model: Model, linear: Linearisation, state: Array) -> None:
    """Renew W, A and a rigid arm's B at the pose of a state x. `relift` must be called next."""
    size, count = model.spread.shape
    inertia = scratch((count, count))
    inertia_matrix(model.chain, inertia, state[size - 2 * count : size - count])
    for joint in range(count):
        inertia[joint, joint] += model.link_inertia[joint]
    invert(linear.mobility, inertia)
    per_torque = scratch((size, count))
    add_matrix_product(per_torque, model.spread, linear.mobility)
    state_matrix = linear.planning.state_matrix
    store(state_matrix, model.coasting[:, :size])
    add_matrix_product(state_matrix, per_torque, model.link_torque[:, :size])
    if model.is_rigid:
        _advance_filter(linear.planning, linear.motion, model.pole)
    else:
        store(linear.motion.state_matrix, state_matrix)


@compilable
def _put_mid_step(motion: Array, state: Array, path: Array, step: int, dt: float) -> None:
    """Write into ``motion``, of shape (3, N), ``[θ, θ', θ'']`` at ``dt / 2`` after a state.

    θ'' is the mean acceleration of the states ``path`` from ``step`` to the next.
    """
    count = motion.shape[1]
    for joint in range(count):
        slot = len(state) - count + joint
        acceleration = (path[step + 1, slot] - path[step, slot]) / dt
        motion[0, joint] = state[slot - count] + dt / 2 * state[slot]
        motion[1, joint] = state[slot] + dt / 2 * acceleration
        motion[2, joint] = acceleration


@compilable
def _add_physics(model: Model, linear: Linearisation, estimate: Array, path: Array) -> None:
    """Add the links' accelerations to the forcing, from the estimate and at the knots.

    Where the plan accelerates by ā, the acceleration is taken as ``ā + W (L x + ℓ − H ā − h)``.
    That is exact once successive plans agree, whatever pose W is from, and it needs no other
    inverse. ``W L x`` is left to the linear block.
    """
    size, count = model.spread.shape
    points = 1 + len(model.knots)
    accelerations = scratch((points, count))
    motion = scratch((3, count))
    surplus = scratch(count)
    for point in range(points):
        step = 1 + int(model.knots[point - 1]) if point else 0
        _put_mid_step(motion, path[step] if point else estimate, path, step, model.dt)
        inverse_dynamics(model.chain, surplus, motion[0], motion[1], motion[2], 1.0)
        for joint in range(count):
            needed = surplus[joint] + model.link_inertia[joint] * motion[2, joint]
            needed += linear.load_torques[point, joint]
            surplus[joint] = model.link_torque[joint, size] - needed
        store(accelerations[point], motion[2])
        add_product(accelerations[point], linear.mobility, surplus)
    at_points = scratch((points, size))
    add_products(at_points, model.spread, accelerations)
    if model.learnt.size:
        observables = scratch(model.learnt.size)
        for point in range(points):
            state = path[1 + int(model.knots[point - 1])] if point else estimate
            put_observables(model.learnt, observables, state)
            add_product(at_points[point], model.on_learnt, observables)
    add_matrix_product(linear.forcing, model.interpolation, at_points)


@compilable
def relift(model: Model, linear: Linearisation, estimate: Array, path: Array) -> None:
    """Write `Linearisation.forcing`, by evaluating the observables along the last plan.

    ``estimate`` is the present x, of shape (n,). ``path`` has the last plan's states, in shape
    (H + 1, n), so its row 1 is where the next plan is expected to start.
    """
    forcing = linear.forcing
    size = len(estimate)
    for entry in range(size):
        forcing[0, entry] = model.coasting[entry, size]
    for row in range(1, len(forcing)):
        store(forcing[row], forcing[0])
    if model.has_physics:
        _add_physics(model, linear, estimate, path)
    elif model.learnt.size:
        observables = scratch(model.learnt.size)
        for row in range(len(forcing)):
            step = min(max(row - 1, 1), len(path) - 1)
            put_observables(model.learnt, observables, path[step] if row else estimate)
            add_product(forcing[row], model.on_learnt, observables)


@compilable
def carry_load(model: Model, linear: Linearisation, load: Chain, samples: Array) -> None:
    """Write `Linearisation.load_torques`: the torques that move a payload as the reference does.

    ``samples`` is the reference now, and then along the last plan; shape (H + 2, 3N).
    """
    count = len(model.link_inertia)
    motion = scratch(3 * count)
    for point in range(len(linear.load_torques)):
        # The next plan starts a step after the last one did.
        first = 2 + int(model.knots[point - 1]) if point else 0
        store(motion, samples[first])
        add_scaled(motion, -0.5, samples[first])
        add_scaled(motion, 0.5, samples[first + 1 if point else 2])
        angle, velocity, acceleration = motion[:count], motion[count:-count], motion[-count:]
        inverse_dynamics(load, linear.load_torques[point], angle, velocity, acceleration, 1.0)
