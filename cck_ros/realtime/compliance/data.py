"""The data of the compliant law. Torques, inertias and speeds are all after the gear."""

from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.tool import Tool


class Compliance(Record):
    """What the user asks for. With no stiffness and no wrench, the arm is guided by hand."""

    enabled: bool
    """If not, the stiff law drives."""
    restarts: int
    """How often the reference has been started anew from the arm. The law then takes over anew."""
    base_stiffness: Array1
    """Along the base's axes in N/m, and about them in N·m/rad; shape (6,)."""
    tool_stiffness: Array1
    """The same for the axes that the tool has on the reference."""
    joint_stiffness: Array1
    """N·m/rad; shape (N,)."""
    wrench: Array1
    """What the tool is to exert, in the base's axes, N and N·m; shape (6,)."""
    max_force: float
    """The springs and the wrench together never exert more at the tool, N."""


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
    upper: Array1
    """The limits of the angles, rad."""
    speed_limit: Array1
    """rad/s."""
    top_rate: float
    """The greatest natural frequency that the delay allows a spring, rad/s."""
    top_damping: float
    """The greatest damping over inertia that it allows, 1/s."""
    gear_bound: Array1
    """The greatest stiffness of each joint if the gears are elastic, N·m/rad; or else empty."""
    lag: float
    """From a motion to the torque that answers it, s."""
    dt: float
    """The period, s."""


class ComplianceState(Record):
    """What the law remembers, and what one of its stages hands to the next."""

    is_running: bool
    """Whether it gave the last torque. If not, it takes over from that without a bump."""
    age: float
    """The time since it took over, s."""
    handover: Array1
    """By how much the last torque then exceeded its own, N·m; shape (N,)."""
    present: Compliance
    """What is in force, on its way to what is asked for."""
    following: float
    """From 1 while it follows the reference, to 0 while it is guided."""
    tool_share: float
    """From 1 while the tool has springs, to 0 while it has none."""
    pressing: Array1
    """How much of the wrench is exerted: its force in N, and its moment in N·m; shape (2,)."""
    damping_torque: Array1
    """After its filter, N·m; shape (N,)."""
    leaning: Array1
    """The size of the springs' last torque, while the world still balances it, N·m; shape (N,)."""
    missed_travel: Array1
    """How far each joint has been asked to go while its motor has stood still, rad; shape (N,)."""

    # The rest holds for one period.
    encoder_step: float
    """The largest step of an encoder, as far as it has shown, rad. The caller writes it."""
    velocity: Array1
    """The joints' measured velocities, rad/s; shape (N,)."""
    jacobian: Array2
    """The tool's; shape (6, N). On an arm of under six joints, turning gives way to position."""
    normal: Array2
    """The Cholesky factor of ``Jᵀ J + μ²``, for the pseudo-inverse; shape (N, N)."""
    inertia: Array2
    """The Cholesky factor of the inertia of links and rotors; shape (N, N)."""
    bound: Array2
    """The Cholesky factor of the greatest stiffness at the joints; shape (N, N)."""
    goal: Array2
    """The tool's pose on the reference; shape (4, 4)."""
    gap: Array1
    """From the tool's pose to that, m and rad; shape (6,)."""
    softening: float
    """The share of the stiffness in force that the bound allows in this pose; most often 1."""
    force: Array1
    """What the tool's springs and the wrench exert, N and N·m; shape (6,)."""
    strain: float
    """The force that the springs would exert if it had no limit, over `Compliance.max_force`."""
    spring_torque: Array1
    """Of all the springs and the wrench, N·m; shape (N,)."""
    stiffness: Array2
    """Theirs at the joints, N·m/rad; shape (N, N)."""
    wanted: Array1
    """The joint velocities that the reference asks for while the torque acts, rad/s; shape (N,)."""
    feed_forward: Array1
    """The part of the torque that is for gravity, inertia and friction, N·m; shape (N,)."""
    allowance: Array1
    """For the guards: the most that the greatest force puts on each joint, N·m; shape (N,)."""
