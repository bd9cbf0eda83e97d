"""An arm: links, actuators and limits, built from its settings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators, TorqueFilter
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.linkage import Linkage
from cck_ros.arm.planar import PlanarLinkage
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError


class Arm:
    """The arm that an arm file describes. Limits have shape (N,), in SI, with torques at the motor.

    Given ``imperfections``, it is the slightly different arm that a simulator runs in its place.
    """

    def __init__(
        self, settings: ArmSettings | None = None, imperfections: Imperfections | None = None
    ) -> None:
        self.settings = settings or ArmSettings()
        self._imperfections = imperfections or Imperfections()
        self.joints = self.settings.joints
        self.count = len(self.joints)
        self.torque_limit = self._each("torque_limit")
        self.torque_rate_limit = self._each("torque_rate_limit")
        self.velocity_limit = self._each("velocity_limit")
        self.lower_limit = self._each("lower_limit")
        self.upper_limit = self._each("upper_limit")
        self.drive_stiffness = self._each("drive_stiffness")
        self.drive_damping = self._each("drive_damping")
        self.has_impedance_drives = bool(self.drive_stiffness.any() or self.drive_damping.any())
        if (self.lower_limit >= self.upper_limit).any():
            raise CckError(
                f"lower_limit: {self.lower_limit.tolist()} must be below "
                f"upper_limit, {self.upper_limit.tolist()}."
            )
        self.actuators = self._actuators()

    def overridden(self, values: Mapping[str, Any]) -> "Arm":
        """Return the arm with other settings. Keys that are not in `ArmSettings` are ignored."""
        changes = {key: values[key] for key in ArmSettings.rules() if key in values}
        return Arm(replace(self.settings, **changes), self._imperfections) if changes else self

    def _each(self, name: str) -> Array:
        """A setting with one value for each joint."""
        return self.settings.per_joint(name, self.count)

    def _actuators(self) -> Actuators:
        damping = self._each("rotor_damping")
        friction = self._each("rotor_friction") + self._imperfections.friction
        inertia = self._each("rotor_inertia") * self._imperfections.inertia_scale
        if self.settings.rigid:
            return TorqueFilter(
                gear_ratio=np.ones(self.count),
                damping=damping,
                friction=friction,
                inertia=inertia,
                time_constant=self.settings.torque_filter,
            )
        return ElasticActuators(
            gear_ratio=self._each("gear_ratio"),
            damping=damping,
            friction=friction,
            inertia=inertia,
            stiffness=self._each("stiffness") * self._imperfections.stiffness_scale,
            offset=self._each("rotor_offset"),
        )

    @cached_property
    def home(self) -> Array:
        """The pose that a simulation starts in, rad."""
        if self.settings.home == ArmSettings().home:  # The default is clipped to the limits.
            usual = self.settings.home if self.count == 2 else 0.0
            return np.clip(usual, self.lower_limit, self.upper_limit)
        home = self._each("home")
        if (home < self.lower_limit).any() or (home > self.upper_limit).any():
            raise CckError(f"home: {home.tolist()} must lie between lower_limit and upper_limit.")
        return home

    @property
    def max_torque_rate(self) -> Array:
        """``torque_rate_limit`` in N·m/s, with infinity where its zero stands for no limit."""
        return np.where(self.torque_rate_limit > 0, self.torque_rate_limit, np.inf)

    @property
    def has_geometry(self) -> bool:
        """Whether the links are known. Fitting logs and tracking joints work without them."""
        return bool(self.settings.urdf) or self.count == 2

    @cached_property
    def linkage(self) -> Linkage:
        """The links' kinematics and dynamics."""
        settings = self.settings
        payload = self._imperfections.payload
        if not self.has_geometry:
            raise CckError(
                f"urdf: none is given, and the planar arm has 2 joints, not {self.count}. "
                "Write an arm file with `cck arm URDF -o YAML`."
            )
        gravity = settings.vector("gravity")
        if not settings.urdf:
            return PlanarLinkage(
                self._each("link_length"), self._each("link_mass"), gravity, payload
            )
        from cck_ros.arm.urdf import read_chain
        from cck_ros.arm.urdf_linkage import UrdfLinkage

        chain = read_chain(Path(settings.urdf), settings.base, settings.tip)
        if chain.joints != self.joints:
            raise CckError(
                f"joints: {list(self.joints)} differs from the chain in {settings.urdf}, "
                f"{list(chain.joints)}. List those, or change base and tip."
            )
        return UrdfLinkage(chain, gravity, settings.vector("tip_offset"), payload)

    def holding_torque(self, angle: Array) -> Array:
        """The motor torque that balances gravity, N·m; zero if the links are unknown."""
        if not self.has_geometry:
            return np.zeros_like(angle)
        return self.linkage.gravity_torque(angle) / self.actuators.gear_ratio

    @cached_property
    def falls(self) -> bool:
        """Whether gravity may move the arm under a command of zero torque."""
        if self.settings.gravity_compensated:
            return False
        if not self.has_geometry:
            return any(self.settings.gravity)
        poses = np.random.default_rng(0).uniform(-1, 1, (8, self.count))
        return bool((np.abs(self.holding_torque(poses)) > 1e-3 * self.torque_limit).any())

    def motor_inertia(self) -> Array:
        """Return the high-frequency inertia at each motor, in kg·m²; shape (N,).

        Behind a spring it is the rotor's. For a rigid arm it is ``1 / (M⁻¹)ᵢᵢ`` at home, with the
        other joints free, where ``M = H + diag(I)``.
        """
        if self.actuators.elastic:
            return self.actuators.inertia
        inertia = self.linkage.inertia(self.home) + np.diag(self.actuators.inertia)
        return 1 / np.diag(np.linalg.inv(inertia))
