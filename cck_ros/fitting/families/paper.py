"""The paper's models: plain least squares on RBFs or a user's observables, and a square A."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.model.matrices import with_exact_rows
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import MAX_OBSERVABLES, Custom, Observables, RadialBasis
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.fitting.families.moments import sum_moments
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData, spread_out
from cck_ros.fitting.validation import prediction_error
from cck_ros.koopman import checks, regression
from cck_ros.koopman.dynamics import LiftedDynamics
from cck_ros.koopman.gaussians import choose_centres
from cck_ros.logs.episodes import Episode
from cck_ros.simulation.plant import Plant

BILINEAR_RIDGES = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
RBF_WIDTH = 2.0
"""In units of the data's RMS distance from its mean."""


def choose_radial_basis(
    episodes: list[Episode], actuators: Actuators, count: int, seed: int, method: str = "cck"
) -> RadialBasis:
    """Return Gaussians about k-means centres over standardised (δ, θ, θ'), or (θ, θ') if rigid.

    ``B = [B_p; 0]`` says that a step's own input does not move g. So g leaves out the state that
    the input drives: the rotor's velocity, or a rigid arm's filtered torque. With that torque in
    g, CCK's A has eigenvalues of 1.5 and more. A ``method`` that fits all of B keeps the torque.
    """
    linear = Observables(actuators.coordinates())
    points = linear.transform(spread_out(episodes)[0])
    if count > len(points) // 2:
        raise CckError(f"rbf_count: {count} is too many for this data. Use {len(points) // 2}.")
    used = np.ones(linear.state_size, dtype=bool)
    if actuators.elastic or method in ("cck", "hybrid"):
        used[-3 * actuators.count : -2 * actuators.count] = False
    return RadialBasis(linear.coordinates, *choose_centres(points, used, count, RBF_WIDTH, seed))


def _checked_custom(data: TrainingData, function: Callable[[Array], Any]) -> Custom:
    """Return a user's observables, if they are finite on all the training data."""
    custom = Custom.sampled(data.linear.coordinates, function, spread_out(data.training)[0])
    for index, episode in enumerate(data.training):
        checks.check_finite(f"episode {index}, observables", custom(episode.states))
    steps = sum(len(episode) - 1 for episode in data.training)
    if custom.size > steps // 2:
        raise CckError(f"observables: {steps} samples are too few for {custom.size}. Use fewer.")
    return custom


class PaperFitter:
    """Fits any of the paper's methods to one set of episodes, sharing observables and moments.

    The observables are RBFs, unless the user gives a ``function``.
    """

    def __init__(
        self,
        arm: Arm,
        episodes: list[Episode],
        settings: FitSettings,
        function: Callable[[Array], Any] | None = None,
    ) -> None:
        self._data = TrainingData(arm, episodes, settings.dt)
        self._settings = settings
        self._basis: Observables
        if function is None:
            self._basis = choose_radial_basis(
                self._data.training,
                arm.actuators,
                settings.rbf_count,
                settings.seed,
                settings.method,
            )
        else:
            self._basis = _checked_custom(self._data, function)
        self.held_out = self._data.held_out

    def fit(self, **changes: object) -> KoopmanModel:
        """Return the model of the settings, or of a variant with the same observables and dt."""
        settings = replace(self._settings, **changes)  # type: ignore[arg-type]
        euler = settings.discretisation == "euler"
        actuator_matrix = self._data.arm.actuators.discretise(settings.dt, euler)[1]
        if settings.method == "bilinear":
            return self._bilinear(settings)
        if isinstance(self._basis, Custom) and settings.method != "dmdc":
            steps = [(each.states, each.torques[:-1]) for each in self._data.training]
            checks.warn_if_incoherent(self._basis.lift, actuator_matrix, steps)
        moments = self._encoded() if settings.operator == "direct" else self._moments
        dynamics = regression.fit_dynamics(settings.method, moments, actuator_matrix)
        return self._model(settings, dynamics)

    @cached_property
    def _moments(self) -> regression.Moments:
        return sum_moments(self._data.training, self._basis, self._basis.size)

    def _model(self, settings: FitSettings, dynamics: LiftedDynamics) -> KoopmanModel:
        arm = self._data.arm
        state_matrix = dynamics.state_matrix
        if settings.exact_rows or not arm.actuators.elastic:
            euler = settings.discretisation == "euler"
            state_matrix = with_exact_rows(state_matrix, arm.actuators, settings.dt, euler)
        return KoopmanModel(
            joints=arm.joints,
            dt=settings.dt,
            method=settings.method,
            actuators=arm.actuators,
            observables=self._basis,
            state_matrix=state_matrix,
            input_matrix=dynamics.input_matrix,
            data_range=self._data.data_range,
            bilinear=dynamics.bilinear,
        )

    def _bilinear(self, settings: FitSettings) -> KoopmanModel:
        """Return the bilinear model, with the ridge on N that predicts held-out data best.

        It has N + 1 times the unknowns, and is unstable without a ridge.
        """
        data = self._data
        size = self._basis.size
        if size - self._basis.state_size - 1 > MAX_OBSERVABLES // 4:
            raise CckError(f"observables: a bilinear model takes at most {MAX_OBSERVABLES // 4}.")
        moments = sum_moments(data.training, self._basis, size, bilinear=True)
        is_linear = np.arange(len(moments.gram)) < size + data.arm.count
        models = []
        for ridge in BILINEAR_RIDGES:
            ridges = np.where(is_linear, regression.CONDITIONING, ridge)
            models.append(self._model(settings, regression.fit_bilinear(moments, ridges)))
        return min(models, key=lambda model: prediction_error(model, self.held_out).rmse)

    def _encoded(self) -> regression.Moments:
        """Return direct encoding's inner products, of the unforced plant over the data's box."""
        data = self._data
        if not data.arm.actuators.elastic:
            raise CckError("operator: direct needs elastic joints. Use edmd for a rigid arm.")
        plant = Plant(data.arm)
        coordinates = data.linear.coordinates
        inverse = np.linalg.inv(coordinates[:, :-1]).T

        def unforced_steps(points: Array) -> regression.Transitions:
            states = (points - coordinates[:, -1]) @ inverse
            torques = np.zeros((len(states), data.arm.count))
            following = plant.advance(states, torques[0], data.dt)
            return self._basis.lift(states), torques, self._basis.lift(following)

        chunks = regression.quadrature_points(data.data_range, self._settings.seed)
        return regression.sum_moments(map(unforced_steps, chunks))
