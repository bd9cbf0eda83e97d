"""Every controller under every disturbance, on the default arm's 40 cm circle."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.supervised import supervised_mpc
from cck_ros.core.progress import run_jobs
from cck_ros.core.reports import markdown, millimetres, write_csv
from cck_ros.koopman.storage import load_model
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import UNGUARDED, run_lap
from cck_ros.studies.baselines import TUNING_CIRCLE, best_of, linearised_model, tuned_pd
from cck_ros.studies.labels import LABELS

CONTROLLERS = ("default", "paper", "linear", "pd")
COMBINED = Imperfections(
    payload=2,
    friction=0.3,
    stiffness_scale=0.7,
    position_noise=2e-5,
    velocity_noise=2e-3,
    command_delay=0.005,
)
RANGES = {
    "position_noise": ("angle noise, rad; 100× on velocity", (5e-6, 2e-5, 2e-4)),
    "quantisation": ("encoder step, rad", (1e-5, 1e-4, 4e-4)),
    "command_delay": ("unannounced delay, s", (0.0025, 0.005, 0.0075, 0.01)),
    "jitter": ("jitter, s", (0.001, 0.005, 0.01)),
    "payload": ("payload, kg", (0.5, 2.0, 4.0)),
    "friction": ("motor friction, N·m", (0.1, 0.3, 1.0)),
    "stiffness_scale": ("true / stated stiffness", (0.5, 0.7, 1.3, 2.0)),
    "inertia_scale": ("true / stated rotor inertia", (0.7, 0.85, 1.15, 1.3)),
    "motor_lag": ("motor lag, s", (0.001, 0.005, 0.01)),
}
BEHIND = 1.2


@dataclass(frozen=True)
class Case:
    """One row of the table."""

    name: str
    imperfections: Imperfections
    period: float = 5.0


def cases(quick: bool) -> list[Case]:
    """Each disturbance over its range; if ``quick``, at one level."""
    found = [Case("nominal", Imperfections())]
    for key, (_, levels) in RANGES.items():
        for level in levels[1:2] if quick else levels:
            values = {key: level} | ({"velocity_noise": 100 * level} if "noise" in key else {})
            found.append(Case(f"{key}={level:g}", Imperfections.pick(values)))
    fast = [
        Case("fast", Imperfections(), 2.0),
        Case("fast, payload=2", Imperfections(payload=2), 2.0),
    ]
    return [*found, Case("combined", COMBINED), *fast]


def _tuned(controller: str, arm: Arm, quick: bool) -> SupervisedLaw:
    """Each baseline gets the test that chose the shipped weights: `COMBINED`, on another circle."""
    model, shipped = load_model(), MpcSettings()
    if controller == "pd":
        return tuned_pd(arm, model.dt, TUNING_CIRCLE, COMBINED)
    grid = [shipped]
    if controller == "paper":
        model, pairs = (
            load_model("paper"),
            product((0.001, 0.003, 0.01, 0.03, 0.1, 0.3), (2, 6, 32)),
        )
        grid = [replace(shipped, paper_torque_weight=t, velocity_weight=v) for t, v in pairs]
    elif controller == "linear":
        model, pairs = (
            linearised_model(arm, model),
            product((0.003, 0.01, 0.022, 0.05, 0.1), (2, 6, 32)),
        )
        grid = [replace(shipped, torque_weight=t, velocity_weight=v) for t, v in pairs]
    candidates = [
        supervised_mpc(model, arm, each, UNGUARDED) for each in ([shipped] if quick else grid)
    ]
    return candidates[best_of(candidates, arm, TUNING_CIRCLE, COMBINED)]


def _column(controller: str, quick: bool) -> list[float]:
    arm = Arm()
    supervised = _tuned(controller, arm, quick)
    laps = {period: solve_lap(arm, CircleSettings(period=period)) for period in (5.0, 2.0)}
    return [
        run_lap(supervised, arm, laps[case.period], case.imperfections).mean_error
        for case in cases(quick)
    ]


def run_robustness(quick: bool) -> dict[str, dict[str, float]]:
    """Mean tip error in m, by case and controller; infinite where a run diverged."""
    columns = run_jobs([partial(_column, each, quick) for each in CONTROLLERS], "controllers")
    return {
        case.name: dict(zip(CONTROLLERS, row, strict=True))
        for case, *row in zip(cases(quick), *columns, strict=True)
    }


def behind(errors: dict[str, dict[str, float]]) -> list[str]:
    """The cases in which the default is more than 20% behind the best baseline."""
    return [name for name, row in errors.items() if row["default"] > BEHIND * min(row.values())]


def write_robustness(errors: dict[str, dict[str, float]], folder: Path) -> str:
    """Write the table, as Markdown and CSV; return the Markdown."""
    rows = [[name, *map(millimetres, row.values())] for name, row in errors.items()]
    text = "Mean tip error in mm on the 40 cm circle.\n\n"
    text += markdown(["Case", *(LABELS[each] for each in CONTROLLERS)], rows)
    text += (
        f"\nDefault over 20% behind the best baseline: {'; '.join(behind(errors)) or 'nowhere'}.\n"
    )
    (folder / "robustness.md").write_text(text, encoding="utf-8")
    header = ["case", *(f"{each}_m" for each in CONTROLLERS)]
    write_csv(
        folder / "robustness.csv", header, ([name, *row.values()] for name, row in errors.items())
    )
    return text
