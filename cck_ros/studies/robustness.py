"""Every controller under every disturbance, on the default arm's 40 cm circle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.storage import load_model
from cck_ros.core.progress import run_jobs
from cck_ros.core.reports import markdown, millimetres, write_csv
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import run_lap
from cck_ros.studies.baselines import Candidate, best_of, candidate, linearised_model, pd_candidates
from cck_ros.studies.labels import LABELS
from cck_ros.studies.pick_and_place import END_TIME, LOAD, PLACE_TIME, Carry, carry

Errors = dict[str, dict[str, float]]
"""The mean tip error in m, by case and then by controller. It is infinite if a run diverged."""

CONTROLLERS = ("default", "paper", "linear", "pd")
COMBINED = Imperfections(
    payload=2,
    friction=0.3,
    stiffness_scale=0.7,
    position_noise=2e-5,
    velocity_noise=2e-3,
    command_delay=0.005,
)
"""Several disturbances at once. Every controller is tuned under these, on another circle."""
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
"""For each imperfection, its label and the levels at which it is tried alone."""
VELOCITY_WEIGHTS = (2, 6, 32)
LINEAR_TORQUE_WEIGHTS = (0.003, 0.01, 0.022, 0.05, 0.1)
PAPER_TORQUE_WEIGHTS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
PICK = f"pick={LOAD:g}"
"""The row in which the arm picks up a load as it runs."""
BEHIND = 1.2
"""The default counts as behind a baseline once its error is this many times as large."""


@dataclass(frozen=True)
class Case:
    """One row of the table: a lap of ``period`` seconds on an imperfect arm."""

    name: str
    imperfections: Imperfections
    period: float = 5.0


def case_name(imperfection: str, level: float) -> str:
    """Return the name of the row in which one imperfection acts alone."""
    return f"{imperfection}={level:g}"


def cases(quick: bool) -> list[Case]:
    """List each imperfection over its range, or at one level if ``quick``, and then mixtures."""
    alone = []
    for imperfection, (_, levels) in RANGES.items():
        for level in levels[1:2] if quick else levels:
            values = {imperfection: level}
            if imperfection == "position_noise":
                values["velocity_noise"] = 100 * level
            alone.append(Case(case_name(imperfection, level), Imperfections.pick(values)))
    return [
        Case("nominal", Imperfections()),
        *alone,
        Case("combined", COMBINED),
        Case("fast", Imperfections(), period=2.0),
        Case("fast, payload=2", Imperfections(payload=2), period=2.0),
    ]


def candidates(controller: str, quick: bool) -> list[Candidate]:
    """Build a controller with each of the weights or gains from which its tuning chooses."""
    model = load_model()
    if controller == "pd":
        return pd_candidates(model.dt, quick)
    grid: list[dict[str, float]] = [{}]  # The default comes tuned.
    if controller == "paper":
        model = load_model("paper")
        pairs = product(PAPER_TORQUE_WEIGHTS, VELOCITY_WEIGHTS)
        grid = [{"paper_torque_weight": t, "velocity_weight": v} for t, v in pairs]
    elif controller == "linear":
        model = linearised_model()
        pairs = product(LINEAR_TORQUE_WEIGHTS, VELOCITY_WEIGHTS)
        grid = [{"torque_weight": t, "velocity_weight": v} for t, v in pairs]
    if quick:
        grid = [{}]
    return [candidate(model, **settings) for settings in grid]


def run_controller(controller: str, quick: bool) -> dict[str, float]:
    """Tune one controller, and return its mean tip error in each case, m."""
    arm = Arm()
    tuned = best_of(candidates(controller, quick), COMBINED)
    laps = {period: solve_lap(arm, CircleSettings(period=period)) for period in (5.0, 2.0)}
    errors = {
        case.name: run_lap(tuned(), laps[case.period], case.imperfections).mean_error
        for case in cases(quick)
    }
    errors[PICK] = carry(tuned(), PLACE_TIME).loaded_error
    return errors


def default_carry(adapt: bool) -> Carry:
    """Run the default controller through the whole pick and place."""
    return carry(candidate(load_model(), adapt=adapt)(), END_TIME)


def run_robustness(quick: bool) -> tuple[Errors, dict[bool, Carry]]:
    """Run every controller in every case.

    Returns the errors, and the default controller's pick-and-place runs by the value of ``adapt``.
    """
    jobs: list[Callable[[], Any]] = [partial(run_controller, each, quick) for each in CONTROLLERS]
    jobs += [partial(default_carry, False), partial(default_carry, True)]
    *columns, unaware, adapting = run_jobs(jobs, "controllers")
    errors = {
        case: {name: column[case] for name, column in zip(CONTROLLERS, columns, strict=True)}
        for case in columns[0]
    }
    errors[f"{PICK}, adapt"] = errors[PICK] | {"default": adapting.loaded_error}
    return errors, {False: unaware, True: adapting}


def behind(errors: Errors) -> list[str]:
    """List the cases in which the default is more than 20% behind the best baseline."""
    return [case for case, row in errors.items() if row["default"] > BEHIND * min(row.values())]


def write_robustness(errors: Errors, folder: Path) -> str:
    """Write ``robustness.md`` and ``robustness.csv``, and return the Markdown."""
    header = ["Case", *(LABELS[controller] for controller in CONTROLLERS)]
    rows = [[case, *map(millimetres, row.values())] for case, row in errors.items()]
    text = (
        f"Mean tip error in mm on the 40 cm circle.\n\n{markdown(header, rows)}\n"
        f"In the `pick` rows the arm picks up {LOAD:g} kg during laps of 2.5 s, and the error is "
        "that from 6 to 10 s later. Only the default can adapt.\n\n"
        f"Default over 20% behind the best baseline: {'; '.join(behind(errors)) or 'nowhere'}.\n"
    )
    (folder / "robustness.md").write_text(text, encoding="utf-8")
    write_csv(
        folder / "robustness.csv",
        ["case", *(f"{controller}_m" for controller in CONTROLLERS)],
        [[case, *row.values()] for case, row in errors.items()],
    )
    return text
