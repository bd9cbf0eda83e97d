"""Every guard of one loop, and the estimate that they share."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.control.guards.contact import SPREAD, ContactGuard, default_threshold
from cck_ros.control.guards.encoders import EncoderGuard
from cck_ros.control.guards.envelope import EnvelopeGuard
from cck_ros.control.guards.finding import Finding, Guard
from cck_ros.control.guards.rate import RateGuard
from cck_ros.control.guards.sign import SignGuard
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import SupervisedLaw
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.external_torque import ExternalTorque, LinkDynamics

SUSPICIOUS = 0.8
"""The share of a contact's torque above which one is suspected."""
GRIP = 0.4
"""The share of a contact's torque with which a yielding arm resists."""
LEAST_STICTION = 0.02
"""The share of its torque limit that any joint's stiction is allowed, beyond what is known."""


def _link_inertia(links: LinkDynamics | None, pose: Array) -> Array:
    """The diagonal of the links' inertia at a pose, in kg·m²; ones if the links are unknown."""
    count = len(pose)
    if links is None:
        return np.ones(count)
    resting = np.concatenate([0 * pose, 0 * pose, pose, 0 * pose])
    kicked = resting + 1e-3 * np.eye(4 * count)[3 * count :]
    torques = np.array([links.torque(resting, each, 1e-3) for each in kicked])
    return np.maximum(np.abs(np.diag(torques - links.torque(resting, resting, 1e-3))), 1e-9)


class Guards:
    """Judges each state. ``sent`` is the table of `Output`, which holds the last command."""

    def __init__(
        self, supervised: SupervisedLaw, arm: Arm, settings: SafetySettings, sent: Array
    ) -> None:
        actuators = supervised.actuators
        knowledge = supervised.knowledge
        ratio = np.abs(actuators.gear_ratio)
        limit = ratio * arm.torque_limit
        unexplained = knowledge.unexplained + np.zeros(arm.count)
        default = default_threshold(limit, knowledge.lever + np.zeros(arm.count), unexplained)
        chosen = settings.per_joint("max_external_torque", arm.count)
        threshold = np.where(chosen > 0, chosen, default)
        stiction = 2 * ratio * actuators.friction + SPREAD * unexplained + LEAST_STICTION * limit
        links = knowledge.links if settings.detect_faults else None
        inertia = _link_inertia(links, supervised.usual_pose(arm))

        self.grip = GRIP * np.minimum(threshold, default) / ratio
        """The most that the arm may lean on an obstacle after a contact, N·m at the motor."""
        self.estimate = ExternalTorque(links, actuators, sent, knowledge.delay / supervised.dt)
        estimate = self.estimate.joints
        self.rate = RateGuard(supervised.dt, settings.state_timeout)
        self.envelope = EnvelopeGuard(arm, actuators, supervised.trusted)
        self.encoders = EncoderGuard(
            arm.joints, actuators, supervised.dt, estimate, inertia, stiction
        )
        self.contact = ContactGuard(arm.joints, estimate, threshold)
        self._elastic = actuators.elastic
        self._guards: list[Guard] = [self.encoders] if settings.detect_faults else []
        if links is not None:
            sign = SignGuard(arm.joints, estimate, sent, np.minimum(threshold, default))
            self._guards += [sign, self.contact]
        self._guards.append(self.envelope)

    @property
    def suspicious(self) -> bool:
        """Whether a contact or a fault may have begun, so that nothing is to be learnt now."""
        return self.contact.push > SUSPICIOUS

    def restart(self, measured: Array, forgive: bool) -> None:
        """Forget the past; and with ``forgive``, that any encoder has failed.

        ``measured`` marks the entries of a state that come from sensors.
        """
        if forgive or self.encoders.lost is None:
            self.encoders.restart(measured)
        self.estimate.restart(self._elastic & ~quarters(measured)[2])

    def objection_to_starting(self, state: Array) -> str:
        """Why the loop may not be enabled in a state; empty if it may."""
        return self.rate.objection_to_starting() or self.envelope.objection_to_starting(state)

    def check(self, before: Array, after: Array, interval: float) -> list[Finding]:
        """What is wrong with a state, given the one that came ``interval`` seconds before.

        A bad reading misleads every other guard, so it is reported alone.
        """
        self.estimate.update(before, after, interval)
        findings = []
        for guard in self._guards:
            if finding := guard.check(before, after, interval):
                if guard is self.encoders:
                    return [finding]
                findings.append(finding)
        return findings
