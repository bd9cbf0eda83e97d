"""Checking what a user asks of the compliant law."""

import math
from numbers import Real
from typing import Any

import numpy as np

from cck_ros.arm.bodies import chain_of
from cck_ros.control.parameters.design import Design
from cck_ros.control.tool.parameters import compliance_state, stiff
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.compliance.data import Compliance, ComplianceParameters
from cck_ros.realtime.compliance.law import survey
from cck_ros.realtime.compliance.springs import LEVER, set_springs
from cck_ros.realtime.tool import FREEDOMS, locate

FIELDS = {"base": "base_stiffness", "tool": "tool_stiffness", "joints": "joint_stiffness"}
"""The field of a `Compliance` for each frame."""
LARGEST = 1e12
"""The bound on the magnitude of any requested value."""


def checked_values(name: str, values: Any, count: int, meaning: str) -> Array:
    """Return ``count`` finite numbers, or raise `CckError` with their ``meaning``."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise CckError(f"{name}: {values!r} is not numbers. Give {meaning}.") from None
    if numbers.shape != (count,) or not (np.abs(numbers) <= LARGEST).all():
        raise CckError(f"{name}: {numbers.tolist()} is not {count} finite values. Give {meaning}.")
    return numbers


def stiffness_of(request: Compliance) -> Array:
    """Return every stiffness of a request, in one row."""
    return np.concatenate([getattr(request, field) for field in FIELDS.values()])


def is_guiding(request: Compliance) -> bool:
    """Return whether a request leaves the arm to be guided by hand."""
    return request.enabled and not (stiffness_of(request).any() or request.wrench.any())


def must_restart(before: Compliance, after: Compliance) -> bool:
    """Return whether the arm may have left the reference, and would now be pulled back to it."""
    if not (before.enabled and after.enabled):
        return before.enabled
    was_free = not any(getattr(before, field).all() for field in FIELDS.values())
    gains_spring = ((stiffness_of(before) == 0) & (stiffness_of(after) > 0)).any()
    return bool(was_free and gains_spring) or (is_guiding(before) and not is_guiding(after))


def _obstacle(design: Design) -> str:
    """Return why a controller cannot be compliant; "" if it can."""
    settings = design.arm.settings
    if design.law or design.bodies is None:
        return (
            "compliance needs a model with physics observables. "
            "Fit one with `cck fit --observables physics`."
        )
    if any(settings.drive_stiffness) or any(settings.drive_damping):
        return (
            "the drives' own PD would fight a contact. For compliance, set drive_stiffness and "
            "drive_damping to 0, in the drives and in the arm file."
        )
    return ""


class Requests:
    """Builds `Compliance` requests, and raises `CckError` for those that the arm cannot follow.

    A stiffness is checked for stability at the home pose only, so that the answer never depends on
    where the arm is. In poses of lower inertia, the law itself reduces the stiffness.
    """

    def __init__(self, parameters: ComplianceParameters, design: Design) -> None:
        self._count = design.arm.count
        self._lever = LEVER * parameters.tool.length
        self._state = compliance_state(self._count)
        self._obstacle = _obstacle(design)
        self._accepted = np.zeros(0)
        """The last stiffness that passed the check, which is not repeated for it."""
        if not self._obstacle:
            usual = design.usual_pose + np.zeros(self._count)
            locate(parameters.tool, self._state.goal, self._state.jacobian, usual)
            with np.errstate(all="ignore"):
                survey(parameters, self._state, chain_of(design.bodies), usual)

    def make(self, name: str, springs: dict[str, Any], wrench: Any, max_force: Any) -> Compliance:
        """Return a checked request. ``springs`` maps frames to stiffness; errors cite ``name``."""
        if self._obstacle:
            raise CckError(f"{name}: {self._obstacle}")
        request = stiff(self._count)
        request.enabled = True
        for frame, values in springs.items():
            getattr(request, FIELDS[frame])[:] = self._checked_stiffness(name, frame, values)
        if not (isinstance(max_force, Real) and 0 < float(max_force) <= LARGEST):
            raise CckError(f"max_force: {max_force!r} is not a finite force above 0. Give newtons.")
        request.max_force = float(max_force)
        if wrench is not None:
            request.wrench[:] = self.checked_wrench(wrench, request.max_force)
        self._check_stability(name, request, list(springs))
        return request

    def checked_wrench(self, wrench: Any, max_force: float) -> Array:
        """Return a wrench that is within the greatest force; shape (6,)."""
        meaning = "a force in N and then a moment in N·m"
        values = checked_values("wrench", wrench, FREEDOMS, meaning)
        force, moment = np.linalg.norm(values.reshape(2, 3), axis=1)
        needed = max(force, moment / self._lever)
        if needed > max_force:
            raise CckError(
                f"wrench: {values.tolist()} is over the greatest force of {max_force:g} N, or the "
                f"{max_force * self._lever:.3g} N·m that go with it. Ask for less, or raise "
                f"max_tool_force to {math.ceil(needed)}."
            )
        return values

    def _checked_stiffness(self, name: str, frame: str, values: Any) -> Array:
        count = self._count if frame == "joints" else FREEDOMS
        meaning = "three along the axes in N/m, and three about them in N·m/rad"
        if frame == "joints":
            meaning = "one for each joint, in N·m/rad"
        stiffness = checked_values(name, values, count, meaning)
        if (stiffness < 0).any():
            raise CckError(f"{name}: {stiffness.tolist()} has a negative value. Give 0 or more.")
        return stiffness

    def _check_stability(self, name: str, request: Compliance, frames: list[str]) -> None:
        if np.array_equal(stiffness_of(request), self._accepted):
            return
        self._state.present.assign(request)
        set_springs(self._state)
        share = self._state.softening
        if share < 1:
            asked = np.concatenate([getattr(request, FIELDS[frame]) for frame in frames])
            greatest = [_rounded_down(each) for each in share * asked]
            raise CckError(
                f"{name}: {asked.tolist()} is more than this arm's delay and gears allow. In the "
                f"same proportions, the greatest is {greatest}."
            )
        self._accepted = stiffness_of(request)


def _rounded_down(value: float) -> float:
    """Return a value with three significant digits, and not above it."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / unit * (1 - 1e-9)) * unit:.3g}")
