"""The data of the compliant law. Torques, inertias and speeds are all after the gear."""

from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.tool import Tool


class Compliance(Record):
    """The requested impedance. With no stiffness and no wrench, the arm is guided by hand."""

    enabled: bool
    """Whether the compliant law drives. If not, the tracking law does."""
    restarts: int
    """Counts the reference's restarts from the arm's pose. Each begins a bumpless transfer."""
    base_stiffness: Array1
    """Along the base's axes in N/m, and about them in N·m/rad; shape (6,)."""
    tool_stiffness: Array1
    """The same for the axes that the tool has on the reference."""
    joint_stiffness: Array1
    """N·m/rad; shape (N,)."""
    wrench: Array1
    """What the tool is to exert, in the base's axes, N and N·m; shape (6,)."""
    max_force: float
    """The limit on the force at the tool, of the springs and the wrench together, N."""


class ComplianceParameters(Record):
    """What the law knows of the arm, beside its links. Arrays have shape (N,)."""

    tool: Tool
    rotor_inertia: Array1
    """kg·m²."""
    viscous: Array1
    """N·m·s/rad."""
    friction: Array1
    """Coulomb friction, N·m."""
    lower: Array1
    """The least angles, rad."""
    upper: Array1
    """The greatest angles, rad."""
    speed_limit: Array1
    """rad/s."""
    top_rate: float
    """The greatest natural frequency of a spring that is safe with the loop's delay, rad/s."""
    top_damping: float
    """The greatest damping rate, or damping over inertia, that is safe with that delay, 1/s."""
    gear_bound: Array1
    """The greatest stiffness of each joint if the gears are elastic, N·m/rad; or else empty."""
    lag: float
    """The loop's whole delay, from a motion to the torque that answers it, s."""
    dt: float
    """The period, s."""


class ComplianceState(Record):
    """What the law remembers, and what one of its stages hands to the next."""

    is_running: bool
    """Whether this law gave the last torque. If not, it begins with a bumpless transfer."""
    age: float
    """The time since that transfer began, s."""
    handover: Array1
    """The offset that made the torque continuous then, and fades out, N·m; shape (N,)."""
    present: Compliance
    """The impedance in use, which is the requested one after a low-pass filter."""
    following: float
    """The weight of the reference's motion: 1 with any spring or wrench, and 0 in hand guiding."""
    tool_share: float
    """The weight of the tool's motion against the joints': 1 if the tool has springs, else 0."""
    pressing: Array1
    """How much of the wrench is exerted: its force in N, and its moment in N·m; shape (2,)."""
    damping_torque: Array1
    """The damping torque after its low-pass filter, N·m; shape (N,)."""
    leaning: Array1
    """The size of the last spring torque, N·m; shape (N,).

    Once this law has stopped, it falls with the external torque, and never rises.
    """
    missed_travel: Array1
    """The integral of `wanted` since each motor's reading last changed, rad; shape (N,)."""

    # The rest holds for one period.
    encoder_step: float
    """The coarsest resolution that has been seen of an encoder, rad. The caller writes it."""
    velocity: Array1
    """The joints' measured velocities, rad/s; shape (N,)."""
    jacobian: Array2
    """The tool's Jacobian J; shape (6, N).

    With under six joints, the rows of rotation are projected on the null space of the position.
    """
    normal: Array2
    """The Cholesky factor of ``Jᵀ W J + μ²``, for the damped pseudo-inverse; shape (N, N)."""
    inertia: Array2
    """The Cholesky factor of the inertia of links and rotors; shape (N, N)."""
    bound: Array2
    """The Cholesky factor of B, the greatest safe stiffness at the joints; shape (N, N)."""
    goal: Array2
    """The tool's pose on the reference; shape (4, 4)."""
    gap: Array1
    """The pose error from the tool to `goal`, in m and rad; shape (6,)."""
    softening: float
    """The factor, at most 1, that keeps the stiffness within B in this pose."""
    force: Array1
    """What the tool's springs and the wrench exert, N and N·m; shape (6,)."""
    strain: float
    """The force at the tool before it is limited, over `Compliance.max_force`."""
    spring_torque: Array1
    """The torque of all the springs and the wrench, N·m; shape (N,)."""
    stiffness: Array2
    """The stiffness K of all of them at the joints, N·m/rad; shape (N, N)."""
    wanted: Array1
    """The joint velocities that the reference asks for while the torque acts, rad/s; shape (N,)."""
    feed_forward: Array1
    """The part of the torque that is for gravity, inertia and friction, N·m; shape (N,)."""
    allowance: Array1
    """The most torque that `Compliance.max_force` puts on each joint, N·m; shape (N,)."""
