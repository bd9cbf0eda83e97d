"""The tool and the compliant law's parameters, from a model and an arm file."""

import numpy as np

from cck_ros.control.parameters.design import Design
from cck_ros.core.arrays import Array
from cck_ros.realtime.compliance.damping import DAMPING_RATIO
from cck_ros.realtime.compliance.data import Compliance, ComplianceParameters, ComplianceState
from cck_ros.realtime.tool import FREEDOMS, Tool
from cck_ros.reference.tool.kinematics import tool_of

PHASE_LAG = 0.5
"""The phase lag that the delay may cause at the damping loop's crossover, rad."""
GEAR_SHARE = 0.6
"""No joint is made stiffer than this share of its gear's own stiffness."""


def _find_tool(design: Design) -> Tool:
    """Return the arm file's tip, which has no length if the arm's geometry is unknown.

    Without a URDF it is the model's tip, with the axes of the last link.
    """
    arm = design.arm
    if design.bodies is not None and not arm.settings.urdf:
        return tool_of(design.bodies, np.eye(3))
    return tool_of(arm.linkage.bodies(), arm.linkage.tip_axes()) if arm.has_geometry else Tool()


def compliance_parameters(design: Design) -> ComplianceParameters:
    """Return the compliant law's constants, with the bounds that the delay puts on its gains."""
    arm = design.arm
    actuators = design.actuators
    ratio = np.abs(actuators.gear_ratio)
    # A torque is held for a period, and a velocity is about half a period old.
    lag = design.delay + design.dt
    top_damping = PHASE_LAG / lag
    top_rate = top_damping / (2 * DAMPING_RATIO)
    return ComplianceParameters(
        tool=_find_tool(design),
        rotor_inertia=ratio**2 * actuators.inertia,
        viscous=ratio**2 * actuators.damping,
        friction=ratio * actuators.friction,
        lower=arm.lower_limit,
        upper=arm.upper_limit,
        speed_limit=arm.velocity_limit,
        top_rate=top_rate,
        top_damping=top_damping,
        gear_bound=_gear_bound(design, top_rate),
        lag=lag,
        dt=design.dt,
    )


def _gear_bound(design: Design, top_rate: float) -> Array | None:
    """Return the greatest stiffness of joints with elastic gears, in N·m/rad; None if rigid.

    It is ``min(top_rate² r² I, GEAR_SHARE k)``, with k the gear's stiffness at the link. Above the
    gear's resonance a torque moves only the rotor's inertia I, and feedback from the link's angle
    is unstable once it is stiffer than the gear.
    """
    actuators = design.actuators
    squared_ratio = actuators.gear_ratio**2
    if actuators.elastic:
        compliance = actuators.compliance / squared_ratio
    elif design.model and design.model.springs:
        compliance = design.model.springs.compliance
    else:
        return None
    by_rotors = top_rate**2 * squared_ratio * actuators.inertia
    return np.minimum(by_rotors, GEAR_SHARE / np.maximum(compliance, 1e-12))


def stiff(count: int) -> Compliance:
    """Return the request that turns compliance off, for ``count`` joints."""
    six = np.zeros(FREEDOMS)
    return Compliance(
        base_stiffness=six, tool_stiffness=six, joint_stiffness=np.zeros(count), wrench=six
    )


def compliance_state(count: int) -> ComplianceState:
    """Return the compliant law's initial state, for ``count`` joints."""
    each = np.zeros(count)
    square = np.zeros((count, count))
    return ComplianceState(
        handover=each,
        present=stiff(count),
        pressing=np.zeros(2),
        damping_torque=each,
        leaning=each,
        missed_travel=each,
        velocity=each,
        jacobian=np.zeros((FREEDOMS, count)),
        normal=square,
        inertia=square,
        bound=square,
        goal=np.eye(4),
        gap=np.zeros(FREEDOMS),
        force=np.zeros(FREEDOMS),
        spring_torque=each,
        stiffness=square,
        wanted=each,
        feed_forward=each,
        allowance=each,
    )
