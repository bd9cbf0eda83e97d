"""Which joint effects to keep: stepwise selection by the error on held-out data."""

from collections.abc import Sequence

import numpy as np

from cck_ros.fitting.effects.candidates import Candidate
from cck_ros.fitting.effects.regression import FOLDS, EffectsRegression, Solution

LEAST_GAIN = 0.08
"""An effect must cut the held-out RMS errors by 4% in all: this fall in the log of the variance."""
EVIDENCE = 8.0
"""Less will do in a long log, if that fall times the number of independent observations is this."""
TABLE_GAIN = np.log(4.0)
"""A learnt table must halve its joint's error. One that does less stands in for something that is
no function of speed and load, such as a dead band, and then misleads on other motions."""
AGREEING_FOLDS = FOLDS - 1
"""It must also help on this many of the folds."""
CLEAR = 1.5
"""Or else its mean gain over the folds must be so many standard errors. One fold alone gives 1."""
MOST_ROUNDS = 12


class Selection:
    """A set of effects that grows while held-out data shows that they help."""

    def __init__(self, regression: EffectsRegression) -> None:
        self._regression = regression
        self._least_gain = min(LEAST_GAIN, EVIDENCE / max(regression.observations.mean(), 1.0))
        self.solution = regression.solve([])
        """The fit of the effects that are kept."""
        self._reweigh()

    def _reweigh(self) -> None:
        self._regression.weigh(self._regression.variances(self.solution))
        self.solution = self._regression.solve(list(self.solution.values))

    def _gain(self, before: Solution, after: Solution) -> float:
        """The fall in the sum of the joints' log variances; zero unless it is to be believed."""
        gains = np.log(before.errors / after.errors).sum(axis=1)
        standard_error = gains.std(ddof=1) / np.sqrt(FOLDS)
        is_steady = np.sum(gains > 0) >= AGREEING_FOLDS or gains.mean() > CLEAR * standard_error
        if not is_steady or after.faults > before.faults:
            return 0.0
        variances = self._regression.variances
        return float(np.log(variances(before) / variances(after)).sum())

    def _needed(self, candidate: Candidate) -> float:
        """Return the `_gain` for which a candidate is added."""
        return TABLE_GAIN if candidate.is_learnt else self._least_gain

    def _with(self, candidate: Candidate) -> tuple[float, Solution]:
        """The gain of adding a candidate, in place of any that it excludes, and that fit."""
        others = [
            each
            for each in self.solution.values
            if not any(entry in candidate.free for entry in each.free)
        ]
        solution = self._regression.solve([*others, candidate])
        gain = self._gain(self.solution, solution)
        # Another exponent of the same law adds no parameter, so any gain is enough.
        grows = _size(solution) > _size(self.solution)
        return gain - self._needed(candidate) * grows, solution

    def consider(self, candidates: Sequence[Candidate]) -> None:
        """Add the candidates that help, best first, and drop those that no longer do."""
        for table in (each for each in candidates if each.is_learnt):
            self._regression.restrain(table, self._regression.variances(self.solution))
        for _ in range(MOST_ROUNDS):
            before = set(self.solution.values)
            self._add_best([each for each in candidates if each not in before])
            self._reweigh()
            self._drop_idle()
            if set(self.solution.values) == before:
                return

    def _add_best(self, candidates: list[Candidate]) -> None:
        """Lazy greedy selection: only the leader's gain is brought up to date."""
        gains = {each: self._with(each)[0] for each in candidates}
        while gains := {each: gain for each, gain in gains.items() if gain > 1e-3}:
            leader = max(gains, key=gains.__getitem__)
            gains[leader], solution = self._with(leader)
            if gains[leader] > 1e-3 and gains[leader] >= max(gains.values()):
                self.solution = solution
                del gains[leader]

    def _drop_idle(self) -> None:
        for candidate in list(self.solution.values):
            fewer = self._regression.solve([e for e in self.solution.values if e is not candidate])
            if self._gain(fewer, self.solution) < 0.75 * self._needed(candidate):
                self.solution = fewer


def _size(solution: Solution) -> int:
    return sum(map(len, solution.values.values()))
