"""The whole arm's regression with any set of joint effects, judged on held-out data.

The links and the rotors are fitted anew with each set, so an effect gets no credit for what they
could explain. Their priors are Gaussian here, which makes each fit one linear solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.candidates import Candidate
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.whole_arm import arm_priors, joint_rows

FOLDS = 5
BLOCKS = 10
"""The log is cut into so many stretches, which are dealt out to the folds in turn."""
NEGLIGIBLE = 0.004
"""An error below this share of a joint's RMS torque is not worth explaining."""
LEARNT_SPREAD = 1.0
"""The prior spread of a learnt table's entries, over the RMS error without the table."""
NEGATIVE = 0.05
"""A rotor's inertia or friction may come out negative by this share of the RMS torque."""


@dataclass(frozen=True)
class Solution:
    """The fit of one set of effects."""

    values: dict[Candidate, Array]
    """The free parameters of each, from all the data."""
    errors: Array
    """Each joint's mean square torque error on each held-out fold, N²·m²; shape (folds, N)."""
    faults: int
    """How many parameters have values that no real arm has."""


class EffectsRegression:
    """Sums over each joint's rows while it slips, for each fold. They serve every set of effects.

    ``columns`` has each candidate's filtered columns; shape (R, its joints, its parameters).
    """

    def __init__(
        self, equations: Equations, stated: Bodies, columns: dict[Candidate, Array]
    ) -> None:
        count = equations.torque.shape[1]
        torque = rms(equations.torque) + 1e-9
        self._floor = (NEGLIGIBLE * np.maximum(torque, 1e-3 * torque.max())) ** 2
        self._least_rotor = (-NEGATIVE * torque[:, None] / (rms(equations.rotors) + 1e-9)).ravel()

        priors = arm_priors(equations, stated, with_rotors=True)
        self._arm_size = sum(prior.centre.size for prior in priors)
        precisions = [prior.precision() for prior in priors]
        self._places: dict[Candidate, Array] = {}
        size = self._arm_size
        for candidate, values in columns.items():
            self._places[candidate] = size + np.arange(len(candidate.free))
            size += len(candidate.free)
            # No term is likely to be larger than the whole torque.
            relative = rms(values) / torque[list(candidate.joints), None]
            precisions.append(np.diag(relative.max(axis=0) ** 2 + 1e-12))
        self._precision = block_diag(*precisions)
        centre = np.concatenate([prior.centre.ravel() for prior in priors])
        self._pull = self._precision[:, : self._arm_size] @ centre

        folds = np.arange(len(equations)) * BLOCKS // len(equations) % FOLDS
        self._sums: list[Array] = []
        """For each joint, ``Σ [a, y] [a, y]ᵀ`` over each fold."""
        self._indices: list[Array] = []
        """The parameter of each of its columns a, and last the place for y."""
        self._rows = np.zeros((FOLDS, count))
        self.observations = np.zeros(count)
        """How many independent observations each joint's rows are worth."""
        for joint in range(count):
            slipping = equations.slipping[:, joint]
            rows = joint_rows(equations, joint, with_rotors=True)
            own = [each for each in columns if joint in each.joints]
            terms = [columns[each][slipping, each.joints.index(joint)] for each in own]
            table = np.column_stack([rows.terms, *terms, rows.target])
            parts = [table[folds[slipping] == fold] for fold in range(FOLDS)]
            self._sums.append(np.array([part.T @ part for part in parts]))
            places = (self._places[each] for each in own)
            self._indices.append(np.concatenate([np.arange(self._arm_size), *places, [size]]))
            self._rows[:, joint] = list(map(len, parts))
            self.observations[joint] = rows.observations

        self._weighted = np.zeros((FOLDS, size + 1, size + 1))
        self.weigh((0.1 * torque) ** 2)

    def weigh(self, variances: Array) -> None:
        """Weight each joint by the variance of what is left unexplained there, N²·m²."""
        weights = self.observations / np.maximum(self._rows.sum(axis=0), 1) / variances
        self._weighted[:] = 0.0
        for weight, sums, indices in zip(weights, self._sums, self._indices, strict=True):
            self._weighted[:, indices[:, None], indices] += weight * sums

    def restrain(self, table: Candidate, variances: Array) -> None:
        """Believe a learnt table's entries to be about as small as the error that it is to explain.

        So an entry that few rows touch stays near zero.
        """
        places = self._places[table]
        self._precision[places, places] = 1 / (LEARNT_SPREAD**2 * variances[table.joints[0]])

    def variances(self, solution: Solution) -> Array:
        """Return each joint's mean square error over all the folds; shape (N,)."""
        return np.average(solution.errors, axis=0, weights=self._rows + 1e-9)

    def solve(self, kept: Sequence[Candidate]) -> Solution:
        """Fit the arm with these effects: once without each fold, and once to all the data."""
        used = np.concatenate([np.arange(self._arm_size), *(self._places[each] for each in kept)])
        sums = self._weighted[:, used[:, None], np.append(used, -1)]
        total = sums.sum(axis=0)
        total[:, :-1] += self._precision[used[:, None], used]
        total[:, -1] += self._pull[used]
        fits = np.zeros((FOLDS + 1, self._weighted.shape[1]))
        fits[:, used] = [_solve(each) for each in (*(total - sums), total)]
        fits[:, -1] = -1.0

        squares = [
            np.sum((sums @ fits[:-1, indices, None])[..., 0] * fits[:-1, indices], axis=1)
            for sums, indices in zip(self._sums, self._indices, strict=True)
        ]
        errors = np.abs(np.transpose(squares)) / np.maximum(self._rows, 1) + self._floor
        values = {each: fits[-1, self._places[each]] for each in kept}
        rotors = fits[-1, self._arm_size - len(self._least_rotor) : self._arm_size]
        faults = sum(not each.bounds[0] < values[each][0] < each.bounds[1] for each in kept)
        return Solution(values, errors, faults + int(np.sum(rotors < self._least_rotor)))


def _solve(system: Array) -> Array:
    """Solve ``[A, b]`` for a positive definite A. It is scaled first, as its units differ."""
    scale = np.diag(system) ** -0.5
    matrix = scale[:, None] * system[:, :-1] * scale + 1e-11 * np.eye(len(scale))
    return scale * cho_solve(cho_factor(matrix, check_finite=False), scale * system[:, -1])
