"""An hour of healthy running across the twins, and every robustness row, with detection on."""

from functools import partial

from benchmarks.commissioned import commissioned, new_trial, twin_of
from benchmarks.common import table
from benchmarks.rigs.faults import Trial
from benchmarks.rigs.twins import PAUSE, TOURS, TWINS
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.core.progress import run_jobs
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.simulation.simulated_arm import SimulatedArm
from cck_ros.studies.robustness import cases

PAYLOAD = 2.0
"""What the twins that are strong enough for it pick up, in kg."""
ROUTINES = {
    "at rest": None,
    "near tour": ("near", 1.0),
    "wide tour": ("wide", 1.0),
    "near tour, fast": ("near", 2.0),
    "wide tour, fast": ("wide", 2.0),
}


def watch(trial, seconds):
    """Run on. Returns the first fault, and the largest estimate as a share of its threshold."""
    outcome = trial.run(seconds, until_noticed=True)
    return trial.controller.fault, outcome.peak_push


def fast_tour(twin, kind, speed, seconds, seed):
    """A tour of at least ``seconds``, at ``speed`` or as near to it as the limits allow."""
    moves = int(seconds / (TOURS[kind][1] / speed + PAUSE)) + 1
    peak = twin.tour(kind, moves, 1.0, seed).peak_speed()
    speed = min(speed, max(1.0, 0.98 * (twin.arm.velocity_limit / peak).min()))
    return twin.tour(kind, moves, speed, seed), speed


def twin_row(name, folder, routine, seconds, payload=0.0):
    """One routine of one twin. A payload is picked up at once, after the first second."""
    trial = new_trial(name, folder)
    speed = 0.0
    if ROUTINES[routine]:
        tour, speed = fast_tour(twin_of(name), *ROUTINES[routine], seconds, seed=len(routine))
        trial.follow(tour)
    trial.run(1.0)
    trial.rig.set_payload(payload)
    fault, closest = watch(trial, seconds - 1.0)
    label = f"{routine}, {payload} kg" if payload else routine
    return [name, label, f"{speed:.2f}", round(trial.time), f"{closest:.0%}", fault or "none"]


def robustness_row(case):
    """One lap of the default arm under one of the disturbances of `cck robustness`."""
    arm = Arm()
    trial = Trial(load_model(), arm, SimulatedArm(arm.settings, case.imperfections))
    lap = solve_lap(arm, CircleSettings(period=case.period))
    trial.follow(Laps(lap, arm.home).until(2.5 + case.period))
    fault, closest = watch(trial, 1.5 + case.period)
    return [case.name, f"{closest:.0%}", fault or "none"]


def main(seconds=180, names=tuple(TWINS)):
    print("Every setting is at its default. Each twin's model is fitted to its own recording.\n")
    runs = [(name, routine, seconds) for name in names for routine in ROUTINES]
    runs += [
        (name, routine, max(seconds / 10, 5), PAYLOAD)
        for name in names
        if name != "tx40"
        for routine in ("at rest", "near tour", "wide tour")
    ]
    with commissioned(names) as folder:
        rows = run_jobs([partial(twin_row, name, folder, *rest) for name, *rest in runs], "twins")
    table(["Twin", "Routine", "Speed", "Seconds", "Nearest to a contact", "Fault"], rows)
    trips = sum(row[-1] != "none" for row in rows)
    print(f"False trips: {trips} in {sum(row[3] for row in rows) / 60:.1f} simulated minutes.\n")
    rows = run_jobs([partial(robustness_row, case) for case in cases(False)], "robustness")
    table(["Robustness row", "Nearest to a contact", "Fault"], rows)
