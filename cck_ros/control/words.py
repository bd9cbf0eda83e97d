"""A controller's mode and its findings, in words for the user."""

from collections.abc import Sequence

from cck_ros.core.arrays import Array
from cck_ros.realtime.data import Parameters
from cck_ros.realtime.guards import findings

MODES = ("waiting", "ready", "active", "holding", "faulted")
"""The name of each mode of `cck_ros.realtime.modes`."""
READINGS = ("motor_position", "motor_velocity", "position", "velocity")
"""The name of each quarter of a sample."""

FINDINGS = {
    kind: name.lower()
    for name, kind in vars(findings).items()
    if name.isupper() and type(kind) is int
}
"""The name of each kind of finding, in a history's file and in the C library."""

_SENTENCES = {
    findings.NONE: "",
    findings.NO_STATES: "no states have arrived",
    findings.FEW_STATES: "states have only just begun to arrive",
    findings.STALE: "states are stale: none for {value:.3f} s",
    findings.SLOW: "states are slow: {rate:.0f} Hz, where the model needs {needed_rate:.0f} Hz. "
    "Raise the driver's rate, or fit with a longer --dt",
    findings.BAD_TIME: "time does not advance: it is {value}",
    findings.BAD_READING: "the {reading} of {joint} is {value}",
    findings.MOTORS_GONE: "motor_position is no longer given",
    findings.DEFLECTION: "implausible spring deflection at {joint}: {value:.3f} rad, or "
    "{spring_torque:.1f} N·m. Check the gear ratio, signs and offsets",
    findings.WRONG_SIGN: "{joint} moves against its torque; check the sign of torque_scale",
    findings.RUNAWAY: "the hold does not stop the arm; check the sign of torque_scale",
    findings.OUT_OF_RANGE: "{joint} is at {value:.2f} rad, outside the trained or allowed range, "
    "{lowest:.2f} to {highest:.2f}",
    findings.TOO_FAST: "{joint} is too fast: {value:.2f} rad/s",
    findings.TRACKING_ERROR: "tracking error of {value:.2f} rad at {joint}",
    findings.PLAN_NOT_FINITE: "the plan is not finite",
    findings.PLAN_OUT_OF_RANGE: "the prediction leaves the model's range of angles or speeds",
    findings.TORQUE_NOT_FINITE: "the torque is not finite",
    findings.HEAVY_PAYLOAD: "the payload is over max_payload, {value:g} kg. Put it down, or raise "
    "that",
    findings.LAW_FAILED: "{law_failure}",
    findings.OSCILLATION: "oscillation at {joint}, of about {value:.0f} Hz: the arm is softer, or "
    "its delay longer, than the model has it. Record and fit again, or raise torque_weight",
    findings.CONTACT: "contact at {joint}: an external torque of {value:.1f} N·m, over "
    "max_external_torque, {contact:.3g}",
    findings.CONTACT_OR_FROZEN: "contact at {joint}, or a frozen encoder, since a reading stands "
    "still: an external torque of {value:.1f} N·m, over max_external_torque, {contact:.3g}",
    findings.CONTACT_OR_WRONG_SIGN: "contact at {joint}, or a motor that turns the wrong way: it "
    "moves against its torque",
    findings.STANDS_STILL: "the {encoder} of {joint} stands still although its torque should move "
    "it: the joint is pushed or blocked, or its encoder is frozen",
    findings.FROZEN: "the {encoder} of {joint} stands still although its velocity or the joint's "
    "other encoder shows motion: it is frozen, or the joint is blocked",
    findings.JUMPS: "the {encoder} of {joint} jumps, or disagrees with its own velocity",
}


def describe(
    finding: Array, parameters: Parameters, joints: Sequence[str], law_failure: str = ""
) -> str:
    """Return a finding ``[kind, place, value]`` as a sentence; nothing if there is none.

    The place is a joint, or else an encoder or a reading, which are numbered joint by joint.
    """
    kind, place, value = int(finding[0]), int(finding[1]), float(finding[2])
    if kind == findings.NONE:
        return ""
    part, joint = divmod(place, len(joints))
    compliance = parameters.joints.compliance[joint]
    side = "link " if part else "motor "
    return _SENTENCES[kind].format(
        joint=joints[joint],
        value=value,
        reading=READINGS[part],
        encoder=f"{side if parameters.joints.elastic else ''}reading",
        rate=1 / value if value else 0.0,
        needed_rate=1 / parameters.joints.dt,
        spring_torque=abs(value) / compliance if compliance else 0.0,
        lowest=parameters.guards.trusted[0, joint],
        highest=parameters.guards.trusted[1, joint],
        contact=parameters.guards.contact[joint],
        law_failure=law_failure,
    )
