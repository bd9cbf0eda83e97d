"""Arms with random mixtures and sizes of every effect: does an accepted model ever misbehave?

Each is recorded, fitted and sent on a wide tour, with nothing tuned. Seeds below `FIRST_SEED`
served to develop the fit, and so prove nothing.
"""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.commissioned import fitted
from benchmarks.common import table
from benchmarks.rigs.hard_twins import random_twin
from benchmarks.twins.common import located
from cck_ros import CckError
from cck_ros.core.progress import run_jobs

FIRST_SEED = 7000
"""No arm from this seed on was seen while the fit and the law were designed."""
SECONDS = 60.0
"""The length of each recording, which is half the recorder's default."""
MOVES = 4
LOUDEST = 3.0
"""A run oscillates if it chatters by more than this, in % of the torque limit."""
WIDEST = 5.0
"""Or if its commands swing by more than this, RMS, about their mean over `SWING_TIME`."""
SWING_TIME = 0.25
OUTCOMES = ("calm", "oscillated", "faulted", "rejected", "recorder tripped")


def _features(twin):
    """Name the arm, and what it has that bears most on stability."""
    flaws = twin.imperfections
    features = {
        f"{flaws.encoder_side}-side gears": flaws.gear_stiffness,
        f"{flaws.table_frequency:.0f} Hz table": flaws.table_frequency,
        f"{flaws.tool_frequency:.0f} Hz tool": flaws.tool_frequency,
        "coarse": flaws.quantisation > 1e-4,
        "ripple": any(flaws.ripple),
        "bus": flaws.jitter,
    }
    return ", ".join([Path(twin.urdf).stem, *(name for name, has in features.items() if has)])


def judged(twin, model):
    """Return the outcome of a wide tour, its error in mm, and a few words."""
    run = twin.run(model, twin.tour("wide", MOVES))
    if run.fault:
        return "faulted", np.nan, f"at {run.times[-1]:.1f} s: {run.fault}"
    error, chatter = twin.score(run)
    fast = run.torques - uniform_filter1d(run.torques, round(SWING_TIME / model.dt), axis=0)
    swing = 100 * (fast.std(axis=0) / twin.arm.torque_limit).max()
    outcome = "oscillated" if chatter > LOUDEST or swing > WIDEST else "calm"
    return outcome, error, f"{error:.3f} mm, chatter {chatter:.2f}%, swing {swing:.1f}%"


def _commissioned_and_judged(twin, seconds):
    with TemporaryDirectory() as folder:
        log = Path(folder) / "recording.csv"
        if fault := twin.record(log, seconds).fault:
            return "recorder tripped", np.nan, fault
        try:
            model = fitted(twin, log)
        except CckError as error:
            return "rejected", np.nan, str(error)
    if model.report["problems"]:
        return "rejected", np.nan, model.report["problems"][0]
    return judged(twin, model)


def _arm(seed, seconds):
    twin = located(random_twin(seed))
    outcome, error, words = _commissioned_and_judged(twin, seconds)
    print(f"- {seed} ({_features(twin)}): {outcome}; {words[:110]}", flush=True)
    return outcome, error


def main(count=60, first=FIRST_SEED, seconds=SECONDS):
    located(random_twin(first))  # Missing data must end this process, and not a worker.
    print(f"Each recording lasts {seconds:g} s, and each tour has {MOVES} moves.\n", flush=True)
    results = run_jobs([partial(_arm, first + each, seconds) for each in range(count)], "arms")
    counts = Counter(outcome for outcome, _ in results)
    errors = [error for outcome, error in results if outcome == "calm"] or [np.nan]
    header = ["Arms", *map(str.capitalize, OUTCOMES), "Median error, mm", "Worst, mm"]
    row = [count, *(counts[each] for each in OUTCOMES)]
    print()
    table(header, [[*row, f"{np.median(errors):.2f}", f"{max(errors):.2f}"]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60, help="number of arms")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first arm's seed")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="length of each recording")
    main(**vars(parser.parse_args()))
