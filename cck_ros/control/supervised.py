"""Putting a law together with what it needs, for the control loop."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.safety import SafetySettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.qp import ControlError
from cck_ros.laws.relifted import ReliftedMpc
from cck_ros.laws.servo import MotorPd
from cck_ros.laws.settings import MAX_PLAN, MpcSettings


def _trusted(angles: Array, arm: Arm, safety: SafetySettings) -> Array:
    return np.hstack([angles, safety.overspeed * np.outer([-1, 1], arm.velocity_limit)])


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


def supervised_mpc(
    model: KoopmanModel, arm: Arm, settings: MpcSettings, safety: SafetySettings
) -> SupervisedLaw:
    """The controller that suits a model: the paper's for RBFs, or else the re-lifted one."""
    if model.joints != arm.joints:
        raise CckError(
            f"model: it is for joints {list(model.joints)}, but the arm has {list(arm.joints)}. "
            "Give that arm's file, or fit a model of this one."
        )
    if isinstance(model.actuators, TorqueFilter) != arm.settings.rigid:
        raise CckError(f"rigid: {arm.settings.rigid} is not what the model was fitted with.")
    name = "horizon" if model.relifts else "paper_horizon"
    if getattr(settings, name) * arm.count > MAX_PLAN:
        raise CckError(f"{name}: {arm.count} joints allow at most {MAX_PLAN // arm.count} steps.")
    low, high = model.angle_range
    margin = safety.range_margin * (high - low)
    trusted = _trusted(np.array([low - margin, high + margin]), arm, safety)
    with _building_mpc():
        law = (
            ReliftedMpc(model, arm, settings, trusted)
            if model.relifts
            else PaperMpc(model, arm, settings)
        )

    def support(angle: Array) -> Array:
        return model.resting(np.clip(angle, low, high))[1]

    return SupervisedLaw(law, model.dt, model.actuators, trusted, support)


def retune(supervised: SupervisedLaw, settings: MpcSettings) -> None:
    """Give a running MPC new weights. If they admit no controller, the old ones go on."""
    assert isinstance(supervised.law, ReliftedMpc | PaperMpc)
    with _building_mpc():
        supervised.law.retune(settings)


def supervised_pd(
    arm: Arm,
    dt: float,
    safety: SafetySettings,
    gains: tuple[Array, Array] | None = None,
    dither: float = 0.0,
) -> SupervisedLaw:
    """Motor PD, trusted within the arm's joint limits."""
    law = MotorPd(arm, gains or arm.pd_gains(dt), dither)
    trusted = _trusted(np.array([arm.lower_limit, arm.upper_limit]), arm, safety)
    return SupervisedLaw(law, dt, arm.actuators, trusted, arm.holding_torque)
