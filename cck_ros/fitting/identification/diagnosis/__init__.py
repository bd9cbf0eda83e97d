"""Why a log does not fit its arm file: the joint, the likely cause, and what the user can do.

The user acts on a diagnosis, and flipping the wrong sign makes a real arm unstable. So a cause is
named only if the arm, fitted again with that cause removed, explains the log clearly better. Each
``*_problems`` function returns sentences for the user, and an empty list if all is well.
"""

from cck_ros.fitting.identification.diagnosis.actuators import (
    contradictions,
    inertia_doubts,
    link_side_warnings,
    rotor_problems,
)
from cck_ros.fitting.identification.diagnosis.labels import label_problems, sign_problems
from cck_ros.fitting.identification.diagnosis.links import link_problems

__all__ = [
    "contradictions",
    "inertia_doubts",
    "label_problems",
    "link_problems",
    "link_side_warnings",
    "rotor_problems",
    "sign_problems",
]
