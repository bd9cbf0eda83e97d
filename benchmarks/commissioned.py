"""The twins, each with the model that a user would get: two minutes of recording, then a fit."""

import os
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.twins import common
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.progress import run_jobs
from cck_ros.simulation.simulated_arm import SimulatedArm
from cck_ros.studies.faults import Trial
from cck_ros.studies.twins import TWINS


@cache
def twin_of(name):
    return common.located(TWINS[name])


def _commission(name, folder):
    folder.mkdir(parents=True, exist_ok=True)
    twin = twin_of(name)
    twin.record(folder / "recording.csv")
    common.fit(folder / "recording.csv", common.write_arm_file(twin, folder), folder)


@contextmanager
def commissioned(names):
    """Give a folder that has NAME/model.npz for each twin that is named.

    Making these takes longer than the benchmarks do. So if CCK_MODELS names a folder, the models
    are kept there, and those that it has already are used again.
    """
    with TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("CCK_MODELS", temporary))
        twins = [name for name in names if name in TWINS]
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
