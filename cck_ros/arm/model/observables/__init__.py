"""The observables g(x) of the lifted state ``z = [x, 1, g(x)]``, one file for each kind.

To add a kind, subclass `Observables` in a new file, and name the class in `KINDS`.
"""

from cck_ros.arm.model.observables.custom import Custom
from cck_ros.arm.model.observables.linear import Observables
from cck_ros.arm.model.observables.mechanical import Mechanical
from cck_ros.arm.model.observables.physics import Physics
from cck_ros.arm.model.observables.radial_basis import RadialBasis
from cck_ros.koopman.checks import MAX_OBSERVABLES

__all__ = [
    "KINDS",
    "MAX_OBSERVABLES",
    "Custom",
    "Mechanical",
    "Observables",
    "Physics",
    "RadialBasis",
]

KINDS: dict[str, type[Observables]] = {
    kind.kind: kind for kind in (Physics, Mechanical, RadialBasis, Observables)
}
"""The kinds that can be restored from arrays alone, by name. `Custom` needs its function too."""
