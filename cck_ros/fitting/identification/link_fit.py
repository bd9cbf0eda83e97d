"""The whole arm's regression at one filter, and the choice of the filter that suits a log."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.equations import (
    Equations,
    equations_by_filter,
    filter_reach,
    filter_reaches,
)
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate, estimate_arm
from cck_ros.logs.episodes import Episode

Taken = Callable[[int], Array]
"""Takes a filter's reach, and returns a filtered torque to subtract; shape (R, N)."""
MOSTLY_FAST = 0.7
"""A wider filter is chosen if it cuts the residual to this share. White noise falls by less, so
most of the residual must then lie between the two filters' bands."""
EXPLAINED = 0.003
"""A filter that leaves less than this share of the torque unexplained is wide enough."""


@dataclass(frozen=True)
class LinkFit:
    """The links, and a rigid arm's rotors, that fit some episodes."""

    reach: int
    """The half-width of the filter, in samples."""
    equations: Equations
    """With the torque of `effects` taken out."""
    estimate: ArmEstimate
    effects: dict[str, Array] = field(default_factory=dict)
    """A rigid arm's joint effects, as in `KoopmanModel`."""
    without_effects: "LinkFit | None" = None
    """The fit before `effects` were added; None if there are none."""
    halves: list[tuple[Actuators, Bodies]] = field(default_factory=list)
    """The arm as identified from each half of the data. Their spread is the uncertainty."""

    @property
    def unexplained_share(self) -> float:
        """The share of the torque that is left unexplained while the joints slip."""
        return float(rms(self.estimate.scatter) / (rms(rms(self.equations.torque)) + 1e-30))


class LinkFitter:
    """Fits an arm's episodes through any filter that is wide enough for its encoders' noise."""

    def __init__(self, arm: Arm, episodes: list[Episode], dt: float, angle_noise: Array) -> None:
        self.arm = arm
        self.dt = dt
        self.angle_noise = angle_noise
        self.pieces = filtering.pieces(episodes)
        """The stretches that the equations' rows come from, in their order."""
        self.stated = arm.linkage.bodies()
        self._rigid = not arm.actuators.elastic
        self.narrowest = filter_reach(episodes, angle_noise, dt)
        """The reach of the narrowest such filter."""
        # An elastic arm's equations have its resonances in them, and so need no wider filter.
        wider = [r for r in filter_reaches(episodes, dt) if r > self.narrowest and self._rigid]
        self._equations = equations_by_filter(
            episodes, self.stated, arm.actuators, dt, [self.narrowest, *wider]
        )

    def fit(self, reach: int, taken: Taken | None = None) -> LinkFit:
        """Return the fit through one filter, with any ``taken`` torque subtracted first."""
        equations = self._equations[reach]
        if taken:
            equations = equations.less(taken(reach))
        return LinkFit(reach, equations, estimate_arm(equations, self.stated, self._rigid))

    def best(self) -> LinkFit:
        """Return the fit through the filter that `widened` chooses."""
        return self.widened(self.fit(self.narrowest))

    def widened(self, fit: LinkFit, taken: Taken | None = None) -> LinkFit:
        """Return the fit with its filter widened for as long as each step meets `MOSTLY_FAST`.

        A real arm obeys the rigid equations only below its first resonance. Motion above that would
        bias its inertias low.
        """
        for reach, equations in self._equations.items():
            if reach <= fit.reach or fit.unexplained_share < EXPLAINED:
                continue
            # With under half of the slipping rows left, a small residual would prove nothing.
            if (equations.slipping.mean(axis=0) < 0.5 * fit.equations.slipping.mean(axis=0)).any():
                break
            wider = self.fit(reach, taken)
            if wider.unexplained_share > MOSTLY_FAST * fit.unexplained_share:
                break
            fit = wider
        return fit
