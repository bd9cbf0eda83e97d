"""What the second release did, as recorded from it in fixtures/released_v2, still holds."""

import inspect
import json

import numpy as np
import pytest

import cck_ros
from cck_ros.cli.__main__ import main
from cck_ros.control.config import KEYS
from support import ROOT

FOLDER = ROOT / "test" / "fixtures" / "released_v2"
INTERFACE = json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))


def replay(name):
    """The torques for the readings that the release was given, and those that it gave."""
    run = INTERFACE["runs"][name]
    settings = dict(run["settings"])
    if "urdf" in settings:
        pytest.importorskip("pinocchio")
        settings["urdf"] = ROOT / settings["urdf"]
    controller = cck_ros.Controller(cck_ros.load_model(FOLDER / run["model"]), **settings)
    recorded = np.load(FOLDER / "runs.npz")
    ends = recorded[f"{name}/ends"]
    torques = []
    for step, (motor, motor_rate, angle, rate) in enumerate(recorded[f"{name}/readings"]):
        torques.append(controller.step(step * 0.005, angle, rate, motor, motor_rate))
        controller.prepare()
        if step == 0:
            controller.follow([0.0, 0.9], ends, 0 * ends, 0 * ends)
    return np.array(torques), recorded[f"{name}/torques"]


@pytest.mark.parametrize("name", INTERFACE["runs"])
def test_the_released_readings_get_the_released_torques(name):
    np.testing.assert_allclose(*replay(name), rtol=0, atol=1e-7)


def test_the_released_names_and_parameters_remain():
    assert set(INTERFACE["names"]) <= set(cck_ros.__all__)
    assert set(INTERFACE["parameters"]) <= KEYS
    for name in INTERFACE["controller_attributes"]:
        assert hasattr(cck_ros.Controller, name)
    for name, arguments in INTERFACE["controller_methods"].items():
        now = list(inspect.signature(getattr(cck_ros.Controller, name)).parameters)
        assert now[: len(arguments)] == arguments


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_the_released_flags_remain(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert not [flag for flag in INTERFACE["flags"][command] if flag not in text]
