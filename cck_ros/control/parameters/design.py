"""Everything that a controller is built from, gathered and checked against itself."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.config import Config
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.laws.law import Law
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.settings import MAX_PLAN, MpcSettings, check_adaptable


class Design:
    """A model or a law, with an arm and its settings. Raises `CckError` unless they fit together.

    A model that re-lifts gets the compiled MPC, and any other the paper's law. A law that has no
    model is guarded by what the arm file says.
    """

    def __init__(self, source: KoopmanModel | Law, config: Config, arm: Arm | None = None) -> None:
        model = source.model if isinstance(source, Law) else source
        self.model = model
        self.arm = arm or config.arm()
        self.dt = source.dt
        """The control period, s."""
        self.actuators = model.actuators if model else self.arm.actuators
        self.safety = _safety_settings(config, self.arm, self.dt)
        self.weights = (
            MpcSettings.for_model(model, config.values) if model else config.get(MpcSettings)
        )
        if model:
            _check_verdict(model, config.get(ControllerSettings))
            _check_match(model, self.arm, self.weights)
        self.law = source if isinstance(source, Law) else None
        """The tracking law, if it is written in Python."""
        if model and not (self.law or model.relifts):
            self.law = PaperMpc(model, self.arm, self.weights)
        self.driver = Driver(config.get(DriverSettings), self.arm.joints, self.actuators)
        self.driver.check_gear(self.arm)
        self.delay = max(model.delay if model else 0.0, self.weights.delay)
        """From a command to its effect, s."""

    @property
    def has_learnt_links(self) -> bool:
        """Whether the links are known only through observables that the period can evaluate."""
        return bool(self.model and self.model.observables.kind in ("mechanical", "rbf", "linear"))

    @cached_property
    def bodies(self) -> Bodies | None:
        """The links of the model, or else of the arm file; None if they are learnt or unknown."""
        if self.model and self.model.bodies is not None:
            return self.model.bodies
        return (
            self.arm.linkage.bodies()
            if self.arm.has_geometry and not self.has_learnt_links
            else None
        )

    @cached_property
    def trusted(self) -> Array:
        """The least and greatest link angles and velocities in which the law may run; (2, 2N).

        Physics holds up to the joint limits, and learnt observables only near their data.
        """
        angles = np.array([self.arm.lower_limit, self.arm.upper_limit])
        outwards = np.array([[-1.0], [1.0]])
        if self.model and self.model.bodies is not None:
            angles = angles + outwards * self.safety.range_margin
        elif self.model:
            angles = self.model.angle_range
            angles = angles + outwards * self.safety.range_margin * (angles[1] - angles[0])
        return np.hstack([angles, outwards * self.safety.overspeed * self.arm.velocity_limit])

    @property
    def usual_pose(self) -> Array:
        """The trusted pose that is nearest to the arm file's home, rad."""
        lowest, highest = self.trusted[:, : self.arm.count]
        has_home = len(self.arm.settings.home) in (1, self.arm.count)
        return np.clip(self.arm.settings.home if has_home else 0.0, lowest, highest)


def _safety_settings(config: Config, arm: Arm, dt: float) -> SafetySettings:
    """Return the settings, with defaults that start by themselves and do not drop an arm."""
    safety = SafetySettings.pick({"autostart": True, **config.values})
    if safety.state_timeout < 1.5 * dt:
        raise CckError(
            f"state_timeout: {safety.state_timeout} s is too short for a period of "
            f"{dt} s. Use {3 * dt:g} or more."
        )
    if safety.safe_action == "auto" and not np.any(safety.safe_torque) and arm.falls:
        return replace(safety, safe_action="freeze")
    return safety


def _check_verdict(model: KoopmanModel, settings: ControllerSettings) -> None:
    if model.report.get("verdict") == "rejected" and not settings.allow_rejected:
        raise CckError(
            "model: its fit was rejected, and model.report['problems'] says why. "
            "Fit better data, or set allow_rejected to run it all the same."
        )


def _check_match(model: KoopmanModel, arm: Arm, settings: MpcSettings) -> None:
    if model.joints != arm.joints:
        raise CckError(
            f"model: it is for joints {list(model.joints)}, but the arm has {list(arm.joints)}. "
            "Give that arm's file, or fit a model of this one."
        )
    if model.actuators.elastic == arm.settings.rigid:
        raise CckError(f"rigid: {arm.settings.rigid} is not what the model was fitted with.")
    name = "horizon" if model.relifts else "paper_horizon"
    if getattr(settings, name) * arm.count > MAX_PLAN:
        raise CckError(f"{name}: {arm.count} joints allow at most {MAX_PLAN // arm.count} steps.")
    check_adaptable(model, settings)
