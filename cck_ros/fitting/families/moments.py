"""The regressions of `cck_ros.koopman` on an arm's episodes."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.model.matrices import coasting_matrix, velocity_spread
from cck_ros.arm.model.observables import Observables
from cck_ros.core.arrays import Array, link_velocities
from cck_ros.koopman import regression
from cck_ros.koopman.regression import CONDITIONING, Moments, solve
from cck_ros.logs.episodes import Episode


def sum_moments(
    episodes: list[Episode], observables: Observables, rows: int, bilinear: bool = False
) -> Moments:
    """Return the moments of every step within an episode, for the first ``rows`` entries of z⁺."""
    chunks = (
        (lifted, inputs, following[:, :rows])
        for episode in episodes
        for lifted, inputs, following in regression.recorded_transitions(
            episode.states, episode.torques, observables.lift
        )
    )
    return regression.sum_moments(chunks, bilinear)


def fit_link_acceleration(
    moments: Moments, observables: Observables, actuators: Actuators, dt: float, ridge: float
) -> Array:
    """Return the rows of A that give x⁺, for a model that is re-lifted; shape (n, lifted size).

    Only the step in link velocity is regressed. The link angle is its trapezoidal integral, and the
    rotor obeys its own equation against that motion. Fitted freely, those rows learn sensor noise:
    predictions still look good, and the controller diverges. The load's coefficients are not
    penalised, so that the ridge does not shift the spring's torque into g.
    """
    n = observables.state_size
    count = actuators.count
    size = observables.size
    velocities = link_velocities(count)
    coasting = coasting_matrix(actuators, dt, size)
    spread = velocity_spread(actuators, dt)

    gram = moments.gram[:size, :size]
    terms = np.pad(actuators.mechanical_coordinates(dt), ((0, 0), (0, size - n - 1)))
    terms[:, n] -= terms @ gram[n] / gram[n, n]  # Centred, so that the ridge acts on slopes.
    terms = np.vstack([terms, np.eye(size)[n:]])
    ridges = np.full(len(terms), ridge)
    ridges[:count] = ridges[3 * count] = CONDITIONING
    # B is zero in these rows, so they are autonomous as they stand.
    steps = moments.cross[velocities, :size] - coasting[velocities] @ gram
    return coasting + spread @ solve(steps @ terms.T, terms @ gram @ terms.T, ridges) @ terms
