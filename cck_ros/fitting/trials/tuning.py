"""Choosing the controller's weights, by trials along a ladder from gentle to stiff.

Stiffer weights track better, but they pass more noise on to the gears and stand less delay. The
choice is the most accurate rung that is quiet in the log's conditions and survives harsher ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from cck_ros.arm.arm import Arm
from cck_ros.core.progress import progress
from cck_ros.fitting.findings import Findings
from cck_ros.fitting.trials.trial import Outcome, Trial
from cck_ros.fitting.trials.conditions import as_logged, harsher
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.settings import MpcSettings

TUNED = ("torque_weight", "velocity_weight", "observer_rate")
SHIPPED = tuple(getattr(MpcSettings(), name) for name in TUNED)
LADDER = (
    (2.0, 30.0, 6.0),
    (0.4, 15.0, 10.0),
    (0.1, 9.0, 13.0),
    SHIPPED,
    (0.007, 3.0, 22.0),
    (0.002, 1.5, 28.0),
    (0.0006, 0.8, 35.0),
)
"""The values of `TUNED`, from gentle to stiff."""
PRECISE = 3e-5
"""The shipped weights stay if their error is under this, in rad. More is not worth any margin."""
LARGEST_ERROR = 2e-3
"""A trial with a larger RMS error, in rad, has failed."""
QUIET = 0.007
"""The chatter that accuracy may cost, as a share of the torque limit."""
LOUDEST = 0.05
"""Weights that chatter more than this in the log's own conditions have failed."""
AS_QUIET = 1.2
"""Where the motion itself needs more than `QUIET`, this multiple of the least chatter will do."""
RINGING = 2.5
"""A loop whose chatter grows by this factor in harsher conditions is close to instability."""


@dataclass
class Rung:
    """One set of weights, and the trials that it has had."""

    weights: dict[str, float]
    logged: Outcome
    """The trial in the log's conditions."""
    harsh: list[Outcome] = field(default_factory=list)
    """The trials in harsher conditions, as far as they were run."""

    @property
    def works(self) -> bool:
        """Whether it passed in the log's conditions."""
        return self.logged.error < LARGEST_ERROR and self.logged.chatter < LOUDEST

    def withstands(self, harsh: Outcome) -> bool:
        """Whether a trial in harsher conditions shows a margin."""
        calm = harsh.chatter < RINGING * max(self.logged.chatter, QUIET)
        return calm and harsh.error < LARGEST_ERROR


@dataclass(frozen=True)
class Tuning:
    """The outcome of the search."""

    tried: list[Rung]
    """Every rung that had a trial, from gentle to stiff."""
    chosen: Rung | None
    """None if no weights work with a margin."""


def tune(model: KoopmanModel, arm: Arm, findings: Findings) -> Tuning:
    """Search the ladder for a model's weights. The paper's controller has only its own."""
    trial = Trial(model, arm)
    logged = as_logged(model, findings)
    harsh = harsher(model, findings)
    ladder = LADDER if model.relifts else ((),)
    rungs: dict[tuple[float, ...], Rung] = {}

    with progress(len(ladder) + len(harsh), "closed-loop trials") as bar:

        def rung(values: tuple[float, ...]) -> Rung:
            if values not in rungs:
                weights = dict(zip(TUNED, values, strict=False))
                rungs[values] = Rung(weights, trial.run(weights, logged))
                bar.update()
            return rungs[values]

        def candidates() -> Iterator[Rung]:
            if SHIPPED in ladder:
                shipped = rung(SHIPPED)
                if shipped.logged.error < PRECISE and shipped.logged.chatter < QUIET:
                    yield shipped
            yield from by_preference([rung(values) for values in ladder])

        def has_margin(candidate: Rung) -> bool:
            for conditions in harsh:
                candidate.harsh.append(trial.run(candidate.weights, conditions))
                bar.update()
                if not candidate.withstands(candidate.harsh[-1]):
                    return False
            return True

        untested = (candidate for candidate in candidates() if not candidate.harsh)
        chosen = next(filter(has_margin, untested), None)
    return Tuning([rungs[values] for values in ladder if values in rungs], chosen)


def by_preference(rungs: list[Rung]) -> list[Rung]:
    """Return those that work: the quiet ones by their error, and then the rest by chatter."""
    working = [rung for rung in rungs if rung.works]
    least = min((rung.logged.chatter for rung in working), default=0.0)
    allowed = max(QUIET, AS_QUIET * least)
    return sorted(working, key=lambda rung: (max(rung.logged.chatter, allowed), rung.logged.error))
