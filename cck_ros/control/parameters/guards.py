"""The guards' thresholds, and the gains of the hold and the yield."""

import numpy as np

from cck_ros.arm.bodies import chain_of, inertia_matrix, levers
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.observables import learnt_links_of
from cck_ros.core.arrays import Array
from cck_ros.laws.servo import servo_gains
from cck_ros.realtime.data import GuardSettings
from cck_ros.realtime.guards.encoders import EncoderSettings
from cck_ros.realtime.guards.learnt_links import LearntLinks, put_learnt_torques
from cck_ros.realtime.hold import Gains, HoldSettings

UNEXPLAINED_BY_A_MODEL = 0.01
"""A model's RMS torque error if its report gives none, as a share of the torque limit."""
UNEXPLAINED_BY_AN_ARM_FILE = 0.1
"""The same for an arm file, which may lack a geared arm's friction and rotor inertia."""
PEAK_FACTOR = 4.0
"""The peak of a model's torque error, as a multiple of its RMS."""
LIGHT_LOAD = 30.0
"""A force at the tip that must not count as a contact, N: 2 kg of unknown load, moved briskly."""
LEAST_SHARE = 0.2
"""The share of a joint's torque limit that is never taken for a contact."""
LOAD_SHARE = 0.5
"""The most of a joint's torque limit that is set aside for `LIGHT_LOAD`."""
GREATEST_SHARE = 0.8
"""The share of a joint's torque limit that is always a contact, however poor the model."""
LEAST_STICTION = 0.02
"""The stiction that is allowed beyond the known friction, as a share of the torque limit."""
SWING_SHARES = (0.1, 0.2)
"""The bounds on the least swing of an oscillation, as shares of the torque limit."""
SWING_TIME = 0.01
"""Between those bounds, that swing is what the rate limit allows in this time, s."""
HOLDING_SHARE = 0.4
"""A yielding arm resists with this share of the contact threshold."""
GENTLE_DAMPING = 14.0
"""With this d in 1/s, ``k = d² / 2`` and `GENTLE_SMOOTHING`, a PD is stable on arms that flex."""
GENTLE_SMOOTHING = 0.03
"""The time constant of that PD's low-pass, s."""
FIRM_SHARE = 0.5
"""The firm damping in 1/s is at most this share of the tracking law's bandwidth in rad/s."""


def default_threshold(limit: Array, lever: Array, unexplained: Array) -> Array:
    """Return the external torque that counts as a contact, in N·m at the link; shape (N,).

    It is the torque of `LIGHT_LOAD` on each joint's ``lever`` in m, plus the peak of the model's
    RMS error ``unexplained``. That and the torque ``limit`` are in N·m at the link.
    """
    load = np.clip(LIGHT_LOAD * lever, LEAST_SHARE * limit, LOAD_SHARE * limit)
    return np.minimum(load + PEAK_FACTOR * unexplained, GREATEST_SHARE * limit)


def unexplained_torque(design: Design) -> Array:
    """Return the RMS torque at the link that the model's report says it misses, or a fallback."""
    limit = np.abs(design.actuators.gear_ratio) * design.arm.torque_limit
    if design.model is None:
        return UNEXPLAINED_BY_AN_ARM_FILE * limit
    fallback = UNEXPLAINED_BY_A_MODEL * limit
    reported = design.model.report.get("unexplained_torque_nm")
    if isinstance(reported, dict):
        reported = [reported.get(joint) for joint in design.model.joints]
    try:
        values = np.broadcast_to(np.array(reported, dtype=float), len(limit))
    except (TypeError, ValueError):
        return fallback
    return np.where(np.isfinite(values) & (values >= 0), values, fallback)


def _link_inertia(design: Design, learnt: LearntLinks) -> Array:
    """Return the diagonal of the links' inertia at the usual pose, kg·m²; ones if it is unknown."""
    pose = design.usual_pose
    count = len(pose)
    if design.bodies is not None:
        return np.maximum(np.diag(inertia_matrix(design.bodies, pose)), 1e-9)
    if not design.has_learnt_links:
        return np.ones(count)
    torques = np.zeros((count + 1, count))
    for torque, acceleration in zip(torques, np.eye(count + 1, count), strict=True):
        put_learnt_torques(learnt, torque, np.zeros(count), pose, 0 * pose, acceleration)
    return np.maximum(np.abs(np.diag(torques[:-1] - torques[-1])), 1e-9)


def _least_swing(design: Design) -> Array:
    """Return `GuardSettings.least_swing`, with room for reversals of friction and for dither."""
    arm = design.arm
    allowed = SWING_TIME * arm.max_torque_rate
    swing = np.clip(allowed, *np.outer(SWING_SHARES, arm.torque_limit))
    dither = design.law.dither if design.law else 0.0
    return swing + 2 * (design.actuators.friction + dither)


def guard_settings(design: Design) -> GuardSettings:
    """Return the guards' thresholds, which leave room for what the model does not explain."""
    arm = design.arm
    safety = design.safety
    actuators = design.actuators
    ratio = np.abs(actuators.gear_ratio)
    limit = ratio * arm.torque_limit
    friction = ratio * actuators.friction
    unexplained = unexplained_torque(design)
    lever = np.zeros(arm.count) if design.bodies is None else levers(design.bodies, arm.count)
    default = default_threshold(limit, lever, unexplained)
    chosen = safety.per_joint("max_external_torque", arm.count)
    contact = np.where(chosen > 0, chosen, default)

    learnt = LearntLinks()
    if design.model and design.has_learnt_links:
        learnt = learnt_links_of(design.model, arm.torque_limit)
    inertias = np.array([actuators.inertia * ratio**2, _link_inertia(design, learnt)])
    if not actuators.elastic:
        inertias[:] = inertias.sum(axis=0)
    return GuardSettings(
        detects_faults=safety.detect_faults,
        knows_torques=safety.detect_faults
        and (design.has_learnt_links or design.bodies is not None),
        state_timeout=safety.state_timeout,
        largest_error=safety.max_tracking_error,
        late=min(design.delay / design.dt, 1.0),
        trusted=design.trusted,
        contact=contact,
        wrong_sign=np.minimum(contact, default),
        model_error=0.25 * friction + 2 * unexplained + 0.01 * limit,
        least_swing=_least_swing(design),
        encoders=EncoderSettings(
            inertia=inertias.ravel(),
            stiction=2 * friction + PEAK_FACTOR * unexplained + LEAST_STICTION * limit,
        ),
        learnt_links=learnt,
    )


def _filtered_gains(damping: float) -> Gains:
    """Return gains with a damping ratio of 0.7, whose filter shortens as they rise."""
    smoothing = GENTLE_SMOOTHING * min(GENTLE_DAMPING / damping, 1.0) ** 2
    return Gains(stiffness=damping**2 / 2, damping=damping, smoothing=smoothing)


def hold_settings(design: Design, guards: GuardSettings) -> HoldSettings:
    """Return the gains of the hold and the yield.

    Feedback at an elastic arm's rotors is passive, so only the delay limits it. An arm that is
    declared rigid may flex, so its gains exceed the gentle ones only as `FIRM_SHARE` allows.
    """
    arm = design.arm
    weights = design.weights
    most_stiffness, most_damping = servo_gains(design.dt, design.delay)
    gentle = _filtered_gains(min(GENTLE_DAMPING, most_damping))
    firm = gentle
    if design.actuators.elastic:
        firm = Gains(stiffness=most_stiffness, damping=most_damping)
    elif design.law is None:
        bandwidth = (weights.angle_weight / weights.torque_weight) ** 0.25
        if design.model and (margins := design.model.report.get("margins")):
            bandwidth = min(bandwidth, 2 * np.pi * margins["crossover_hz"])  # Filters lower it.
        firm = _filtered_gains(np.clip(FIRM_SHARE * bandwidth, gentle.damping, most_damping))

    stiffness = arm.settings.per_joint("pd_stiffness", arm.count)
    damping = arm.settings.per_joint("pd_damping", arm.count)
    bodies = None if design.actuators.elastic else design.bodies
    needs_links = not (design.actuators.elastic or (stiffness.all() and damping.all()))
    if bodies is None and needs_links:
        bodies = arm.linkage.bodies()  # Raises `CckError` if the links are unknown.
    return HoldSettings(
        chain=chain_of(bodies),
        firm=firm,
        gentle=gentle,
        stated_stiffness=stiffness,
        stated_damping=damping,
        holding_limit=HOLDING_SHARE * guards.wrong_sign / np.abs(design.actuators.gear_ratio),
    )
