"""The twins, each with the model that a user would get: two minutes of recording, then a fit."""

import os
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.rigs.faults import Trial
from benchmarks.rigs.hard_twins import HARD_TWINS
from benchmarks.rigs.twins import TWINS
from benchmarks.twins import common
from cck_ros import CckError, load_model, save_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.config import Config
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.pipeline import fit_model
from cck_ros.simulation.simulated_arm import SimulatedArm

NAMED = TWINS | HARD_TWINS


@cache
def twin_of(name):
    return common.located(NAMED[name])


def fitted(twin, log):
    """Fit a log as `cck fit --identify` does, with the twin's unedited arm file."""
    return fit_model(Config(**vars(twin.arm.settings)), [log], [], None, True, {}).model


def _commission(name, folder):
    folder.mkdir(parents=True, exist_ok=True)
    common.write_parameters(folder / "arm.yaml", asdict(twin_of(name).arm.settings))
    log = folder / "recording.csv"
    if not log.exists() and (fault := twin_of(name).record(log).fault):
        log.unlink(missing_ok=True)
        raise CckError(f"{name}: the recorder tripped: {fault}")
    save_model(fitted(twin_of(name), log), folder / "model.npz")


@contextmanager
def commissioned(names):
    """Give a folder that has NAME/model.npz, recording.csv and arm.yaml for each named twin.

    Making these takes longer than the benchmarks do. So if CCK_MODELS names a folder, they
    are kept there, and those that it has already are used again.
    """
    with TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("CCK_MODELS", temporary))
        twins = [name for name in names if name in NAMED]
        kept = [name for name in twins if (folder / name / "model.npz").exists()]
        if kept:
            print(f"The models of {', '.join(kept)} are those that CCK_MODELS kept.")
        for name in twins:
            twin_of(name)  # Missing data must end this process, and not a worker.
        jobs = [partial(_commission, name, folder / name) for name in twins if name not in kept]
        if jobs:
            run_jobs(jobs, "fits")
        yield folder


def new_trial(name, folder):
    """A twin or the default arm at its start, under a controller with the default settings."""
    if name == "default":
        return Trial(load_model(), Arm(), SimulatedArm(Arm().settings, Imperfections()))
    twin = twin_of(name)
    return Trial(load_model(folder / name / "model.npz"), twin.arm, twin.rig())
