"""Identification against MuJoCo twins, whose true values the fit is not told."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.rigs.twins import THREE_LINK, THREE_LINK_ELASTIC
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import inertia_matrix, joint_torques, point_mass, pseudo_inertia
from cck_ros.control.config import Config
from cck_ros.fitting.dataset import from_logs
from cck_ros.fitting.identification.driver_tool import find_driver_tool
from cck_ros.fitting.identification.identify import Identification, identify_links
from cck_ros.fitting.identification.rotors import identify_rotors
from cck_ros.fitting.pipeline import identify_arm
from cck_ros.fitting.settings import FitSettings
from cck_ros.logs.episodes import Episode
from support import ROOT

pytest.importorskip("pinocchio")
pytest.importorskip("mujoco")

TOOL = 0.8
RIGID = THREE_LINK.at(ROOT / "config").flawed(tool_mass=TOOL, command_delay=0.003, motor_lag=0.005)
ELASTIC = THREE_LINK_ELASTIC.at(ROOT / "config")
POSES = np.random.default_rng(0).uniform(-3, 3, (3, 50))


def recorded(twin, folder):
    assert not twin.record(folder / "log.csv", 20).fault
    return from_logs(Config(**asdict(twin.arm.settings)), [folder / "log.csv"], identify=True)


@pytest.fixture(scope="module")
def rigid(tmp_path_factory):
    return recorded(RIGID, tmp_path_factory.mktemp("rigid"))


@pytest.fixture(scope="module")
def elastic(tmp_path_factory):
    return recorded(ELASTIC, tmp_path_factory.mktemp("elastic"))


def identified(data, torque=lambda episode: episode.torques, **arm_file):
    episodes = [Episode(each.states, torque(each)) for each in data.episodes]
    arm = Arm(replace(data.arm.settings, **arm_file))
    return identify_arm(replace(data, arm=arm, episodes=episodes), FitSettings())


def gravity(bodies, angles):
    return joint_torques(bodies, angles, np.zeros(3), np.zeros(3), 1.0)


def with_tool(bodies):
    """The twin's tool sits at the origin of the tip link, which is the tracked point."""
    inertias = bodies.inertias.copy()
    inertias[-1] += point_mass(TOOL, bodies.tip)
    return bodies._replace(inertias=inertias)


def is_physical(bodies):
    return all(np.linalg.eigvalsh(pseudo_inertia(each)).min() > 0 for each in bodies.inertias)


def test_a_rigid_arm_with_a_tool_that_its_urdf_lacks(rigid):
    found = identified(rigid)
    assert found.problems == found.warnings == []
    np.testing.assert_allclose(found.arm.actuators.friction, RIGID.stiction, rtol=0.02)
    np.testing.assert_allclose(found.arm.actuators.damping, RIGID.viscous, rtol=0.03)
    rotor = found.estimates["rotor_inertia"]
    assert (np.abs(rotor.value - RIGID.rotor_inertia) < 3 * rotor.error + 0.005).all()
    assert rotor.certain.all()

    # All over the workspace, far from the recording.
    bodies = found.links.estimate.bodies
    true = with_tool(RIGID.arm.linkage.bodies())
    assert is_physical(bodies)
    np.testing.assert_allclose(gravity(bodies, POSES), gravity(true, POSES), atol=0.1)
    np.testing.assert_allclose(
        inertia_matrix(bodies, POSES).T + np.diag(rotor.value),
        inertia_matrix(true, POSES).T + np.diag(RIGID.rotor_inertia),
        atol=0.02,
    )


def test_the_delay_the_lag_and_the_sensors(rigid):
    assert rigid.timing.total == pytest.approx(0.008, abs=0.0011)
    assert rigid.timing.lag == pytest.approx(0.005, abs=0.0016)
    sensors = rigid.links
    np.testing.assert_allclose(sensors.encoder_step, 1e-5, rtol=0.01)
    # Half a millisecond of differencing, and (1 − 0.4) / 0.4 ms of smoothing.
    np.testing.assert_allclose(sensors.velocity_lag, 0.002, atol=3e-4)


def test_an_elastic_arm_with_backlash_from_placeholders(elastic):
    found = identified(elastic, gear_ratio=(30,))
    true = Arm(ELASTIC.true_settings)
    assert found.problems == []
    for name, tolerance in {"gear_ratio": 2e-3, "inertia": 0.1, "friction": 0.05}.items():
        estimate, truth = (getattr(each.actuators, name) for each in (found.arm, true))
        np.testing.assert_allclose(estimate, truth, rtol=tolerance)
    np.testing.assert_allclose(found.arm.actuators.stiffness, true.actuators.stiffness, rtol=0.35)
    expected = gravity(true.linkage.bodies(), POSES)
    error = gravity(found.links.estimate.bodies, POSES) - expected
    assert np.abs(error).max() < 0.1 * np.abs(expected).max()


def test_noise_in_the_link_encoders_does_not_soften_the_springs(elastic):
    random = np.random.default_rng(0)
    noisy = []
    for each in elastic.episodes:
        states = each.states.copy()
        states[:, 6:9] += random.normal(0, 1e-3, (len(states), 3))
        noisy.append(Episode(states, each.torques))
    clean, found = (identify_rotors(each, elastic.dt) for each in (elastic.episodes, noisy))
    np.testing.assert_allclose(found["stiffness"].value, clean["stiffness"].value, rtol=0.1)


def test_a_tool_whose_weight_only_the_driver_carries(rigid):
    stated = RIGID.arm.linkage.bodies()
    arm = Arm(replace(rigid.arm.settings, gravity_compensated=True))
    episodes = []
    for each in rigid.episodes:
        angles = each.states[:, 6:9].T
        weight = gravity(with_tool(stated), angles) - gravity(stated, angles)
        episodes.append(Episode(each.states, each.torques - weight.T))
    for data, mass in ((episodes, TOOL), (rigid.episodes, None)):
        links = identify_links(Identification(arm), data, rigid.dt, np.zeros(3), True).links
        tool = find_driver_tool(arm, links, data)
        assert tool is None if mass is None else tool[0] == pytest.approx(mass, rel=0.1)


@pytest.mark.parametrize("kind", ["rigid", "elastic"])
@pytest.mark.parametrize(
    ("scale", "cause", "joints"),
    [
        ((1, -1, 1), "wrong sign", [1]),
        ((1000, 1000, 1000), "another unit", [1, 2]),
        ((1, 1, 0.1), "another unit", [2]),
    ],
)
def test_a_mislabelled_torque_is_named(request, kind, scale, cause, joints):
    data = request.getfixturevalue(kind)
    found = identified(data, lambda episode: episode.torques * scale)
    (problem,) = found.problems
    assert cause in problem and "--columns" in problem
    names = data.arm.joints
    assert all(names[joint] in problem for joint in joints)
    assert not any(name in problem for name, s in zip(names, scale, strict=True) if s == 1)
    assert is_physical(found.links.estimate.bodies) and (found.arm.actuators.inertia > 0).all()


@pytest.mark.parametrize("kind", ["rigid", "elastic"])
def test_a_scale_is_found_on_a_joint_that_carries_no_weight(request, kind):
    found = identified(request.getfixturevalue(kind), lambda episode: episode.torques * (3, 1, 1))
    (problem,) = found.problems
    assert "waist" in problem and "another unit" in problem


def test_a_driver_that_compensates_gravity_unannounced_is_named(elastic, rigid):
    true = with_tool(RIGID.arm.linkage.bodies())
    found = identified(rigid, lambda e: e.torques - gravity(true, e.states[:, 6:9].T).T)
    assert "set gravity_compensated: true" in found.problems[0]
    assert "Correct gravity" in identified(elastic, gravity=(0, 0, 9.81)).problems[0]


def test_the_urdf_of_another_arm_is_named(rigid, tmp_path):
    urdf = (ROOT / "config" / "three_link.urdf").read_text()
    head, _, tail = urdf.rpartition('<axis xyz="0 1 0"/>')
    (tmp_path / "other.urdf").write_text(f'{head}<axis xyz="1 0 0"/>{tail}')
    (problem,) = identified(rigid, urdf=str(tmp_path / "other.urdf")).problems
    assert "another arm's" in problem and any(name in problem for name in rigid.arm.joints)


def test_without_identify_a_rigid_arms_file_is_kept_and_questioned(rigid):
    found = identified(replace(rigid, identify=False))
    assert not found.estimates and not found.arm.actuators.inertia.any()
    assert any("contradict rotor_friction" in each for each in found.warnings)
