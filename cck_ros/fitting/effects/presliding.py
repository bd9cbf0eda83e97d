"""The distance of pre-sliding, from the moments at which the joints reverse or stand still."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.regression import BLOCKS
from cck_ros.fitting.effects.torque import Signals, own_torque, presliding_directions
from cck_ros.fitting.identification.filtering import SLOW_SHARE, STICKING_SPEED
from cck_ros.realtime.joints.effects import JointEffects
from cck_ros.realtime.joints.friction import coulomb

DISTANCES = np.geomspace(1e-5, 5e-3, 19)
"""Those that are tried, rad."""
SHORTEST = 4e-5
"""Friction that reverses within this travel, in rad, or within an encoder's step, just sticks."""
CLEARLY_BETTER = 0.8
"""Pre-sliding must cut the squared error near the reversals to this share."""
SLIP_SPEEDS = (0.003, 0.01, 0.03)
"""Pre-sliding must also beat friction that changes sign over any of these speeds, rad/s."""


def find_presliding(
    effects: JointEffects, signals: Signals, unexplained: Array, reach: int, encoder_step: Array
) -> Array:
    """Return each joint's distance in rad, or zero where none helps.

    ``unexplained`` is what the arm leaves without any effects, filtered over ``reach`` samples;
    shape (R, N). A distance is chosen on either half of the rows, and must help on the other.
    """
    count = unexplained.shape[1]
    tried = presliding_directions(signals, np.repeat(DISTANCES[:, None], count, axis=1))
    half = np.arange(len(unexplained)) * BLOCKS // len(unexplained) % 2
    found = np.zeros(count)
    for joint in range(count):
        by_speed = [coulomb(1.0, signals.motion[1, joint], speed) for speed in SLIP_SPEEDS]
        directions = [*tried[..., joint].T, *by_speed]
        torques = np.column_stack([own_torque(effects, signals, joint, s) for s in directions])
        squares = (unexplained[:, joint, None] - signals.filtered(torques, reach)) ** 2
        slow = np.abs(signals.motion[1, joint]) < STICKING_SPEED
        telling = signals.filtered(slow.astype(float), reach) > SLOW_SHARE
        errors = np.array([squares[telling & (half == side)].sum(axis=0) for side in (0, 1)])

        slides = np.flatnonzero(max(SHORTEST, encoder_step[joint]) < DISTANCES)
        if not slides.size:
            continue
        rivals = np.delete(errors, slides, axis=1).min(axis=1)
        chosen = slides[errors[:, slides].argmin(axis=1)]
        if (errors[[1, 0], chosen] < CLEARLY_BETTER * rivals[::-1]).all():
            found[joint] = DISTANCES[slides[errors[:, slides].sum(axis=0).argmin()]]
    return found
