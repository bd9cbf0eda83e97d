"""Putting a law together with what the control loop must know to supervise it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import PARAMETERS, Bodies
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.guards.contact import levers
from cck_ros.control.output import Gravity
from cck_ros.control.safety import SafetySettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman.solvers import fallback
from cck_ros.laws.external_torque import KnownLinks, LearntLinks, LinkDynamics
from cck_ros.laws.law import ControlError, Law
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.relifted import ReliftedMpc
from cck_ros.laws.servo import MotorPd, ServoGains, pd_gains
from cck_ros.laws.settings import MAX_PLAN, MpcSettings

UNEXPLAINED_BY_A_MODEL = 0.01
"""The RMS torque that a model is taken to miss if its report is silent, in torque limits."""
UNEXPLAINED_BY_AN_ARM_FILE = 0.1
"""The same for an arm file, which may lack a geared arm's friction and rotor inertia."""
_ONLY_DEFAULT = {"torque_weight": "paper_torque_weight", "observer_rate": ""}
_ONLY_PAPER = {"paper_torque_weight": "torque_weight"}
"""The live settings that only one controller reads, each with what the other has instead."""


@dataclass(frozen=True)
class Knowledge:
    """What is known of the torque that an arm needs, against which faults are detected."""

    links: LinkDynamics | None = None
    """None if the links are unknown, in which case there is no external torque to be had."""
    unexplained: Array | float = 0.0
    """The RMS torque that this knowledge leaves unexplained, N·m at the link."""
    lever: Array | float = 0.0
    """The farthest that the tip can be from each joint, m; zero if it is unknown."""
    delay: float = 0.0
    """From a command to its effect, s."""
    driver_tool: Array | float = 0.0
    """The inertial parameters of a tool that the URDF lacks, but the driver carries."""


@dataclass(frozen=True)
class SupervisedLaw:
    """A law, and what the loop must know to supervise it."""

    law: Law
    dt: float
    actuators: Actuators
    trusted: Array
    """Bounds on link angles and velocities within which the law may run; shape (2, 2N)."""
    support: Callable[[Array], Array]
    """The motor torque that holds a pose, N·m."""
    knowledge: Knowledge = field(default_factory=Knowledge)
    hold_gains: ServoGains | None = None
    """The gains with which to hold or yield; None for those of the arm file."""
    note: str = ""
    """What the user should be told of the law at start-up."""

    def usual_pose(self, arm: Arm) -> Array:
        """The trusted pose that is nearest to the arm file's home, rad."""
        lowest, highest = self.trusted[:, : arm.count]
        has_home = len(arm.settings.home) in (1, arm.count)
        return np.clip(arm.settings.home if has_home else 0.0, lowest, highest)


def supervised_mpc(
    model: KoopmanModel, arm: Arm, settings: MpcSettings, safety: SafetySettings
) -> SupervisedLaw:
    """The controller that suits a model: the paper's for RBFs, or else the default one."""
    _check_match(model, arm, settings)
    trusted = _trusted(_trusted_angles(model, arm, safety.range_margin), arm, safety)
    with _building_mpc():
        if model.relifts:
            law: Law = ReliftedMpc(model, arm, settings, trusted)
        else:
            law = PaperMpc(model, arm, settings)
    bodies = law.payload.bodies if law.payload else model.bodies
    delay = max(model.delay, settings.delay)
    return SupervisedLaw(
        law,
        model.dt,
        model.actuators,
        trusted,
        support=_support(model, bodies),
        knowledge=_knowledge(model, arm, bodies, delay),
        hold_gains=ServoGains(arm, model.dt, delay, model.actuators.inertia),
        note="" if model.relifts else fallback(settings.solver),
    )


def supervised_pd(
    arm: Arm,
    dt: float,
    safety: SafetySettings,
    gains: tuple[Array, Array] | None = None,
) -> SupervisedLaw:
    """Motor PD, trusted within the arm's joint limits."""
    return supervised_by_arm_file(MotorPd(arm, gains or pd_gains(arm, dt)), arm, dt, safety)


def supervised_by_arm_file(law: Law, arm: Arm, dt: float, safety: SafetySettings) -> SupervisedLaw:
    """Any law that has no model, trusted within the joint limits and checked by the arm file."""
    trusted = _trusted(np.array([arm.lower_limit, arm.upper_limit]), arm, safety)
    unexplained = UNEXPLAINED_BY_AN_ARM_FILE * np.abs(arm.actuators.gear_ratio) * arm.torque_limit
    knowledge = Knowledge(unexplained=unexplained)
    if arm.has_geometry:
        bodies = arm.linkage.bodies()
        knowledge = Knowledge(KnownLinks(bodies, arm.count), unexplained, levers(bodies, arm.count))
    return SupervisedLaw(law, dt, arm.actuators, trusted, arm.holding_torque, knowledge)


def check_retune(supervised: SupervisedLaw, changed: Iterable[str]) -> None:
    """Refuse a change to a live setting that the running controller does not read."""
    unread = _ONLY_DEFAULT if isinstance(supervised.law, PaperMpc) else _ONLY_PAPER
    for name in changed:
        if name in unread:
            mend = f"Set {unread[name]} instead." if unread[name] else "It has no observer."
            raise CckError(f"{name}: this model's controller does not use it. {mend}")


def retune(supervised: SupervisedLaw, settings: MpcSettings) -> None:
    """Give a running MPC new weights. If they admit no controller, the old ones go on."""
    assert isinstance(supervised.law, ReliftedMpc | PaperMpc)
    with _building_mpc():
        supervised.law.retune(settings)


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


def _trusted_angles(model: KoopmanModel, arm: Arm, margin: float) -> Array:
    """Physics holds up to the joint limits, and learnt observables only near their data."""
    if model.bodies is not None:
        return np.array([arm.lower_limit - margin, arm.upper_limit + margin])
    lowest, highest = model.angle_range
    reach = margin * (highest - lowest)
    return np.array([lowest - reach, highest + reach])


def _trusted(angles: Array, arm: Arm, safety: SafetySettings) -> Array:
    return np.hstack([angles, safety.overspeed * np.outer([-1, 1], arm.velocity_limit)])


def _support(model: KoopmanModel, bodies: Bodies | None) -> Callable[[Array], Array]:
    if bodies is not None:
        return Gravity(bodies, model.actuators.gear_ratio)
    return lambda angle: model.resting(np.clip(angle, *model.angle_range))[1]


def _knowledge(model: KoopmanModel, arm: Arm, bodies: Bodies | None, delay: float) -> Knowledge:
    unexplained = _unexplained(model, arm)
    if bodies is not None:
        links = KnownLinks(bodies, arm.count)
        return Knowledge(links, unexplained, levers(bodies, arm.count), delay, _driver_tool(model))
    return Knowledge(LearntLinks(model, arm.torque_limit), unexplained, delay=delay)


def _driver_tool(model: KoopmanModel) -> Array:
    reported = model.report.get("driver_tool", [0.0] * PARAMETERS)
    with suppress(TypeError, ValueError):
        tool = np.array(reported, dtype=float)
        if tool.shape == (PARAMETERS,) and np.isfinite(tool).all():
            return tool
    raise CckError(f"model: its driver_tool is not {PARAMETERS} finite numbers. Fit it again.")


def _unexplained(model: KoopmanModel, arm: Arm) -> Array:
    """The RMS torque at the link that the model's report says it misses, or else a fallback."""
    fallback = UNEXPLAINED_BY_A_MODEL * np.abs(model.actuators.gear_ratio) * arm.torque_limit
    reported = model.report.get("unexplained_torque_nm")
    if isinstance(reported, dict):
        reported = [reported.get(joint) for joint in model.joints]
    try:
        values = np.broadcast_to(np.array(reported, dtype=float), arm.count)
    except (TypeError, ValueError):
        return fallback
    return np.where(np.isfinite(values) & (values >= 0), values, fallback)


@contextmanager
def _building_mpc() -> Iterator[None]:
    """Turn a model and weights that admit no controller into an error for the user."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except (ControlError, np.linalg.LinAlgError, ValueError) as error:
        raise CckError(
            f"this model and these weights give no controller ({str(error).rstrip('.')}). "
            "Return to the default weights, or fit again."
        ) from None
