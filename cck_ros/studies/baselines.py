"""The controllers that ours is compared with, and their tuning."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Observables
from cck_ros.arm.model.storage import load_model
from cck_ros.control.controller import Controller
from cck_ros.laws.law import Law
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import UNGUARDED, run_lap
from cck_ros.simulation.plant import Plant
from cck_ros.studies.inverse_dynamics_pd import InverseDynamicsPd

Candidate = Callable[[], Controller]
"""A factory that makes a new controller for each run."""
TUNING_CIRCLE = CircleSettings(center=(1.15, 0.2), radius=0.36, period=4.5)
"""Where every controller of the default arm is tuned, ours too. No result is reported on it."""
PD_GRID = tuple(product((0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6), (0.18, 0.36, 0.63, 1.2, 1.8)))
"""Pairs of stiffness and damping to try, in units of I / Δt² and I / Δt for a rotor's inertia I.

The grid ends in instability, so the best gains lie inside it.
"""
QUICK_PD_GRID = ((0.05, 0.36), (0.2, 0.63))
"""The pairs that win with exact sensors, and under the combined disturbances."""
DIFFERENCE_STEP = 1e-5
"""The step of the central differences that linearise the plant."""


def linearised_model() -> KoopmanModel:
    """Return the default arm's true step, linearised about rest at home."""
    arm = Arm()
    plant = Plant(arm)
    template = load_model("paper")  # For its period, actuators and range.
    size = 4 * arm.count
    point = np.append(plant.resting(arm.home), arm.holding_torque(arm.home))
    differences = DIFFERENCE_STEP * np.eye(len(point))
    starts = np.vstack([point + differences, point - differences])
    ends = plant.advance(starts[:, :size], starts[:, size:], template.dt)
    ahead, behind = np.split(ends, 2)
    slopes = (ahead - behind).T / (2 * DIFFERENCE_STEP)
    constant = point[:size] - slopes @ point
    return replace(
        template,
        method="linearised",
        observables=Observables(arm.actuators.coordinates()),
        state_matrix=np.column_stack([slopes[:, :size], constant]),
        input_matrix=slopes[:, size:],
    )


def candidate(source: KoopmanModel | Law, **settings: Any) -> Candidate:
    """Return a factory of controllers for the default arm, whose runs only divergence stops."""
    return partial(Controller, source, **UNGUARDED, **settings)


def best_of(candidates: Sequence[Candidate], imperfections: Imperfections) -> Candidate:
    """Return the candidate with the least mean error on a lap of `TUNING_CIRCLE`."""
    if len(candidates) == 1:
        return candidates[0]
    arm = Arm()
    lap = solve_lap(arm, TUNING_CIRCLE)
    return min(candidates, key=lambda each: run_lap(each(), lap, imperfections).mean_error)


def pd_candidates(dt: float, quick: bool) -> list[Candidate]:
    """Return PD with inverse dynamics for the default arm, with each pair of gains of a grid."""
    arm = Arm()
    inertia = arm.actuators.inertia
    laws = [
        InverseDynamicsPd(arm, dt, stiffness * inertia / dt**2, damping * inertia / dt)
        for stiffness, damping in (QUICK_PD_GRID if quick else PD_GRID)
    ]
    return [candidate(law) for law in laws]
