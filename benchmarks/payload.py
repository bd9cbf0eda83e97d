"""Learning a payload: how well it is learnt, and what that costs an arm that carries none.

Nothing is set but ``adapt``, and every guard is on. The twins' models are fitted to their own
two-minute recordings. `benchmarks.step` has the cost in time.
"""

from functools import partial

import numpy as np

from benchmarks.commissioned import commissioned, twin_of
from benchmarks.common import table
from cck_ros import Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.progress import run_jobs
from cck_ros.reference.circle import Laps
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import run_closed_loop
from cck_ros.simulation.simulated_arm import SimulatedArm

REST = 600.0
TWINS = ("ur5", "panda")
WARMING = ("friction", "all")
"""These twins' friction has fallen by a quarter since their recording."""


def carry(model, arm, rig, reference, duration, adapt, loads=()):
    """A run in which the payload changes at each ``(time, kg)``, and the masses learnt."""
    controller = Controller(model, arm, adapt=adapt)
    if isinstance(reference, Laps):
        reference = reference.until(duration + 1)
    advance, pending, masses = rig.advance_to, list(loads), []

    def advance_and_load(time):
        if pending and time >= pending[0][0]:
            rig.set_payload(pending.pop(0)[1])
        masses.append(controller.learnt_payload)
        advance(time)

    rig.advance_to = advance_and_load
    run = run_closed_loop(controller, reference, rig, duration)
    if run.fault:
        raise RuntimeError(run.fault)
    return run, np.array(masses)


def error(run, start, end):
    """The mean tip error between two times, mm."""
    return 1e3 * run.errors[(start <= run.times) & (run.times <= end)].mean()


def figure_of_eight(arm):
    """60 by 30 cm about the circle's centre, at 2.5 s a lap."""
    phases = np.linspace(0, 2 * np.pi, 257)
    tips = np.column_stack(
        [1.1 + 0.3 * np.sin(phases), 0.3 + 0.15 * np.sin(2 * phases), 0 * phases]
    )
    angles = np.array([arm.linkage.reach(tip, arm.home, arm.home) for tip in tips[:-1]])
    spectrum = np.fft.rfft(angles, axis=0)
    slope = 2j * np.pi / 2.5 * np.arange(len(spectrum))[:, None]
    points = np.stack([np.fft.irfft(spectrum * slope**order, axis=0) for order in range(3)], 1)
    return Laps(Trajectory(np.linspace(0, 2.5, 257), np.vstack([points, points[:1]])), arm.home)


def default_arm():
    print("The default arm on a figure of eight, 6 to 10 s after each change. Errors in mm.\n")
    arm, rows = Arm(), []
    for adapt in (False, True):
        rig = SimulatedArm(arm.settings, Imperfections())
        loads = [(10, 2.0), (20, 0.0)]
        run, masses = carry(load_model(), arm, rig, figure_of_eight(arm), 30, adapt, loads)
        errors = [f"{error(run, start + 6, start + 10):.3f}" for start in (0, 10, 20)]
        rows.append([adapt, *errors, f"{masses[3999]:.3f}, then {masses[-1]:.3f}"])
    table(["adapt", "Bare", "2 kg picked up", "Put down", "Mass learnt, kg"], rows)


def loaded_row(name, folder):
    """The tour without and with a load, and without and with ``adapt``."""
    twin = twin_of(name)
    model = load_model(folder / name / "model.npz")
    tour = twin.tour("near", moves=16)
    end = tour.times[-1]

    cells = []
    for adapt, loads in ((False, []), (True, []), (False, [(0.1, 1.5)]), (True, [(0.1, 1.5)])):
        try:
            run, masses = carry(model, twin.arm, twin.rig(), tour, end, adapt, loads)
        except RuntimeError as fault:
            cells.append(str(fault))
            learnt = ""
        else:
            cells.append(f"{error(run, 10, end):.4f} ({twin.score(run)[1]:.2f})")
            learnt = f"{masses[round(10 / model.dt)]:.3f}"
    return [name, *cells, learnt]


def rested_row(name, folder):
    """A long rest with ``adapt``, and then the tour."""
    twin = twin_of(name)
    model = load_model(folder / name / "model.npz")
    tour = twin.tour("near", moves=16)
    end = tour.times[-1]
    late_tour = Trajectory(tour.times + REST, tour.points)
    run, masses = carry(model, twin.arm, twin.rig(), late_tour, REST + end, adapt=True)
    resting = run.times < REST
    peaks = [1e3 * run.errors[part].max() for part in (resting, ~resting & (run.times < REST + 2))]
    later_peak = 1e3 * run.errors[run.times > REST + 2].max()
    figures = [np.abs(masses[resting]).max(), *peaks, later_peak, error(run, REST + 10, REST + end)]
    return [name, *(f"{figure:.4f}" for figure in figures)]


def main():
    default_arm()
    names = (*TWINS, *WARMING)
    with commissioned(names) as folder:
        loaded = run_jobs([partial(loaded_row, name, folder) for name in names], "tours")
        rested = run_jobs([partial(rested_row, name, folder) for name in TWINS], "rests")
    print("The near tour from 10 s on: mean tip error in mm, with the run's chatter in %.\n")
    columns = ["Bare", "Bare, adapt", "1.5 kg", "1.5 kg, adapt", "Mass at 10 s, kg"]
    table(["Twin", *columns], loaded)
    print(f"With adapt, {REST:.0f} s at rest and then that tour. Errors in mm.\n")
    columns = ["Peak at rest", "Peak in the first move", "Peak later", "Mean from 10 s on"]
    table(["Twin", "Greatest mass at rest, kg", *columns], rested)


if __name__ == "__main__":
    main()
