"""What a log shows of an arm's response: its timing, its gears' springs and its other modes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import Array
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.response.gears import Drivetrain, fit_drivetrains, misfit
from cck_ros.fitting.response.measured import MeasuredResponse, RigidArm, measure_response
from cck_ros.fitting.response.modes import Remainder, fit_remainder, hidden_strengths
from cck_ros.logs.episodes import Episode

LEAST_DITHER = 0.05
"""The dither must accelerate every joint by this much, rad/s² RMS."""
TYPICAL_MODE = np.array([15.0])
"""At this frequency in Hz, the log must be able to show a mode of unit strength."""
LEAST_GAIN = 0.25
"""If less of the innovation reaches a joint, it is noise in the logged torque and no dither."""
UNEXPLAINED = 3.0
"""The measured response may differ from the model's by this multiple of its noise's power."""
PROMINENT = 0.3
"""A peak of `flexibility` is a resonance if it stands this far above its surroundings."""


@dataclass(frozen=True)
class Response:
    """A measured response, and the model that explains it."""

    measured: MeasuredResponse
    drivetrain: Drivetrain
    compliance_error: Array
    """The standard error of each gear's compliance, rad/(N·m); shape (N,)."""
    remainder: Remainder

    @property
    def expected(self) -> Array:
        """The model's G in each stretch; shape (S, F, N, N)."""
        return self.drivetrain.expected(self.measured) + self.remainder.fitted

    @property
    def misfit(self) -> float:
        """The mean square of what the model leaves, over the noise; about 1 if it is complete."""
        return misfit(self.measured, self.expected)

    @property
    def is_explained(self) -> bool:
        """Whether the model fits, and not by cancelling a joint's whole response."""
        return self.misfit < UNEXPLAINED and self.remainder.gains[0] > LEAST_GAIN

    @property
    def flexes(self) -> bool:
        """Whether the arm has any spring or mode."""
        return bool(self.drivetrain.springs or self.remainder.modes)

    @property
    def springs(self) -> HiddenSprings | None:
        """The springs for the controller. A gear whose twist is uncertain counts as rigid."""
        springs = self.drivetrain.springs
        if springs is None:
            return None
        certain = Estimate(springs.compliance, self.compliance_error).certain
        return replace(springs, compliance=springs.compliance * certain) if certain.any() else None

    @property
    def resonances(self) -> list[float]:
        """The frequencies in Hz at which the model peaks, for the logged poses and free motors."""
        peaks = find_peaks(self.flexibility(self.expected), prominence=PROMINENT)[0]
        return self.measured.frequencies[peaks].tolist() if self.flexes else []

    def flexibility(self, responses: Array) -> Array:
        """Return how far the mean of some G (S, F, N, N) is from a rigid arm's; shape (F,).

        This is the largest eigenvalue of ``G − 1``, with the motors' timing taken out.
        """
        measured = self.measured
        acting = self.drivetrain.actuation(measured.laplace, measured.dt)[:, None, None]
        # In coordinates of unit inertia, a mode's shape changes less from pose to pose.
        root = np.linalg.cholesky(measured.inertias.mean(axis=1))[:, None]
        mean = (np.linalg.inv(root) @ responses @ root).mean(axis=0)
        return np.abs(np.linalg.eigvals(mean / acting) - 1).max(axis=1)


def analyse_response(
    commanded: list[Episode], arm: RigidArm, torque_limit: Array, dt: float
) -> Response | None:
    """Return the response of an identified arm, or None if the log excites it too little.

    The torques of the ``commanded`` episodes are as they were sent, with no delay applied.
    """
    measured = measure_response(commanded, arm, dt)
    if measured is None:
        return None
    mobility = np.diag(np.linalg.inv(measured.inertias).mean(axis=(0, 1)))
    if not (mobility * measured.dither).min() > LEAST_DITHER:
        return None
    own = np.diagonal(measured.stretches.mean(axis=0), axis1=1, axis2=2)
    if not np.abs(own[measured.frequencies < TYPICAL_MODE]).mean(axis=0).min() > LEAST_GAIN:
        return None
    responses = [
        Response(measured, drivetrain, errors, fit_remainder(measured, drivetrain))
        for drivetrain, errors in fit_drivetrains(measured, arm.actuators, torque_limit)
    ]
    # Springs must save modes. Otherwise a table's or a tool's sag would be corrected as a twist.
    response = min(responses, key=lambda each: len(each.remainder.modes))
    hidden = hidden_strengths(measured, response.drivetrain, TYPICAL_MODE)
    return response if hidden < 1 else None
