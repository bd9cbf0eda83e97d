"""The options of a fit."""

from dataclasses import dataclass

from cck_ros.arm.model.observables import KINDS, MAX_OBSERVABLES
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Settings, setting
from cck_ros.logs.loading import DEFAULT_STEP

METHODS = ("cck", "dmdc", "hybrid", "bilinear")


@dataclass(frozen=True)
class FitSettings(Settings):
    """Which model to fit."""

    method: str = setting("cck", "How A and B are found.", choices=METHODS)
    observables: str = setting(
        "auto",
        "g(x). auto: physics where the links are known, unless mechanical ones predict clearly "
        "better; rbf where another option needs them.",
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
        if of_the_paper and self.observables == "auto":
            object.__setattr__(self, "observables", "rbf")
        if of_the_paper and self.observables != "rbf":
            raise CckError(
                f"observables: {self.observables} go with method cck, operator edmd and exact "
                "discretisation only. Use rbf."
            )
        if self.operator == "direct" and self.method != "cck":
            raise CckError(f"operator: direct goes with method cck, not {self.method}.")
        if self.method == "bilinear" and self.rbf_count > MAX_OBSERVABLES // 4:
            raise CckError(f"rbf_count: a bilinear model takes at most {MAX_OBSERVABLES // 4}.")
