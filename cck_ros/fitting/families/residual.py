"""Learnt observables for what an arm's equations leave out, such as a base that is not level.

The equations hold everywhere and a regression only near its data, so a residual must pass three
tests: it helps at poses further out than those it was fitted to, it stays small all over the
workspace, and it improves predictions on held-out episodes.
"""

from dataclasses import replace

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Mechanical
from cck_ros.arm.model.physics import physics_model
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.fitting.effects.torque import without_effects
from cck_ros.fitting.families.harmonics import choose_mechanical
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.training import TrainingData, model_episode
from cck_ros.fitting.validation import prediction_error
from cck_ros.koopman import regression

RIDGES = (1e-3, 1e-2, 1e-1, 1.0)
OUTER_SHARE = 0.25
"""The share of the samples, furthest from the mean pose, on which extrapolation is tested."""
IMPROVEMENT = 0.7
"""A residual must cut an RMS error to below this share of what it was."""
WORKSPACE_BOUND = 2.0
"""Its RMS over the workspace must be below this × the RMS error that it was fitted to."""


def _velocity_errors(data: TrainingData, model: KoopmanModel, reach: int) -> tuple[Array, Array]:
    """Return filtered states, and the one-step error of link velocity from each, rad/s."""
    states = []
    misses = []
    recorded = without_effects(
        filtering.pieces(data.recorded), model.effects, model.bodies, data.dt
    )
    for episode in (model_episode(each, model.actuators, data.dt) for each in recorded):
        miss = episode.states[1:] - model.step(episode.states[:-1], episode.torques[:-1])
        states.append(filtering.low_pass(episode.states[:-1], reach))
        misses.append(filtering.low_pass(miss[:, link_velocities(model.count)], reach))
    return np.vstack(states), np.vstack(misses)


def _at_random_poses(data: TrainingData, states: Array) -> Array:
    """The same loads and velocities at random poses within the joint limits."""
    arm = data.arm
    angles = states[:, link_angles(arm.count)]
    poses = np.random.default_rng(0).uniform(arm.lower_limit, arm.upper_limit, angles.shape)
    still = np.zeros_like(angles)
    return (
        states
        + arm.actuators.state(poses, still, still)
        - arm.actuators.state(angles, still, still)
    )


def _bounded_terms(learnt: Mechanical) -> Array:
    """The matrix that takes z to ``[load, θ', 1, g]``. θ itself would grow without bound."""
    load, _, velocity = np.split(learnt.coordinates, 3)
    on_state = np.pad(np.vstack([load, velocity]), ((0, 0), (0, learnt.size - load.shape[1])))
    return np.vstack([on_state, np.eye(learnt.size)[learnt.state_size :]])


def _regress(terms: Array, misses: Array, ridge: float) -> Array:
    return regression.solve(misses.T @ terms, terms.T @ terms, ridge)


def _safe_coefficients(
    terms: Array, far_terms: Array, outer: Array, misses: Array
) -> tuple[Array, Array]:
    """Return the coefficients, shape (N, m), and the ridges, shape (N,), that extrapolate best.

    ``terms``, shape (T, m), are the regressors in the data, and ``far_terms`` those at random
    poses. Each ridge is fitted without the rows in the mask ``outer``, and tested on them. A joint
    for which none meets `IMPROVEMENT` and `WORKSPACE_BOUND` gets zeros.
    """
    ridges = np.zeros(misses.shape[1])
    coefficients = np.zeros((misses.shape[1], terms.shape[1]))
    least_error = IMPROVEMENT * rms(misses[outer])
    for ridge in RIDGES:
        inner_fit = _regress(terms[~outer], misses[~outer], ridge)
        error = rms(misses[outer] - terms[outer] @ inner_fit.T)
        whole_fit = _regress(terms, misses, ridge)
        bounded = rms(far_terms @ whole_fit.T) < WORKSPACE_BOUND * rms(misses)
        better = bounded & (error < least_error)
        coefficients[better] = whole_fit[better]
        least_error[better] = error[better]
        ridges[better] = ridge
    return coefficients, ridges


def with_residual(
    data: TrainingData, model: KoopmanModel, bodies: Bodies, reach: int
) -> KoopmanModel:
    """Return the physics model with a learnt residual, or unchanged if none passes the tests."""
    actuators = model.actuators
    states, misses = _velocity_errors(data, model, reach)
    learnt = choose_mechanical(states, misses, actuators, model.dt)
    selection = _bounded_terms(learnt)
    angles = states[:, link_angles(model.count)]
    distance = np.linalg.norm(angles - angles.mean(axis=0), axis=1)
    coefficients, ridges = _safe_coefficients(
        terms=learnt.lift(states) @ selection.T,
        far_terms=learnt.lift(_at_random_poses(data, states)) @ selection.T,
        outer=distance > np.quantile(distance, 1 - OUTER_SHARE),
        misses=misses,
    )
    if not coefficients.any():
        return model
    residual = learnt, coefficients @ selection
    corrected = physics_model(model.joints, model.dt, actuators, bodies, model.data_range, residual)
    corrected = replace(corrected, effects=model.effects)
    errors = [prediction_error(each, data.held_out).rmse for each in (corrected, model)]
    report = {"smoothing_s": reach * model.dt, "ridge": float(ridges.max())}
    return replace(corrected, report=report) if errors[0] < IMPROVEMENT * errors[1] else model
