"""The former home of the drafting, kept until its last caller has moved."""

from pathlib import Path

from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf import draft
from cck_ros.reference.circle import CircleSettings
from cck_ros.reference.home_circle import fit_circle


def draft_arm(urdf: Path, base: str, tip: str, rigid: bool) -> tuple[ArmSettings, CircleSettings]:
    """Settings that are ready to fit and simulate."""
    return fit_circle(draft.draft_arm(urdf, base, tip, rigid).settings)
