"""`cck explain` names the cause that was injected."""

import numpy as np
import pytest

from benchmarks.explain import default_trial, inject
from benchmarks.rigs.faults import LINK, Freeze, Wall
from cck_ros.control.history.causes import ADVICE
from cck_ros.core.files import PICTURE


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("cause", ADVICE)
def test_an_injected_cause_is_named(cck, tmp_path, cause, seed):
    controller = inject(default_trial, cause, seed, tmp_path / "history.csv")
    answer = cck("explain", tmp_path / "history.csv")
    assert (answer["cause"], answer["fault"]) == (cause, controller.fault)


def explained(cck, trial, tmp_path, *options):
    trial.controller.save_history(tmp_path / "history.csv")
    return cck("explain", tmp_path / "history.csv", *options)


def test_a_tracking_error_is_traced_to_the_limit_behind_it(cck, tmp_path):
    trial = default_trial(torque_limit=(0.3, 20), max_tracking_error=0.05, max_external_torque=50)
    trial.move_by([1.0, 0.0], 1.2)
    trial.run(1.0, until_noticed=True)
    trial.run(0.01)
    answer = explained(cck, trial, tmp_path, "--plot", tmp_path / "history.png")
    assert answer["fault"].startswith("tracking error")
    assert (answer["cause"], answer["joint"]) == ("saturation", "joint1")
    assert 0 < answer["began_s"] < answer["fault_time_s"] - 0.1
    assert PICTURE.describes(tmp_path / "history.png")


def test_a_frozen_encoder_is_found_with_its_guard_off(cck, tmp_path):
    trial = default_trial(detect_faults=False)
    trial.move_by([0.3, 0.3], 2.0)
    trial.run(0.8)
    trial.run(0.3, Freeze([LINK], [1]))
    answer = explained(cck, trial, tmp_path)
    assert (answer["cause"], answer["joint"]) == ("encoder", "joint2")
    assert answer["began_s"] == pytest.approx(0.8, abs=0.011)


def test_a_fault_is_explained_after_the_arm_has_been_enabled_again(cck, tmp_path):
    trial = default_trial()
    trial.move_by([0.6, 0.0], 1.5)
    trial.run(0.6)
    trial.run(1.0, Wall(0))
    assert trial.controller.mode == "holding"
    trial.rig.external_torque = None
    trial.run(0.5)
    assert trial.controller.enable() == ""
    trial.run(0.2)
    assert explained(cck, trial, tmp_path)["cause"] == "contact"


@pytest.mark.parametrize("steps", [0, 3])
def test_a_controller_that_never_drove_is_unknown(cck, tmp_path, steps):
    trial = default_trial(autostart=False)
    for step in range(steps):
        trial.controller.step(0.005 * step, trial.angle, np.zeros(2))
    assert explained(cck, trial, tmp_path)["cause"] == "unknown"
