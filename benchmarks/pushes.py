"""Random pushes and touches, at rest and in motion: does the arm keep its feedback, and stop?"""

from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.commissioned import commissioned, new_trial
from benchmarks.common import table
from cck_ros.core.progress import run_jobs
from cck_ros.simulation.parts.contacts import Push, Surface

FORCES = (5.0, 100.0)
"""A push is drawn evenly from this range, N."""
DURATIONS = (0.2, 1.0)
"""And so is its length, s. It ramps in and out over up to a fifth of that."""
TOUCHES = 0.25
"""The share of cases in which the tool meets a table in place of a hand."""
AFTERMATH = 1.0
"""How long the arm is watched once it is released, s."""
NAMES = ("panda", "ur5", "elastic", "tx40", "gears_motor", "gears_link", "fr3", "table", "tool")
NAMES += ("coarse", "rough")


class Result(NamedTuple):
    """How one case ended."""

    case: str
    mode: str
    fault: str
    travel: float
    """The tip's farthest distance from where it was released, m. If the controller is still
    active, it is from the tip's reference."""


def _touch(trial, random):
    """Move the tool down into a table, which is taken away after a while."""
    depth = random.uniform(*FORCES) / 2e4 + 0.01
    down = np.linalg.pinv(trial.controller.arm.linkage.jacobian(trial.angle))[:, 2]
    trial.rig.contacts.append(Surface(trial.rig.tip[2] - 0.02))
    trial.move_by(-(0.02 + depth) * down, 0.8)
    trial.run(0.8 + random.uniform(*DURATIONS))
    trial.rig.contacts.clear()
    return "a table"


def _push(trial, random):
    """Push on the tool in a random direction, at rest or in the middle of a move."""
    moves = bool(random.integers(2))
    if moves:
        trial.move_by(random.uniform(-0.5, 0.5, len(trial.angle)), 2.0)
        trial.run(random.uniform(0.2, 0.8))
    direction = random.standard_normal(3)
    force = random.uniform(*FORCES)
    duration = random.uniform(*DURATIONS)
    peak = force * direction / np.linalg.norm(direction)
    ramp = random.uniform(0, 0.2) * duration
    trial.rig.contacts.append(Push(peak, trial.time, trial.time + duration, ramp))
    trial.run(duration)
    return f"{force:.0f} N for {duration:.2f} s {'in motion' if moves else 'at rest'}"


def disturb(trial, random):
    """Run one random case on a trial that has just begun."""
    trial.run(0.3)
    case = (_touch if random.random() < TOUCHES else _push)(trial, random)
    controller = trial.controller
    released = trial.rig.tip.copy()
    travel = 0.0
    for _ in range(round(AFTERMATH / 0.02)):
        trial.run(0.02)
        if controller.mode == "active":
            released = controller.arm.linkage.tip(controller.follower.at(trial.time)[0])
        travel = max(travel, float(np.linalg.norm(trial.rig.tip - released)))
    return Result(case, controller.mode, controller.fault, travel)


def _cases(name, folder, seeds):
    return [
        disturb(new_trial(name, folder), np.random.default_rng([seed, *name.encode()]))
        for seed in seeds
    ]


def main(cases=50, first_seed=6000):
    print(
        f"Every setting is at its default. Pushes of {FORCES[0]:g} to {FORCES[1]:g} N act on the "
        f"tool for up to {DURATIONS[1]:g} s, and {TOUCHES:.0%} of the cases meet a table.\n"
    )
    seeds = range(first_seed, first_seed + cases)
    with commissioned(NAMES) as folder:
        results = run_jobs([partial(_cases, name, folder, seeds) for name in NAMES], "pushes")
    rows = []
    for name, each in zip(NAMES, results, strict=True):
        modes = [result.mode for result in each]
        travels = 100 * np.array([result.travel for result in each])
        counts = [modes.count(mode) for mode in ("active", "holding", "faulted")]
        is_active = np.array(modes) == "active"
        worst = [f"{travels[part].max(initial=0):.1f}" for part in (~is_active, is_active)]
        rows.append([name, *counts, *worst, int((travels > 5).sum())])
    header = ["Twin", "Tracked on", "Yielded", "Lost feedback", "Worst travel if it yielded, cm"]
    table([*header, "Worst distance from its path if not", "Over 5 cm"], rows)
    for name, each in zip(NAMES, results, strict=True):
        for result in each:
            if result.mode == "faulted" or result.travel > 0.05:
                print(f"{name}, {result.case}: {100 * result.travel:.1f} cm; {result.fault}")
