"""The twins, each with the model that a user would get: two minutes of recording, then a fit."""

import os
import tempfile
from functools import cache
from pathlib import Path

import cck_ros
from cck_ros.reference.arm_file import arm_file_text
from cck_ros.reference.circle import CircleSettings
from cck_ros.studies.twins import TWINS

DATA = Path(os.environ.get("CCK_DATA", Path(__file__).parents[2] / "shared" / "data"))


@cache
def commissioned(name):
    """A twin, and the model fitted to its recording."""
    twin = TWINS[name].at(DATA / "urdf")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        arm_file = Path(folder) / "arm.yaml"
        arm_file.write_text(arm_file_text(twin.arm.settings, CircleSettings()), encoding="utf-8")
        twin.record(log)
        return twin, cck_ros.fit(log, arm=arm_file, identify=True)
