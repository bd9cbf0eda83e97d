"""How often `cck explain` names the cause that was injected into a move of each arm.

Each fault has a random form, size, joint and time. In every third run the guards against contacts,
oscillations and bad encoders are off, so that the signals must tell.
"""

from collections import Counter, deque
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.commissioned import commissioned, twin_of
from benchmarks.common import table
from benchmarks.rigs.faults import LINK, MOTOR, Fault, Freeze, Jump, Trial, Wall, WrongSign
from benchmarks.rigs.twins import TWINS
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.history.causes import ADVICE, explain
from cck_ros.control.history.file import read_history
from cck_ros.core.progress import run_jobs
from cck_ros.simulation.closed_loop import step_on_state
from cck_ros.simulation.simulated_arm import SimulatedArm

MOVE_TIME = 1.2
PEAK_SPEEDS = (0.4, 0.8)
"""Each joint's peak speed is drawn from this range, in rad/s."""
PATIENCE = 1.0
"""The history is saved so many seconds after the injection, unless there is a fault first."""
AFTERMATH = 0.25


class SlowDrives(Fault):
    """Commands act ``periods`` later, and ``gain`` times as far from their value until now."""

    def __init__(self, periods, gain):
        self._commands = deque(maxlen=periods + 1)
        self._gain = gain
        self._first = None

    def torque(self, command):
        self._first = command if self._first is None else self._first
        self._commands.append(self._first + self._gain * (command - self._first))
        return self._commands[0]


class Push(Fault):
    """A torque on one link rises to its size in 0.2 s."""

    def __init__(self, torque):
        self._torque = torque

    def begin(self, rig):
        start = rig.time
        rig.external_torque = lambda time, *_: min((time - start) / 0.2, 1.0) * self._torque


class Link(Fault):
    """States come ``periods`` late, with true stamps, and only those of a share ``kept`` come."""

    def __init__(self, random, periods=0, kept=1.0):
        self._random = random
        self._samples = deque(maxlen=periods + 1)
        self._kept = kept

    def deliver(self, sample):
        self._samples.append(sample)
        is_due = len(self._samples) == self._samples.maxlen
        return self._samples[0] if is_due and self._random.random() < self._kept else None


class LinkedTrial(Trial):
    """A trial whose states may come late or not at all."""

    def _step(self):
        if not isinstance(self.fault, Link):
            return super()._step()
        controller = self.controller
        if sample := self.fault.deliver((self.time, self.rig.measure())):
            command = step_on_state(controller, *sample, now=self.time)
            controller.prepare(self.time - sample[0])
        else:
            command = controller.tick(self.time)
        if command is not None:
            self.rig.command(self.time, command)
        self.time += controller.dt
        self.rig.advance_to(self.time)
        return controller.command


def draw_fault(cause, controller, random):
    """Return a fault of one of the forms that a cause has."""
    arm = controller.arm
    joint = int(random.integers(arm.count))
    sign = random.choice([-1, 1])
    side = int(random.choice([MOTOR, LINK])) if arm.actuators.elastic else LINK
    contact = controller.period.parameters.guards.contact * (np.arange(arm.count) == joint)
    strength = arm.torque_limit[joint] / arm.torque_limit.max()
    forms = {
        "oscillation": [
            SlowDrives(int(random.integers(6, 11)), 1.0),
            SlowDrives(int(random.integers(3, 6)), random.uniform(2.5, 4)),
        ],
        "contact": [
            Wall(joint, random.uniform(1000, 4000) * strength),
            Push(sign * random.uniform(1.1, 2) * contact),
        ],
        "late states": [
            Link(random, kept=0.0),
            Link(random, kept=random.uniform(0.2, 0.5)),
            Link(random, periods=int(random.integers(4, 9))),
        ],
        "encoder": [
            Freeze([MOTOR, LINK], [joint], bool(random.integers(2))),
            Freeze([side], [joint], bool(random.integers(2))),
            Jump(LINK, joint, sign * random.uniform(0.03, 0.5)),
            Jump(side, 0, np.inf),
        ],
        "unknown": [WrongSign([joint])],
    }.get(cause, [Fault()])
    return forms[random.integers(len(forms))]


def too_weak(arm, commands, random):
    """Return torque limits, of which one lets its joint stand but not make a move's commands."""
    standing = np.abs(commands[0])
    spare = np.abs(commands).max(axis=0) - standing
    joint = np.argmax(spare / arm.torque_limit)
    limits = arm.torque_limit.copy()
    limits[joint] = standing[joint] + random.uniform(0.3, 0.7) * spare[joint]
    return tuple(limits)


def inject(new_trial, cause, seed, path):
    """Run a move with a fault of some cause, and save its history. Returns the controller."""
    random = np.random.default_rng([seed, *cause.encode()])
    settings = {"detect_faults": seed % 3 != 2 or cause in ("contact", "unknown")}
    trial = new_trial(**settings)
    arm = trial.controller.arm
    speeds = random.choice([-1, 1], arm.count) * random.uniform(*PEAK_SPEEDS, arm.count)
    move = 8 / 15 * MOVE_TIME * speeds
    if cause == "saturation":
        trial.move_by(move, MOVE_TIME)
        commands = trial.run(MOVE_TIME).commands
        if arm.settings.gravity_compensated:
            commands = trial.controller.period.state.history.rows[: len(commands)]
            commands = commands[:, -2 * arm.count : -arm.count]
        trial = new_trial(**settings, torque_limit=too_weak(arm, commands, random))
    trial.move_by(move, MOVE_TIME)
    if cause != "unknown":  # A wrong sign is there from the start.
        trial.run(random.uniform(0.25, 0.6) * MOVE_TIME, until_noticed=True)
    trial.run(PATIENCE, draw_fault(cause, trial.controller, random), until_noticed=True)
    trial.run(AFTERMATH)
    trial.controller.save_history(path)
    return trial.controller


def default_trial(**settings):
    """Return the default arm under the shipped model."""
    rig = SimulatedArm(Arm().settings, Imperfections(quantisation=1e-5, command_delay=0.001))
    return LinkedTrial(load_model(), Arm(), rig, **settings)


def trial_maker(name, folder):
    """Return the function from settings to a new trial of an arm."""
    if name == "default":
        return default_trial
    twin = twin_of(name)
    model = load_model(folder / name / "model.npz")
    return lambda **settings: LinkedTrial(model, twin.arm, twin.rig(), **settings)


def answers(name, folder, seeds):
    """Return what was injected, what was answered, and whether there was a fault, for each run."""
    new_trial = trial_maker(name, folder)
    results = []
    with TemporaryDirectory() as temporary:
        path = Path(temporary) / "history.csv"
        for cause in ADVICE:
            for seed in seeds:
                controller = inject(new_trial, cause, seed, path)
                results.append((cause, explain(read_history(path)).cause, bool(controller.fault)))
    return results


def main(repeats=6, names=("default", *TWINS), first_seed=1000):
    print(
        f"{repeats} runs of each cause on each of {', '.join(names)}. `none` is a run with no "
        "fault, and `unknown` a motor of the wrong sign, which is none of the named causes.\n"
    )
    seeds = first_seed + np.arange(repeats * len(names)).reshape(len(names), -1)
    with commissioned(names) as folder:
        jobs = [partial(answers, name, folder, own) for name, own in zip(names, seeds, strict=True)]
        results = [each for by_arm in run_jobs(jobs, "arms") for each in by_arm]
    rows = []
    for cause in ADVICE:
        runs = [each for each in results if each[0] == cause]
        said = Counter(answer for _, answer, _ in runs)
        right = said.pop(cause, 0)
        wrong = ", ".join(f"{answer} ({count})" for answer, count in said.most_common())
        rows.append([cause, len(runs), sum(not each[2] for each in runs), right, wrong])
    table(["Injected", "Runs", "In which no guard tripped", "Right", "Taken for"], rows)
