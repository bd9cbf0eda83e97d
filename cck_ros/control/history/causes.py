"""The likely cause of a fault in a history, and what to do about it.

One cause produces the symptoms of others: a frozen encoder looks like a contact, and a contact
saturates the motor. So causes are ranked: encoder faults, then late states, and then whichever
other symptom began first. A guard's finding decides only if it is conclusive, or if the signals
show no symptom.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from cck_ros.control.history import symptoms
from cck_ros.control.history.snapshot import Snapshot
from cck_ros.control.history.symptoms import Symptom
from cck_ros.realtime.guards import findings
from cck_ros.realtime.modes import ACTIVE, HOLDING

RECENT = 0.4
"""A symptom explains a fault only if it ended at most this long before it, s."""
LARGE_ERROR = 0.05
"""A run without a fault still counts as bad if its tracking error exceeds this, rad."""
ADVICE = {
    "saturation": "Slow the motion, or lighten the load. Raise that limit only if the motor and "
    "its drive allow it.",
    "oscillation": "The arm is softer, its delay longer or its readings noisier than the model has "
    "it. Record and fit again on this setup, or raise torque_weight.",
    "contact": "Clear the arm's path, and check that no brake is closed. If this was a load, state "
    "it with set_payload or payload_mass. If nothing touched the arm, its drive may give less "
    "than torque_limit.",
    "late states": "Check the driver's rate, its network and the load on this computer. Set "
    "realtime_priority, or fit with a longer --dt.",
    "encoder": "Check that encoder, its cable and its driver before you enable the arm. A brake "
    "that closes in mid-move looks the same as an encoder that freezes.",
    "none": "Nothing needs doing.",
    "unknown": "Go by the controller's own words, if it has any, and by the plot.",
}
"""What to do about each cause."""
_CONCLUSIVE = {
    findings.STALE: "late states",
    findings.SLOW: "late states",
    findings.BAD_TIME: "late states",
    findings.BAD_READING: "encoder",
    findings.MOTORS_GONE: "encoder",
}
_SUGGESTIVE = {
    findings.FROZEN: "encoder",
    findings.JUMPS: "encoder",
    findings.OSCILLATION: "oscillation",
    findings.CONTACT: "contact",
    findings.CONTACT_OR_FROZEN: "contact",
    findings.STANDS_STILL: "contact",
}
_OTHER_CAUSES = (findings.WRONG_SIGN, findings.HEAVY_PAYLOAD)
"""Findings whose symptoms would be mistaken for a contact."""
_RANKS = {"encoder": 0, "late states": 1}


@dataclass(frozen=True)
class Explanation:
    """A cause, which is a key of `ADVICE`, and the evidence for it."""

    cause: str
    evidence: str
    rows: tuple[int, int] | None = None
    """The first and the last row that show it."""
    joint: int | None = None

    @classmethod
    def of(cls, symptom: Symptom) -> "Explanation":
        """Return the explanation that names a symptom's cause."""
        return cls(symptom.cause, symptom.evidence, (symptom.first, symptom.last), symptom.joint)


def _active_runs(history: Snapshot) -> list[slice]:
    """Return each unbroken run of rows in which the arm was tracking."""
    runs = symptoms.stretches(history.modes == ACTIVE, 0)
    return [slice(first, last + 1) for first, last in runs]


def _symptoms(history: Snapshot, rows: slice) -> list[Symptom]:
    """Return the symptoms in some rows, the likeliest cause first."""
    finders = (
        symptoms.encoder_jumps,
        symptoms.encoder_freezes,
        symptoms.late_states,
        symptoms.oscillations,
        symptoms.saturations,
        symptoms.contacts,
    )
    with np.errstate(all="ignore"):
        found = list(chain.from_iterable(find(history, rows) for find in finders))
    return sorted(found, key=lambda each: (_RANKS.get(each.cause, len(_RANKS)), each.first))


def _explain_fault(history: Snapshot, onset: int) -> Explanation:
    finding = int(history.findings[onset])
    at_onset = (onset, onset)
    if finding in _CONCLUSIVE:
        return Explanation(_CONCLUSIVE[finding], "The controller saw this itself", at_onset)
    runs = [run for run in _active_runs(history) if run.stop == onset]
    rows = slice(runs[0].start if runs else onset, onset + 1)
    since = history.times[onset] - RECENT
    recent = [each for each in _symptoms(history, rows) if history.times[each.last] >= since]
    if recent and recent[0].cause in _RANKS:
        return Explanation.of(recent[0])
    is_shaking = bool(recent) and recent[0].cause == "oscillation"
    if np.isin(history.findings[onset:], _OTHER_CAUSES).any() and not is_shaking:
        return Explanation("unknown", "The fault is of none of the usual causes", at_onset)

    # An oscillation too short for `symptoms` shows as brief contacts and saturations. Drop those.
    if finding == findings.OSCILLATION:
        recent = [
            each
            for each in recent
            if each.cause == "oscillation"
            or history.times[each.last] - history.times[each.first] > symptoms.LONGEST_SWING
        ]
    if recent:
        return Explanation.of(recent[0])
    if finding in _SUGGESTIVE:
        return Explanation(_SUGGESTIVE[finding], "Only the guard's own finding says so", at_onset)
    return Explanation("unknown", "The signals show none of the usual causes", at_onset)


def _explain_run(history: Snapshot, runs: list[slice]) -> Explanation:
    """Explain a history with no fault, by the last of its runs that shows anything."""
    for rows in reversed(runs):
        if found := _symptoms(history, rows):
            return Explanation.of(found[0])
    errors = np.abs(history.angles - history["reference"])[history.modes == ACTIVE]
    if not np.isfinite(errors).all():
        return Explanation("unknown", "Some angles or references are missing")
    if errors.max() > LARGE_ERROR:
        joint = int(errors.max(axis=0).argmax())
        said = f"The error of {history.joints[joint]} reached {errors.max():.3f} rad"
        return Explanation("unknown", f"{said}, for none of the usual causes", joint=joint)
    return Explanation(
        "none", f"There is no fault, and no error over {1e3 * errors.max():.2g} mrad"
    )


def explain(history: Snapshot) -> Explanation:
    """Return the likely cause of a history's last fault, or else of any poor tracking."""
    if history.onset is not None:
        return _explain_fault(history, history.onset)
    if (history.modes >= HOLDING).any():
        said = "The fault began before this history, so only the guard's finding is left"
        return Explanation(
            (_CONCLUSIVE | _SUGGESTIVE).get(int(history.findings[0]), "unknown"), said
        )
    if runs := _active_runs(history):
        return _explain_run(history, runs)
    return Explanation("unknown", "The controller was never active in this history")
