"""Settings of the MPC."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Settings, setting
from cck_ros.koopman.solvers import SOLVERS

MAX_PLAN = 600
"""The most torques in a plan: horizon times joints."""
_ONLY_DEFAULT = {"torque_weight": "paper_torque_weight", "observer_rate": "", "rest_tolerance": ""}
_ONLY_PAPER = {"paper_torque_weight": "torque_weight"}
"""The live settings that only one controller reads, each with what the other has instead."""


@dataclass(frozen=True)
class MpcSettings(Settings):
    """Torque is weighed as the acceleration that it gives, so one set of weights suits any arm."""

    solver: str = setting(
        "auto",
        "QP solver of the paper's controller. auto: daqp if it is installed.",
        choices=SOLVERS,
    )
    horizon: int = setting(20, "Steps in the plan.", low=2, high=200)
    angle_weight: float = setting(
        1e4, "Cost of link angle error, 1/rad².", low=1e-3, high=1e9, live=True
    )
    velocity_weight: float = setting(
        6.0, "Cost of link velocity error, s²/rad².", low=0, high=1e9, live=True
    )
    torque_weight: float = setting(
        0.022, "Cost of torque beyond the reference's need, s⁴/rad².", low=1e-9, high=1e6, live=True
    )
    observer_rate: float = setting(
        17.0, "How fast disturbances are learnt, 1/s. 0: no observer.", low=0, high=200, live=True
    )
    delay: float = setting(
        -1.0, "From command to effect, s. -1: as found in the model's logs.", low=-1, high=0.1
    )
    paper_horizon: int = setting(50, "Steps in the plan, with an RBF model.", low=2, high=200)
    paper_torque_weight: float = setting(
        0.03, "Cost of torque with an RBF model, 1/(N·m)².", low=1e-9, high=1e6, live=True
    )
    adapt: bool = setting(False, "Learn a payload while running. It needs a physics model.")
    max_payload: float = setting(
        5.0, "With adapt, hold the arm if the payload passes this, kg.", positive=True, high=1000
    )
    correct_deflection: bool = setting(
        True,
        "Lead the motors by the twist of any springs that the fit found in the gears. Turn it off "
        "for poses that were taught by motor encoders.",
    )
    rest_tolerance: float = setting(
        0.0,
        "A joint that sticks this near its resting target keeps its torque, rad. A fit sets it.",
        low=0,
        high=0.01,
        live=True,
    )

    @classmethod
    def for_model(cls, model: KoopmanModel, values: Mapping[str, Any]) -> "MpcSettings":
        """The user's ``values``; where they are silent, the weights that the model's fit chose."""
        return cls.pick({**model.weights, **values})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.adapt and not self.observer_rate:
            raise CckError("observer_rate: 0 leaves adapt nothing to learn from. Use 17 or more.")
        if -1 < self.delay < 0:
            raise CckError(f"delay: {self.delay} is negative. Give seconds, or -1 for the model's.")


def check_adaptable(model: KoopmanModel, settings: MpcSettings) -> None:
    """Refuse ``adapt`` for a model that has no links to add a payload to."""
    if settings.adapt and model.bodies is None:
        raise CckError(
            f"adapt: true needs physics observables, but this model has {model.observables.kind}. "
            "Fit it again with `cck fit --observables physics`, or set adapt to false."
        )


def check_retune(model: KoopmanModel, changed: Iterable[str]) -> None:
    """Refuse a change to a live setting that a model's controller does not read."""
    unread = _ONLY_PAPER if model.relifts else _ONLY_DEFAULT
    for name in changed:
        if name in unread:
            fix = f"Set {unread[name]} instead." if unread[name] else "It has no observer."
            raise CckError(f"{name}: this model's controller does not use it. {fix}")
