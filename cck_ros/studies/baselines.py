"""The controllers that ours is compared with, and their tuning."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.supervised import supervised_pd
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.observables import Observables
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import UNGUARDED, run_lap
from cck_ros.simulation.plant import Plant

TUNING_CIRCLE = CircleSettings(center=(1.15, 0.2), radius=0.36, period=4.5)
"""Where every controller of the default arm is tuned, ours too. No result is reported on it."""


def linearised_model(arm: Arm, like: KoopmanModel) -> KoopmanModel:
    """The true plant's step, linearised about rest at home by central differences."""
    plant, n = Plant(arm), 4 * arm.count
    point = np.append(plant.resting(arm.home), arm.holding_torque(arm.home))
    nudges = 1e-5 * np.eye(len(point))
    starts = np.vstack([point + nudges, point - nudges])
    ahead, behind = np.split(plant.advance(starts[:, :n], starts[:, n:], like.dt), 2)
    slopes = (ahead - behind).T / 2e-5
    constant = point[:n] - slopes @ point
    return replace(
        like,
        method="linearised",
        observables=Observables(arm.actuators.coordinates()),
        state_matrix=np.column_stack([slopes[:, :n], constant]),
        input_matrix=slopes[:, n:],
    )


def best_of(
    candidates: Iterable[SupervisedLaw],
    arm: Arm,
    circle: CircleSettings,
    imperfections: Imperfections | None = None,
) -> int:
    """The index of the controller that tracks a circle best."""
    lap = solve_lap(arm, circle)
    return int(
        np.argmin([run_lap(each, arm, lap, imperfections).mean_error for each in candidates])
    )


def tuned_pd(
    arm: Arm, dt: float, circle: CircleSettings, imperfections: Imperfections | None = None
) -> SupervisedLaw:
    """Motor PD with gravity compensation: the best of a grid of gains that ends in instability."""
    stiffness, damping = arm.pd_gains(dt)
    grid = product((1, 2, 4, 8, 16, 32, 64), (1, 2, 3.5, 7, 10))
    candidates = [supervised_pd(arm, dt, UNGUARDED, (p * stiffness, d * damping)) for p, d in grid]
    return candidates[best_of(candidates, arm, circle, imperfections)]
