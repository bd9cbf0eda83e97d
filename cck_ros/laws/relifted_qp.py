"""The QP of the re-lifted controller. Its matrices are built once.

The prediction is ``x⁺ = A_xx x + B u + d_k``, where the drive ``d_k = A_x1 + A_xg g(x̄_k) + w``
is known: g is evaluated along the previous plan x̄, and w comes from the observer.
"""

from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.condense import forced_response, powers, steady_motion, terminal_root
from cck_ros.laws.qp import ParametricQp
from cck_ros.laws.settings import MpcSettings

LIMIT_WEIGHT = 1000.0
"""How much more a soft limit weighs than tracking does."""
LIMIT_TIME = 0.05
"""Time in s by which a speed over its limit counts as an angle over its limit."""


def input_limit(model: KoopmanModel, arm: Arm) -> Array:
    """The bound on the planned torque, which leaves room for friction compensation."""
    return np.maximum(arm.torque_limit - model.actuators.friction, 0.5 * arm.torque_limit)


def build_qp(model: KoopmanModel, arm: Arm, settings: MpcSettings) -> ParametricQp:
    """Parameters: ``[x₀, u₋₁, d₀…d_{H−1}, e₀…e_H]``, where ``e = [r, r', r'']``.

    Outputs: ``[u₀…u_{H−1}, x₁…x_H]``, then the steps in torque if their rate is limited.
    """
    horizon, count, n = settings.horizon, model.count, model.observables.state_size
    state_matrix, input_matrix = model.state_matrix[:, :n], model.input_matrix
    angles, velocities = link_angles(count), link_velocities(count)

    # Each quantity is a matrix that acts on [U, parameters].
    sizes = np.cumsum([horizon * count, n, count, horizon * n, (horizon + 1) * 3 * count])
    plan, start, last, drives, preview = np.split(np.eye(sizes[-1]), sizes[:-1])
    stack = powers(state_matrix, np.eye(n), horizon)
    states = np.zeros((horizon, n, sizes[-1]))
    states[:, :, : sizes[0]] = forced_response(stack[:-1] @ input_matrix)
    states[:, :, sizes[2] : sizes[3]] = forced_response(stack[:-1])
    states += stack[1:] @ start
    preview, drives = preview.reshape(horizon + 1, 3 * count, -1), drives.reshape(horizon, n, -1)
    steady = steady_motion(state_matrix, input_matrix, model.dt)
    goal = steady @ np.concatenate([preview, np.vstack([drives, drives[-1:]])], axis=1)

    inertia = steady[n:, 2 * count : 3 * count]
    torque_root = np.sqrt(settings.torque_weight) * np.linalg.inv(inertia)
    roots = np.sqrt(np.repeat([settings.angle_weight, settings.velocity_weight], count))
    link_root = roots[:, None] * np.eye(n)[-2 * count :]
    final_root = terminal_root(state_matrix, input_matrix, link_root, torque_root)
    tracking = link_root @ states[:-1] - roots[:, None] * preview[1:-1, : 2 * count]
    effort = torque_root @ (plan.reshape(horizon, count, -1) - goal[:-1, n:])
    cost = np.vstack([*tracking, *effort, final_root @ (states[-1] - goal[-1, :n])])

    bound = np.tile(input_limit(model, arm), horizon)
    low, high, softness = np.full(n, -np.inf), np.full(n, np.inf), np.zeros(n)
    low[angles], high[angles] = arm.lower_limit, arm.upper_limit
    low[velocities], high[velocities] = -arm.velocity_limit, arm.velocity_limit
    softness[angles] = (LIMIT_WEIGHT * settings.angle_weight) ** -0.5
    softness[velocities] = softness[angles] / LIMIT_TIME
    outputs = [plan, *states]
    limits: list[Any] = [[-bound, bound, 0 * bound], np.tile([low, high, softness], horizon)]
    rate = np.tile(arm.torque_rate_limit, horizon) * model.dt
    if rate.any():
        outputs.append((plan - np.vstack([last, plan[:-count]]))[rate > 0])
        limits.append(np.array([-rate, rate, 0 * rate])[:, rate > 0])
    lower, upper, soft = np.hstack(limits)
    return ParametricQp(sizes[0], cost, np.vstack(outputs), (lower, upper), soft, settings.solver)
