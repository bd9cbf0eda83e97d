"""A program written against the first release still works, and its files still open.

The lists and the torques come from that release. test/nodes/test_released_graph.py has its topics.
"""

import inspect
import runpy
from importlib.util import find_spec

import numpy as np
import pytest

import cck_ros
import released
from cck_ros.cli.__main__ import main
from cck_ros.control.config import GROUPS, Config
from cck_ros.control.controller import Controller
from cck_ros.fitting.settings import FitSettings
from support import ROOT, as_text, write

INTERFACE = released.interface()


def missing_keys(command, figures):
    return set(INTERFACE["json"][command]) - released.key_paths(figures)


@pytest.mark.parametrize("name", released.LAPS)
def test_a_lap_has_the_released_torques(name):
    file, parameters = released.LAPS[name]
    model = cck_ros.load_model(file if file == "paper" else released.FOLDER / file)
    controller = Controller(model, **parameters)
    times, points = released.lap_points()
    controller.follow(times, *points.swapaxes(0, 1))

    def answer(time, state):
        motor_angle, motor_velocity, angle, velocity = state
        return controller.step(time, angle, velocity, motor_angle, motor_velocity)

    torques = released.lap_torques(answer, parameters.get("rigid", False))
    # An active bound was recorded with DAQP, which is exact. OSQP stops at a tolerance.
    tolerance = 1e-3 if "limited" in name and not find_spec("daqp") else 1e-7
    expected = np.load(released.FOLDER / "torques.npz")[name]
    np.testing.assert_allclose(torques, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_a_function_takes_its_released_arguments(name):
    parameters = inspect.signature(getattr(cck_ros, name)).parameters.values()
    now = [f"{each.kind.name} {each.name}" for each in parameters]
    then = INTERFACE["functions"][name]
    positional = [each for each in then if each.startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert set(then) <= set(now)


def test_models_and_runs_have_their_released_attributes(tmp_path):
    cck_ros.save_model(cck_ros.load_model(released.FOLDER / "default.npz"), tmp_path / "copy.npz")
    models = [cck_ros.load_model(each) for each in (tmp_path / "copy.npz", "", "paper")]
    run = cck_ros.simulate(models[0], radius=0.05, period=1)
    assert all(hasattr(model, name) for model in models for name in INTERFACE["model"])
    assert all(hasattr(run, name) for name in INTERFACE["run"])
    assert run.mean_error < 1e-4
    assert issubclass(cck_ros.CckError, Exception)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_has_its_released_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert not set(INTERFACE["flags"][command]) - set(words)


@pytest.mark.parametrize(
    ("listed", "groups"), [("parameters", GROUPS), ("fit_options", [FitSettings])]
)
def test_every_released_setting_takes_its_released_values(listed, groups):
    group_of = {name: group for group in groups for name in group.rules()}
    assert not INTERFACE[listed].keys() - group_of.keys()
    for name, then in INTERFACE[listed].items():
        group = group_of[name]
        group.pick({name: then["default"]})
        assert set(then.get("choices", ())) <= set(group.rules()[name].choices), name
        assert group.rules()[name].live or not then.get("live"), name


def test_simulate_and_inspect_print_their_released_keys(cck):
    assert not missing_keys("simulate", cck("simulate", "--radius", 0.05, "--period", 1))
    assert not missing_keys("inspect", cck("inspect", released.FOLDER / "default.npz"))
    assert not missing_keys("inspect", cck("inspect"))


def test_arm_prints_its_released_keys(cck, tmp_path):
    pytest.importorskip("pinocchio")
    figures = cck("arm", ROOT / "config" / "three_link.urdf", "-o", tmp_path / "arm.yaml")
    assert not missing_keys("arm", figures)


@pytest.mark.study
def test_fit_prints_its_released_keys(cck, log, tmp_path):
    path = write(tmp_path / "log.csv", as_text(*log))
    assert not missing_keys("fit", cck("fit", path, "--identify", "-o", tmp_path / "model.npz"))


@pytest.mark.parametrize("name", ["controller", "recorder", "simulator", "trajectory"])
def test_a_released_parameter_file_opens(name):
    config = Config([ROOT / "test" / "fixtures" / "arm_v1.yaml", released.FOLDER / f"{name}.yaml"])
    for group in GROUPS:
        config.get(group)
    assert config.arm().joints == ("joint1", "joint2")


@pytest.mark.parametrize("kind", ["rigid", "elastic"])
def test_an_arm_file_that_the_release_wrote_opens(kind):
    pytest.importorskip("pinocchio")
    arm = Config([released.FOLDER / f"three_link_{kind}.yaml"]).arm()
    assert arm.joints == ("waist", "shoulder", "elbow")
    assert arm.settings.rigid == (kind == "rigid")
    np.testing.assert_allclose(arm.linkage.tip(arm.home), [0.37307, -0.026158, 0.749559], atol=1e-6)


@pytest.mark.parametrize("name", INTERFACE["launch"])
def test_a_launch_file_has_its_released_arguments(name):
    pytest.importorskip("launch_ros")
    module = runpy.run_path(ROOT / "launch" / f"{name}.launch.py")
    arguments = module["generate_launch_description"]().get_launch_arguments()
    assert not set(INTERFACE["launch"][name]) - {argument.name for argument in arguments}
