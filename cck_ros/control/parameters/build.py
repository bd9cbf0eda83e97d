"""A controller's records: its parameters, its initial state and its initial target."""

from contextlib import suppress

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, chain_of
from cck_ros.arm.joints import joints_of
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.guards import guard_settings, hold_settings
from cck_ros.control.parameters.mpc import first_mpc_state, mpc_parameters
from cck_ros.control.parameters.payload import massless
from cck_ros.control.parameters.sensors import nothing_sensed, sensors_of
from cck_ros.control.safety import SafeTorque
from cck_ros.control.tool.parameters import compliance_parameters, compliance_state, stiff
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.clock import Beat, Schedule
from cck_ros.realtime.data import Guards, Parameters, State, Target
from cck_ros.realtime.guards.encoders import EncoderWatch
from cck_ros.realtime.guards.external_torque import ExternalTorque
from cck_ros.realtime.guards.findings import NO_STATES
from cck_ros.realtime.guards.oscillation import Swings
from cck_ros.realtime.guards.rate import Rate
from cck_ros.realtime.guards.sign import Signs
from cck_ros.realtime.history import SCALARS, History
from cck_ros.realtime.hold import Hold
from cck_ros.realtime.joints.effects import effects_memory, joint_effects
from cck_ros.realtime.joints.friction import SLIP_SPEED
from cck_ros.realtime.limit import Demand, Output, OutputSettings
from cck_ros.realtime.load import Load
from cck_ros.realtime.modes import MOST_FAULTS, Modes
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.springs import Springs, Twist

HISTORY_TIME = 10.0
"""The history holds this many seconds."""
FIRST_PIECES = 256
"""The initial capacity of the target's path, in polynomial pieces. It grows as needed."""


def _driver_tool(design: Design) -> Array:
    """Return the inertial parameters of a tool that the URDF lacks, but the driver carries."""
    report = design.model.report if design.model else {}
    with suppress(TypeError, ValueError):
        tool = np.array(report.get("driver_tool", [0.0] * PARAMETERS), dtype=float)
        if tool.shape == (PARAMETERS,) and np.isfinite(tool).all():
            return tool
    raise CckError(f"model: its driver_tool is not {PARAMETERS} finite numbers. Fit it again.")


def _lead(design: Design) -> float:
    """Return `OutputSettings.lead`: the dead time and half a period, s.

    The motors' lag is left out, since it acts after the drive's own loop.
    """
    lag = design.model.report.get("lag_s") if design.model else None
    dead_time = max(design.delay - lag, 0.0) if isinstance(lag, float) and lag > 0 else design.delay
    return dead_time + design.dt / 2


def _output_settings(design: Design) -> OutputSettings:
    """Return what the driver adds to a command, and the safe torque."""
    arm = design.arm
    tool = _driver_tool(design)
    carried = chain_of(None)
    if arm.settings.gravity_compensated and arm.has_geometry:
        carried = chain_of(arm.linkage.bodies())
        carried.inertias[-1] += tool
    safe = SafeTorque(arm, design.safety)
    has_margins = design.model is not None and "margins" in design.model.report
    return OutputSettings(
        driver_chain=carried,
        lead=_lead(design),
        gravity_lead=_lead(design) if has_margins else 0.0,  # Older models keep their torques.
        freezes=safe.freezes,
        safe_torque=safe.value,
    )


def _springs(design: Design) -> Springs:
    """Return the hidden springs whose twist is to be corrected."""
    springs = design.model and design.model.springs
    if not (springs and design.weights.correct_deflection and design.bodies is not None):
        return Springs()
    return Springs(compliance=springs.compliance, link_side=springs.link_side)


def build_parameters(design: Design) -> Parameters:
    """Return a controller's constants. Raises `CckError` if they admit no controller."""
    guards = guard_settings(design)
    return Parameters(
        joints=joints_of(design.arm, design.actuators, design.dt),
        links=chain_of(design.bodies),
        effects=joint_effects(design.model.effects if design.model else {}, design.arm.count),
        springs=_springs(design),
        sensors=sensors_of(design.driver, design.arm, design.dt),
        guards=guards,
        has_mpc=design.law is None,
        mpc=mpc_parameters(design),
        compliance=compliance_parameters(design),
        hold=hold_settings(design, guards),
        output=_output_settings(design),
        torque_scale=design.driver.torque_scale,
    )


def _first_guards(parameters: Parameters) -> Guards:
    """Return the guards' initial state, in which every motor's sign is still to be checked."""
    count = parameters.joints.count
    unproven = np.full(count, parameters.guards.knows_torques)
    return Guards(
        rate=Rate(mean_interval=parameters.joints.dt, slow_since=np.inf),
        estimate=ExternalTorque.zeros(count, motion=np.zeros((3, count))),
        effects=effects_memory(count, SLIP_SPEED),
        encoders=EncoderWatch.zeros(2 * count, steps=np.zeros(count), stiction=np.zeros(count)),
        signs=Signs.zeros(count, unproven=unproven),
        swings=Swings.zeros(count),
        ripples=Swings.zeros(count),
    )


def first_state(design: Design, parameters: Parameters) -> State:
    """Return a controller's state before its first sample."""
    count = design.arm.count
    safe_torque = parameters.output.safe_torque
    has_links = design.bodies is not None
    return State(
        last_stamp=-np.inf,
        is_prepared=True,
        beat=Beat.zeros(count, stamp=-np.inf, sampled=-np.inf),
        schedule=Schedule(time=-np.inf, due=-np.inf, heard=-np.inf),
        sensed=nothing_sensed(count),
        links=np.zeros(4 * count),
        twist=Twist.zeros(count),
        load=Load(
            stated=np.zeros(PARAMETERS * has_links),
            alone=massless(design.bodies),
            with_links=parameters.links,
        ),
        guards=_first_guards(parameters),
        modes=Modes(
            autostart=design.safety.autostart,
            objection=[NO_STATES, 0, 0],
            faults=np.zeros((MOST_FAULTS, 3)),
            trust=np.zeros(2 * count),
            reversed_motors=np.zeros(count),
        ),
        carrying=np.zeros(count),
        reference=np.zeros((design.weights.horizon + 2, 3 * count)),
        mpc=first_mpc_state(design, parameters.mpc),
        compliance=compliance_state(count),
        effects=effects_memory(count, parameters.mpc.slip_speed),
        hold=Hold.zeros(count),
        demand=Demand.zeros(count),
        output=Output.zeros(count, wanted=safe_torque, sent=safe_torque, applied=safe_torque),
        history=History(rows=np.zeros((round(HISTORY_TIME / design.dt) + 1, SCALARS + 8 * count))),
    )


def empty_path(pieces: int, count: int) -> Path:
    """Return a path of ``count`` joints that rests at zero, with room for so many pieces."""
    return Path(pieces=1, starts=np.zeros(pieces), coefficients=np.zeros((6, pieces, count)))


def first_target(design: Design) -> Target:
    """Return the initial target: stiff, with no payload and an empty path."""
    count = design.arm.count
    return Target(
        payload=np.zeros(PARAMETERS),
        rotor_inertia=design.actuators.inertia,
        demand=Demand.zeros(count),
        compliance=stiff(count),
        path=empty_path(FIRST_PIECES, count),
    )
