"""The paper's models: plain least squares on radial basis functions, and a square A."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.model.matrices import coherent_input_matrix, with_exact_rows
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Observables, RadialBasis
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.fitting.families.moments import sum_moments
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData, spread_out
from cck_ros.fitting.validation import prediction_error
from cck_ros.koopman import regression
from cck_ros.logs.episodes import Episode
from cck_ros.simulation.plant import Plant

BILINEAR_RIDGES = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)


def choose_radial_basis(
    episodes: list[Episode], actuators: Actuators, count: int, seed: int
) -> RadialBasis:
    """Gaussians about k-means centres over standardised (δ, θ, θ').

    Leaving out the rotor's velocity keeps g all but independent of the step's own torque, as
    ``B = [B_p; 0]`` asks. The width is twice the data's RMS distance from its mean.
    """
    from sklearn.cluster import KMeans

    linear = Observables(actuators.coordinates())
    points = linear.transform(spread_out(episodes)[0])
    if count > len(points) // 2:
        raise CckError(f"rbf_count: {count} is too many for this data. Use {len(points) // 2}.")
    scale = 1 / np.maximum(points.std(axis=0), 1e-9)
    if actuators.elastic:
        scale[actuators.count : 2 * actuators.count] = 0
    scale /= 2 * np.sqrt(np.count_nonzero(scale))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Repeated points; the verdict speaks of poor data.
        clusters = KMeans(count, n_init=1, max_iter=30, random_state=seed).fit(points * scale)
    return RadialBasis(linear.coordinates, scale, clusters.cluster_centers_)


class PaperFitter:
    """Fits any of the paper's methods to one set of episodes, sharing centres and moments."""

    def __init__(self, arm: Arm, episodes: list[Episode], settings: FitSettings) -> None:
        self._data = TrainingData(arm, episodes, settings.dt)
        self._settings = settings
        self._basis = choose_radial_basis(
            self._data.training, arm.actuators, settings.rbf_count, settings.seed
        )
        self.held_out = self._data.held_out

    def fit(self, **changes: object) -> KoopmanModel:
        """The model of the settings, or of a variant with the same dt, seed and rbf_count."""
        settings = replace(self._settings, **changes)  # type: ignore[arg-type]
        euler = settings.discretisation == "euler"
        actuators = self._data.arm.actuators
        coherent = coherent_input_matrix(actuators, settings.dt, self._basis.size, euler)
        if settings.operator == "direct":
            return self._model(settings, self._encoded(), coherent)
        if settings.method == "cck":
            return self._model(settings, regression.fit_cck(self._moments, coherent), coherent)
        if settings.method == "bilinear":
            return self._bilinear(settings)
        state, fitted = regression.fit_dmdc(self._moments)
        return self._model(settings, state, coherent if settings.method == "hybrid" else fitted)

    @cached_property
    def _moments(self) -> regression.Moments:
        return sum_moments(self._data.training, self._basis, self._basis.size)

    def _model(self, settings: FitSettings, state: Array, inputs: Array) -> KoopmanModel:
        arm = self._data.arm
        if settings.exact_rows or not arm.actuators.elastic:
            euler = settings.discretisation == "euler"
            state = with_exact_rows(state, arm.actuators, settings.dt, euler)
        return KoopmanModel(
            joints=arm.joints,
            dt=settings.dt,
            method=settings.method,
            actuators=arm.actuators,
            observables=self._basis,
            state_matrix=state,
            input_matrix=inputs,
            data_range=self._data.data_range,
        )

    def _bilinear(self, settings: FitSettings) -> KoopmanModel:
        """It has N + 1 times the unknowns and is unstable without a ridge, so it gets the best."""
        data = self._data
        moments = sum_moments(data.training, self._basis, self._basis.size, bilinear=True)
        models = []
        for ridge in BILINEAR_RIDGES:
            state, inputs, bilinear = regression.fit_bilinear(moments, data.arm.count, ridge)
            models.append(replace(self._model(settings, state, inputs), bilinear=bilinear))
        return min(models, key=lambda model: prediction_error(model, self.held_out).rmse)

    def _encoded(self) -> Array:
        """A by direct encoding of the unforced plant, over the box that the data spans."""
        data = self._data
        if not data.arm.actuators.elastic:
            raise CckError("operator: direct needs elastic joints. Use edmd for a rigid arm.")
        plant = Plant(data.arm)
        coordinates = data.linear.coordinates
        inverse = np.linalg.inv(coordinates[:, :-1]).T
        unforced = np.zeros(data.arm.count)

        def states(points: Array) -> Array:
            return (points - coordinates[:, -1]) @ inverse

        return regression.direct_encoding(
            lambda points: self._basis.lift(states(points)),
            lambda points: data.linear.transform(plant.advance(states(points), unforced, data.dt)),
            data.data_range,
            self._settings.seed,
        )
