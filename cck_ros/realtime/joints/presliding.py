"""Pre-sliding, by Dahl's model: friction reverses over a short travel, and holds at rest."""

from typing import Any

import numpy as np

from cck_ros.core.compiled import compilable


@compilable
def presliding(direction: Any, travel: Any, distance: Any) -> Any:
    """Return the direction of friction, from −1 to 1, after a further ``travel`` in rad.

    This solves ``ds/dθ = (1 − s sign θ') / distance`` exactly, for travel in one direction.
    """
    return direction + (np.sign(travel) - direction) * (1 - np.exp(-np.abs(travel) / distance))
