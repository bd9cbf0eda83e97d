"""From episodes to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Settings, setting
from cck_ros.fitting.selection import choose_mechanical, choose_radial_basis
from cck_ros.fitting.validation import prediction_error
from cck_ros.koopman import regression
from cck_ros.koopman.model import KoopmanModel, model_episode
from cck_ros.koopman.observables import KINDS, MAX_OBSERVABLES, Observables
from cck_ros.logs.episodes import Episode, hold_out, thinned
from cck_ros.simulation.plant import Plant

METHODS = ("cck", "dmdc", "hybrid", "bilinear")
SMOOTHING_TIMES = (0.0, 0.02, 0.05, 0.12)
"""Half-widths of the filter against sensor noise, s."""
RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
"""Any less, and re-lifting can diverge although predictions look better."""
BILINEAR_RIDGES = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
PARSIMONY = 0.64
"""More observables must cut the squared error to this share; less is within chance."""
FOLDS = 4
STARTS = 600
"""Predictions on which cross-validation judges each choice."""
PLENTY = 10_000
"""With so many samples, one fold of cross-validation tells as much as all."""
SHORTEST_EPISODE = 0.5
DEFAULT_STEP = 0.005


@dataclass(frozen=True)
class FitSettings(Settings):
    """Which model to fit."""

    method: str = setting("cck", "How A and B are found.", choices=METHODS)
    observables: str = setting(
        "auto",
        "g(x). auto: mechanical, or rbf where another option needs them.",
        choices=("auto", *KINDS),
    )
    rbf_count: int = setting(200, "Number of RBFs.", low=1, high=MAX_OBSERVABLES)
    operator: str = setting(
        "edmd", "A from data, or by direct encoding of the arm file.", choices=("edmd", "direct")
    )
    discretisation: str = setting(
        "exact", "B by exact hold, or in the paper's Euler form.", choices=("exact", "euler")
    )
    exact_rows: bool = setting(
        False, "RBF models: the actuators' own equations in their rows of A."
    )
    dt: float = setting(
        DEFAULT_STEP,
        "The model's time step, s; by default no finer than the logs'.",
        low=0.0005,
        high=0.05,
    )
    seed: int = setting(0, "Seed of the simulated data and of k-means.", low=0, high=1e9)

    def __post_init__(self) -> None:
        super().__post_init__()
        of_the_paper = (self.method, self.operator, self.discretisation) != ("cck", "edmd", "exact")
        if self.observables == "auto":
            object.__setattr__(self, "observables", "rbf" if of_the_paper else "mechanical")
        if of_the_paper and self.observables != "rbf":
            raise CckError(
                f"observables: {self.observables} go with method cck, operator edmd and exact "
                "discretisation only. Use rbf."
            )
        if self.operator == "direct" and self.method != "cck":
            raise CckError(f"operator: direct goes with method cck, not {self.method}.")
        if self.method == "bilinear" and self.rbf_count > MAX_OBSERVABLES // 4:
            raise CckError(f"rbf_count: a bilinear model takes at most {MAX_OBSERVABLES // 4}.")


def long_enough(episodes: list[Episode], dt: float) -> list[Episode]:
    """The episodes that can be smoothed and predicted over, if they add up to enough."""
    usable = [episode for episode in episodes if len(episode) * dt >= SHORTEST_EPISODE]
    seconds = sum(map(len, usable)) * dt
    if seconds < 5 * SHORTEST_EPISODE:
        raise CckError(
            f"there are {seconds:.1f} s of data in stretches of {SHORTEST_EPISODE} s or more. "
            f"A fit needs {5 * SHORTEST_EPISODE} s, and a good one a minute or two."
        )
    return usable


class Fitter:
    """Fits any model to one set of episodes; the paper's models share centres and moments."""

    def __init__(self, arm: Arm, episodes: list[Episode], settings: FitSettings) -> None:
        self.arm, self.settings = arm, settings
        episodes = long_enough(episodes, settings.dt)
        self._episodes = len(episodes)
        self._recorded, self.held_out = hold_out(episodes, settings.dt)
        self.training = [model_episode(each, arm.actuators, settings.dt) for each in self._recorded]
        self._linear = Observables(arm.actuators.coordinates())
        points = (self._linear.transform(episode.states) for episode in self.training)
        ends = np.array([[each.min(axis=0), each.max(axis=0)] for each in points])
        self._range = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])

    def fit(self, **changes: object) -> KoopmanModel:
        """The model of the settings, or of a variant with the same dt, seed and rbf_count."""
        settings = replace(self.settings, **changes)  # type: ignore[arg-type]
        if settings.observables == "rbf":
            model = self._lifted(settings)
        else:
            model = self._relifted(settings)
        size = {"samples": sum(map(len, self.training + self.held_out)), "episodes": self._episodes}
        return replace(model, report=size | model.report)

    def siblings(self, model: KoopmanModel) -> list[KoopmanModel]:
        """A re-lifted model fitted again on either half of the data, to show what is chance."""
        if not model.relifts:
            return []
        sample = self._smoothed(thinned(self.training, 50_000), model.report["smoothing_s"])
        halves, ridges = (sample[::2], sample[1::2]), [model.report["ridge"]]
        return [self._relifted_models(half, model.observables, ridges)[0] for half in halves]

    def _model(self, settings: FitSettings, state: Array, inputs: Array) -> KoopmanModel:
        arm, euler = self.arm, settings.discretisation == "euler"
        if settings.exact_rows or isinstance(arm.actuators, TorqueFilter):
            state = regression.with_exact_rows(state, arm.actuators, settings.dt, euler)
        head = arm.joints, settings.dt, settings.method, arm.actuators
        return KoopmanModel(*head, self.radial_basis, state, inputs, self._range)

    @cached_property
    def radial_basis(self) -> Observables:
        """The RBFs of the paper's models."""
        count, seed = self.settings.rbf_count, self.settings.seed
        return choose_radial_basis(self.training, self.arm.actuators, count, seed)

    @cached_property
    def _radial_moments(self) -> regression.Moments:
        return regression.sum_moments(self.training, self.radial_basis, self.radial_basis.size)

    def _lifted(self, settings: FitSettings) -> KoopmanModel:
        """The paper's models: plain least squares on RBFs, and a square A."""
        observables = self.radial_basis
        coherent = regression.coherent_input_matrix(
            self.arm.actuators, settings.dt, observables.size, settings.discretisation == "euler"
        )
        if settings.operator == "direct":
            return self._model(settings, self._encoded(), coherent)
        if settings.method == "cck":
            state = regression.fit_cck(self._radial_moments, coherent)
            return self._model(settings, state, coherent)
        if settings.method == "bilinear":
            return self._bilinear(settings)
        state, fitted = regression.fit_dmdc(self._radial_moments)
        return self._model(settings, state, coherent if settings.method == "hybrid" else fitted)

    def _bilinear(self, settings: FitSettings) -> KoopmanModel:
        """It has N + 1 times the unknowns and is unstable without a ridge, so it gets the best."""
        basis, models = self.radial_basis, []
        moments = regression.sum_moments(self.training, basis, basis.size, bilinear=True)
        for ridge in BILINEAR_RIDGES:
            state, inputs, bilinear = regression.fit_bilinear(moments, self.arm.count, ridge)
            models.append(replace(self._model(settings, state, inputs), bilinear=bilinear))
        return min(models, key=lambda model: prediction_error(model, self.held_out).rmse)

    def _encoded(self) -> Array:
        """A by direct encoding of the unforced plant, over the box that the data spans."""
        if isinstance(self.arm.actuators, TorqueFilter):
            raise CckError("operator: direct needs elastic joints. Use edmd for a rigid arm.")
        plant, matrix = Plant(self.arm), self._linear.coordinates
        inverse, unforced = np.linalg.inv(matrix[:, :-1]).T, np.zeros(self.arm.count)

        def states(points: Array) -> Array:
            return (points - matrix[:, -1]) @ inverse

        return regression.direct_encoding(
            lambda points: self.radial_basis.lift(states(points)),
            lambda points: self._linear.transform(
                plant.advance(states(points), unforced, self.settings.dt)
            ),
            self._range,
            self.settings.seed,
        )

    def _relifted_models(
        self, episodes: list[Episode], observables: Observables, ridges: Sequence[float]
    ) -> list[KoopmanModel]:
        actuators, dt, rows = self.arm.actuators, self.settings.dt, observables.state_size
        moments = regression.sum_moments(episodes, observables, rows)
        inputs = regression.coherent_input_matrix(actuators, dt, rows)
        matrices = (
            regression.fit_link_acceleration(moments, observables, actuators, dt, ridge)
            for ridge in ridges
        )
        head = self.arm.joints, dt, "cck", actuators, observables
        return [KoopmanModel(*head, state, inputs, self._range) for state in matrices]

    def _smoothed(self, episodes: list[Episode], time: float) -> list[Episode]:
        return [episode.smoothed(round(time / self.settings.dt)) for episode in episodes]

    def _cross_validate(self, rows: list[int], time: float, observables: Observables) -> Array:
        """The error of each ridge on episodes left out in turn; just once if there are many."""
        smoothed = self._smoothed([self.training[row] for row in rows], time)
        folds, squares = min(FOLDS, len(rows)), np.zeros(len(RIDGES))
        turns = folds if sum(map(len, smoothed)) < PLENTY else 1
        for fold in range(turns):
            kept = [episode for index, episode in enumerate(smoothed) if index % folds != fold]
            left_out = [self._recorded[row] for row in rows[fold::folds]]
            models = self._relifted_models(kept, observables, RIDGES)
            errors = (prediction_error(each, left_out, count=STARTS // turns) for each in models)
            squares += [error.rmse**2 for error in errors]
        return squares

    def _relifted(self, settings: FitSettings) -> KoopmanModel:
        """With the smoothing, observables and ridge that predict left-out episodes best."""
        rows = list(range(0, len(self.training), max(1, sum(map(len, self.training)) // 50_000)))
        best = np.inf, 0.0, RIDGES[0], self._linear
        for time in SMOOTHING_TIMES:
            choices = [self._linear]
            if settings.observables == "mechanical":
                smoothed = self._smoothed([self.training[row] for row in rows], time)
                found = choose_mechanical(smoothed, self.arm.actuators, settings.dt)
                counts = range(len(found.frequencies) + 1)  # Little data may not bear them all.
                few = sum(map(len, smoothed)) < PLENTY
                choices = [found.first(count) for count in counts] if few else [found]
            for observables in choices:
                errors = self._cross_validate(rows, time, observables)
                if errors.min() < best[0] * (PARSIMONY if observables.size > best[3].size else 1):
                    best = errors.min(), time, RIDGES[errors.argmin()], observables
            if best[1] != time:
                break
        _, time, ridge, observables = best
        (model,) = self._relifted_models(self._smoothed(self.training, time), observables, [ridge])
        return replace(model, report={"smoothing_s": time, "ridge": ridge})
