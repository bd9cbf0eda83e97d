"""Models with no symmetry or zeros to hide a wrong index, and the MPC's cost in dense form."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.spatial.transform import Rotation

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies, point_mass
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.mpc import design_regulator
from cck_ros.realtime.mpc.model import LinearModel
from cck_ros.realtime.mpc.plan import Plan, plan_without_limits
from cck_ros.realtime.mpc.regulator import Weights

DT = 0.005
WEIGHTS = Weights(angle=7.0, velocity=3.0, torque=0.02)


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def assert_close(found, expected, tolerance=1e-9):
    """The shapes are equal, and the values too, within a tolerance both absolute and relative."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, tolerance, tolerance, equal_nan=False)


BODIES = Bodies(
    axes=Rotation.from_rotvec(normal(0, 3, 3)).as_matrix(),
    origins=0.3 * normal(1, 3, 3),
    joints=np.arange(3),
    multipliers=np.ones(3),
    inertias=np.array([sum(point_mass(1, p) for p in body) for body in 0.2 * normal(2, 3, 4, 3)]),
    gravity=np.array([0, 0, -9.81]),
    tip=np.array([0.2, -0.1, 0.3]),
)
"""Three links with skew axes, under gravity."""


def three_joints(**settings):
    """An arm whose joints all differ. Its links are `BODIES`, which only its model knows."""
    usual = {"joints": ("a", "b", "c"), "home": (0.3, -0.5, 0.8), "torque_limit": 90}
    usual |= {"rotor_damping": (0.01, 0.02, 0.03), "rotor_inertia": (0.01, 0.03, 0.02)}
    if not settings.get("rigid"):
        usual |= {"gear_ratio": (10, -8, 5), "rotor_offset": (0.3, -2, 1), "stiffness": (20, 9, 40)}
    return Arm(ArmSettings(**usual | settings))


def model_of(arm, residual=None):
    """The physics model of `three_joints`."""
    data_range = arm.actuators.state(np.add.outer([-0.1, 0.1], arm.home), *np.zeros((2, 2, 3)))
    return physics_model(arm.joints, DT, arm.actuators, BODIES, data_range, residual)


def linear_model(seed):
    """A random system with three inputs, whose last six of ten states count as the links."""
    state_matrix = 0.9 * np.eye(10) + 0.1 * normal(seed, 10, 10)
    return LinearModel(state_matrix=state_matrix, input_matrix=normal(seed + 1, 10, 3))


def riccati(model, regulator, weights=WEIGHTS):
    """Q, R and P of the cost that `cck_ros.realtime.mpc.regulator` states."""
    size, count = model.input_matrix.shape
    on_states = np.repeat([0, weights.angle, weights.velocity], [size - 2 * count, count, count])
    mobility = np.linalg.inv(regulator.on_reference[size:, 2 * count :])
    costs = np.diag(on_states), weights.torque * (mobility.T @ mobility)
    return *costs, solve_discrete_are(model.state_matrix, model.input_matrix, *costs)


class DenseProblem:
    """The MPC's cost as ``uᵀ hessian u + 2 gradientᵀ u``, for the inputs u of all steps in a row.

    The state after k steps is ``unforced[k] + response[k] @ u``.
    """

    def __init__(self, model, regulator, start, forcing, preview, weights=WEIGHTS):
        self.model, self.regulator, self.weights = model, regulator, weights
        self.given = start, forcing, preview
        size, count = model.input_matrix.shape
        horizon = len(preview) - 1
        tracking, effort, final = riccati(model, regulator, weights)
        steady = preview @ regulator.on_reference.T + forcing @ regulator.on_forcing.T
        goals = steady[:, :size].copy()
        goals[:-1, -2 * count :] = preview[:-1, : 2 * count]
        self.hessian = np.kron(np.eye(horizon), effort)
        self.gradient = -self.hessian @ steady[:-1, size:].ravel()
        unforced, response = [start], [np.zeros((size, horizon * count))]
        for step in range(horizon):
            by_input = model.input_matrix @ np.eye(count, horizon * count, step * count)
            unforced.append(model.state_matrix @ unforced[-1] + forcing[step])
            response.append(model.state_matrix @ response[-1] + by_input)
            weighted = response[-1].T @ (final if step == horizon - 1 else tracking)
            self.hessian += weighted @ response[-1]
            self.gradient += weighted @ (unforced[-1] - goals[step + 1])
        self.unforced, self.response = np.array(unforced), np.array(response)

    @classmethod
    def random(cls, seed, horizon):
        model = linear_model(seed)
        given = normal(seed, 10), normal(seed + 2, horizon + 1, 10), normal(seed, horizon + 1, 9)
        return cls(model, design_regulator(model, WEIGHTS, 0.3), *given)

    def best_inputs(self):
        """The minimum without limits; shape (H, N)."""
        return np.linalg.solve(self.hessian, -self.gradient).reshape(len(self.unforced) - 1, -1)

    def states(self, inputs):
        return self.unforced + self.response @ inputs.ravel()

    def our_plan(self):
        """What the package plans without limits, after an input of 0.25."""
        inputs = np.full((len(self.unforced), self.model.input_matrix.shape[1]), 0.25)
        plan = Plan(states=np.ones_like(self.unforced), inputs=inputs)
        plan_without_limits(self.model, self.regulator, self.weights, plan, *self.given)
        return plan
