"""The flexibility of a MuJoCo arm: springs in its gears, under its base and in its tool.

Each group of springs is damped in proportion to its stiffness, ``c = β k``. With ``β = 2 ζ / ω₁``,
its first mode has the damping ratio ζ, and higher modes have more. Modes are those of the arm at
home with its motors held.
"""

import math

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.simulation.parts.mechanism import Mechanism

MODE_DAMPING = 0.03
"""The damping ratio of a hidden first mode, unless the settings give another."""
TABLE_INERTIA = 0.1
"""A table's own inertia, over the greatest that the arm has about its base."""
SETTLING_PASSES = 6
"""The fixed-point iterations for the static sag. Each gains about two digits."""


def check_springs(arm: Arm, imperfections: Imperfections) -> None:
    """Refuse springs whose settings lack the rotor or the tool that they would carry."""
    if imperfections.gear_stiffness and arm.actuators.elastic:
        raise CckError(
            f"gear_stiffness: {list(imperfections.gear_stiffness)} is for an arm with rigid: true. "
            "An elastic arm's springs are its stiffness."
        )
    if imperfections.gear_stiffness and not arm.actuators.inertia.all():
        raise CckError(
            f"rotor_inertia: {list(arm.settings.rotor_inertia)} has a zero, but gear_stiffness "
            "needs a rotor behind each spring. Give its inertia at the joint, in kg·m²."
        )
    if imperfections.tool_frequency and not imperfections.tool_mass:
        raise CckError(
            f"tool_frequency: {imperfections.tool_frequency:g} has no tool to act on. "
            "Set tool_mass too."
        )


def tune_springs(mechanism: Mechanism, arm: Arm, imperfections: Imperfections) -> float:
    """Give the model's springs their stiffness and damping.

    Returns the longest step, in s, at which the hidden ones are integrated stably.
    """
    model = mechanism.model
    mechanism.place(arm.home)
    mass = mechanism.mass_matrix()
    groups = []
    if mechanism.twists.size:
        groups.append((mechanism.twists, imperfections.per_joint("gear_stiffness", arm.count)))
    if mechanism.table.size:
        rows = mechanism.table
        mass[rows, rows] -= model.dof_armature[rows]
        greatest = np.linalg.eigvalsh(mass[np.ix_(rows, rows)])[-1]
        model.dof_armature[rows] = TABLE_INERTIA * greatest
        mass[rows, rows] += TABLE_INERTIA * greatest
        rate = math.tau * imperfections.table_frequency
        groups.append((rows, np.full(3, rate**2 * (1 + TABLE_INERTIA) * greatest)))
    if mechanism.tool.size:
        rate = math.tau * imperfections.tool_frequency
        groups.append((mechanism.tool, np.full(3, rate**2 * imperfections.tool_mass)))

    longest_step = math.inf
    for rows, stiffness in groups:
        slowest, fastest = _modes(mass[np.ix_(rows, rows)], stiffness)
        beta = 2 * (imperfections.mode_damping or MODE_DAMPING) / slowest
        model.jnt_stiffness[rows] = stiffness
        model.dof_damping[rows] = beta * stiffness
        # With implicit damping, a step h is stable if h² < 4 / ω² + 2 β h.
        longest_step = min(longest_step, max(1.5 * beta, 0.5 / fastest))

    if arm.actuators.elastic and imperfections.mode_damping:
        links = mechanism.link_angles
        stiffness = model.tendon_stiffness[: arm.count]
        slowest, _ = _modes(links @ mass @ links.T, stiffness * arm.actuators.gear_ratio**2)
        model.tendon_damping[: arm.count] += 2 * imperfections.mode_damping / slowest * stiffness
    return longest_step


def _modes(mass: Array, stiffness: Array) -> tuple[float, float]:
    """The slowest and the fastest natural frequency of masses on springs, rad/s."""
    root = np.sqrt(stiffness)
    inverse_squares = np.linalg.eigvalsh(mass / np.outer(root, root))
    return inverse_squares[-1] ** -0.5, inverse_squares[0] ** -0.5


def settle(mechanism: Mechanism, angle: Array) -> Array:
    """Let every hidden spring sag, with the links held at ``angle``, and return the arm's state."""
    positions = mechanism.data.qpos
    springs = np.concatenate([mechanism.twists, mechanism.table, mechanism.tool])
    mechanism.data.qvel[:] = 0.0
    mechanism.place(angle)
    for _ in range(SETTLING_PASSES):
        positions[springs] = (
            -mechanism.gravity_forces()[springs] / mechanism.model.jnt_stiffness[springs]
        )
        if mechanism.twists.size:
            positions[mechanism.motors] = angle - positions[mechanism.twists]
    return mechanism.state()
