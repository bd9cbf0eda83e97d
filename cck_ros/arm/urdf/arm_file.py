"""The text of a drafted arm file, which says where each value came from."""

import json
import textwrap
from dataclasses import asdict

from cck_ros.arm.urdf.draft import Draft
from cck_ros.core.settings import Names, Settings

LIMITS = ("torque_limit", "lower_limit", "upper_limit", "velocity_limit")
_ACTUATORS = (
    *("gear_ratio", "stiffness", "rotor_inertia"),
    *("rotor_damping", "rotor_friction", "rotor_offset"),
)
_HEAD = """\
# An arm for cck_ros. A list has a value for each joint, or one for all.
/**:
  ros__parameters:"""
_FOOT = """
    # With a real driver, choose what a fault does: zero torque drops an arm.
    # safe_action: freeze
"""


def _sections(draft: Draft, circle: Settings | None) -> dict[str, list[str]]:
    """Return the arm file's keys, grouped by the heading that they stand under."""
    rigid = draft.settings.rigid
    actuators = [key for key in _ACTUATORS if key in draft.lacking]
    unknown = (
        "Not in the URDF. At the joint; `cck fit --identify` estimates inertia and friction."
        if rigid
        else "PLACEHOLDERS: not in the URDF. Measure them, or use `cck fit --identify`."
    )
    side = "at the joint" if rigid else "moved to the rotor by gear_ratio"
    about_home = "and a circle about it" if circle else "but no circle fits about it"
    return {
        "From the URDF.": ["urdf", "base", "tip", "tip_offset", "joints"],
        "Limits, from the URDF too.": [key for key in LIMITS if not draft.lacking[key]],
        "FILL IN: the URDF lacks true limits, so these are guesses, good only for simulation.": [
            key for key in LIMITS if draft.lacking[key]
        ],
        "Mounting and driver.": ["gravity", "gravity_compensated", "rigid"]
        + (["torque_filter"] if rigid else []),
        f"A pose where the tip moves freely, {about_home}.": [
            *("home", "motion_range", *(circle.rules() if circle else ()))
        ],
        f"Actuators, from the URDF; {side}.": [key for key in actuators if not draft.lacking[key]],
        unknown: [key for key in actuators if draft.lacking[key]],
    }


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="    # ", subsequent_indent="    # ")


def _partly_given(joints: Names, lacking: Names) -> str:
    """A sentence for a key that the URDF gives for some joints only."""
    given = [joint for joint in joints if joint not in lacking]
    return f" From the URDF for {json.dumps(given)} only." if lacking and given else ""


def arm_file_text(draft: Draft, circle: Settings | None) -> str:
    """A commented ROS parameter file. Values are written as JSON, so that names stay text."""
    values = asdict(draft.settings) | (asdict(circle) if circle else {})
    rules = draft.settings.rules() | (circle.rules() if circle else {})
    lines = [_HEAD]
    for heading, keys in _sections(draft, circle).items():
        if keys:
            lines += ["", f"    # --- {heading}"]
        for key in keys:
            origin = _partly_given(draft.settings.joints, draft.lacking.get(key, ()))
            doubt = f" Here {draft.doubts[key]}." if key in draft.doubts else ""
            lines += _comment(rules[key].description + origin + doubt)
            lines.append(f"    {key}: {json.dumps(values[key], ensure_ascii=False)}")
    return "\n".join([*lines, _FOOT])
