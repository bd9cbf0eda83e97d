"""Faults of each kind, injected at random times into a move of the default arm and of each twin."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.commissioned import commissioned, new_trial, twin_of
from benchmarks.common import table
from benchmarks.rigs.faults import LINK, MOTOR, Block, Freeze, Jump, Wall, WrongSign
from benchmarks.rigs.twins import TWINS
from cck_ros.arm.arm import Arm
from cck_ros.core.progress import run_jobs

MOVE_TIME = 2.0
PEAK_SPEEDS = (0.25, 0.5)
"""Each joint's peak speed is drawn from this range, in rad/s."""
PATIENCE = 1.5
"""A fault that has not been noticed after this many seconds is counted as missed."""
AFTERMATH = 0.5
"""How long the arm is watched once a fault has been noticed, s."""


def draw_faults(arm, random):
    """One fault of each kind that the arm can have."""
    joint = int(random.integers(arm.count))
    differenced = bool(random.integers(2))
    wall_stiffness = 2000 * arm.torque_limit[joint] / arm.torque_limit.max()
    faults = {
        "all readings freeze": Freeze([MOTOR, LINK], list(range(arm.count)), differenced),
        "one joint's readings freeze": Freeze([MOTOR, LINK], [joint], differenced),
        "a link reading jumps": Jump(LINK, joint, random.choice([-1, 1]) * random.uniform(0.05, 1)),
        "a wall": Wall(joint, wall_stiffness),
        "the joints are blocked": Block(),
        "a wrong torque sign": WrongSign([joint]),
    }
    if arm.actuators.elastic:
        faults["a link encoder freezes"] = Freeze([LINK], [joint], differenced)
        faults["a motor encoder freezes"] = Freeze([MOTOR], [joint], differenced)
    return faults


def inject(trial, fault, random):
    """The outcomes until a fault is noticed, and after. A wrong sign is there from the start."""
    count = trial.controller.arm.count
    speeds = random.choice([-1, 1], count) * random.uniform(*PEAK_SPEEDS, count)
    trial.move_by(8 / 15 * MOVE_TIME * speeds, MOVE_TIME)
    if not isinstance(fault, WrongSign):
        trial.run(random.uniform(0.1, 0.7) * MOVE_TIME)
        if trial.controller.mode != "active":
            raise RuntimeError(f"a false trip before the fault: {trial.controller.fault}")
    before = trial.run(PATIENCE, fault, until_noticed=True)
    after = trial.run(AFTERMATH)
    return before, replace(after, peak_force=max(before.peak_force, after.peak_force))


def inject_each(name, folder, seed):
    """The outcomes of one fault of each kind, by kind."""
    random = np.random.default_rng([seed, *name.encode()])
    faults = draw_faults(Arm() if name == "default" else twin_of(name).arm, random)
    return {kind: inject(new_trial(name, folder), fault, random) for kind, fault in faults.items()}


def summary(results):
    times = 1e3 * np.array([before.detection_time for before, _ in results])
    found = times[np.isfinite(times)]
    return [
        len(results),
        len(times) - len(found),
        f"{np.median(found):.0f} / {found.max():.0f}" if len(found) else "",
        f"{max(before.peak_speed for before, _ in results):.2f}",
        f"{max(after.peak_speed for _, after in results):.2f}",
        f"{max(after.peak_force for _, after in results):.0f}",
    ]


def main(repeats=7, names=("default", *TWINS)):
    print(
        f"Every setting is at its default. Joints move at up to {PEAK_SPEEDS[1]} rad/s. No arm has "
        "brakes, so under gravity the safe torque is the frozen command. Speeds and forces are the "
        "worst of each row.\n"
    )
    runs = [(name, seed) for name in names for seed in range(repeats)]
    with commissioned(names) as folder:
        jobs = [partial(inject_each, name, folder, seed) for name, seed in runs]
        outcomes = run_jobs(jobs, "faults")
    results = defaultdict(list)
    for (name, _), by_kind in zip(runs, outcomes, strict=True):
        for kind, outcome in by_kind.items():
            results[name, kind].append(outcome)
    header = ["Arm", "Fault", "Runs", "Missed", "Detection, median / worst, ms"]
    header += ["Speed until then, rad/s", f"In the next {AFTERMATH} s", "Wall's torque, N·m"]
    table(header, [[*key, *summary(each)] for key, each in results.items()])
    times = [before.detection_time for each in results.values() for before, _ in each]
    print(f"Of {len(times)} faults, {np.isinf(times).sum()} went unnoticed for {PATIENCE} s.")
