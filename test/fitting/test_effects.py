"""Joint effects against MuJoCo twins, whose laws are written apart from the model's."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.rigs.hard_twins import BUS, DRIVE, FRICTION, RIPPLE, WRIST
from benchmarks.rigs.twins import THREE_LINK
from cck_ros import Controller, load_model, save_model
from cck_ros.arm.bodies import inertia_matrix
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.control.config import Config
from cck_ros.fitting.dataset import from_logs
from cck_ros.fitting.effects.summary import describe_effects
from cck_ros.fitting.effects.torque import without_effects
from cck_ros.fitting.families.choice import fit_family
from cck_ros.fitting.pipeline import identify_arm
from cck_ros.fitting.settings import FitSettings
from cck_ros.logs.episodes import Episode
from support import ROOT, outside, write

pytest.importorskip("pinocchio")
pytest.importorskip("mujoco")

PLAIN = THREE_LINK.at(ROOT / "config")
GEARED = PLAIN.flawed(**FRICTION, ripple=0.01, ripple_cycles=203.5, cable_stiffness=(0, 0, 2))


def recorded(twin, folder, seconds=30):
    assert not twin.record(folder / "log.csv", seconds).fault
    return from_logs(Config(**asdict(twin.arm.settings)), [folder / "log.csv"], identify=True)


def fitted(data, validation=()):
    """The identification and the fit, without the trials."""
    settings = FitSettings(dt=data.dt, observables="physics")
    known = identify_arm(data, settings)
    return known, fit_family(known, data.episodes, list(validation), settings)


@pytest.fixture(scope="module")
def geared(tmp_path_factory):
    """The fit of one recording, judged on another that is made about another pose."""
    elsewhere = replace(GEARED, start=(0.5, 0.6, 0.8)).flawed(cable_slack=0.4)
    other = recorded(elsewhere, tmp_path_factory.mktemp("other"), 10)
    return fitted(recorded(GEARED, tmp_path_factory.mktemp("geared")), other.episodes)


def test_each_effect_is_found_with_its_true_size(geared):
    known, fit = geared
    effects = fit.model.effects
    assert known.problems == []
    np.testing.assert_allclose(effects["cable"], [0, 0, 2], atol=0.1)
    np.testing.assert_allclose(effects["load_friction"], 0.2, atol=0.04)
    np.testing.assert_allclose(effects["power_exponent"][:2], 0.5, atol=0.21)
    np.testing.assert_allclose(effects["presliding"], 2e-4, rtol=0.6)
    cycles, sine, cosine = effects["ripple"][:, 0, :3].T
    np.testing.assert_allclose(cycles, 203.5, atol=0.3)
    np.testing.assert_allclose(np.hypot(sine, cosine), 0.01 * GEARED.arm.torque_limit, rtol=0.05)
    assert known.links.estimate.scatter.max() < 0.05
    assert not effects["wrist"].any() and not effects["driver_gravity"].any()


def test_the_effects_hold_at_another_pose(geared):
    torque = geared[1].torque
    assert (torque.unexplained < 0.15 * torque.unexplained_by_urdf).all()


def test_the_controller_tracks_better_with_the_effects(geared):
    model = replace(geared[1].model, delay=0.004)
    tour = GEARED.tour("wide", moves=2)
    error, chatter = GEARED.score(GEARED.run(model, tour))
    without = GEARED.run(replace(model, effects={}), tour, detect_faults=False)
    assert error < 0.5 * GEARED.score(without)[0] < np.inf and chatter < 1.5


def test_adapt_learns_that_the_whole_friction_curve_has_fallen(geared):
    model = replace(geared[1].model, delay=0.004)
    warm = replace(GEARED, friction_fall=0.25)
    tour = warm.tour("wide", moves=8)
    controller = Controller(model, warm.arm, adapt=True, allow_rejected=True)
    adapted, fixed = (warm.run(each, tour) for each in (controller, model))
    mass, _, _, _, *changes = controller.period.state.mpc.payload.parameters
    np.testing.assert_allclose(changes / model.actuators.friction, -0.25, atol=0.03)
    assert abs(mass) < 0.02
    assert adapted.errors[-800:].mean() < fixed.errors[-800:].mean()


def test_ripple_does_not_widen_the_filter_and_so_hide_its_finer_harmonic(tmp_path):
    twin = PLAIN.flawed(ripple=(0.015, 0.008), ripple_cycles=(200, 1200))
    links = identify_arm(recorded(twin, tmp_path, 20), FitSettings()).links
    np.testing.assert_allclose(np.sort(links.effects["ripple"][..., 0]), [[200, 1200]] * 3, atol=1)


def test_ripple_does_not_hide_the_presliding_of_a_joint_with_no_load(tmp_path):
    twin = PLAIN.flawed(**FRICTION, **RIPPLE, **DRIVE, **BUS)
    links = identify_arm(recorded(twin, tmp_path), FitSettings()).links
    np.testing.assert_allclose(links.effects["presliding"], 2e-4, rtol=0.6)


def test_a_table_learns_friction_that_differs_with_the_direction(tmp_path):
    data = recorded(PLAIN, tmp_path, 20)
    episodes = [Episode(e.states, e.torques + e.states[:, 9:].clip(0)) for e in data.episodes]
    links = identify_arm(replace(data, episodes=episodes), FitSettings()).links
    # On the other joints, a table would not halve what the named effects leave.
    assert links.effects["learnt"][0].any()
    assert links.estimate.scatter[0] < 0.3 * links.without_effects.estimate.scatter[0]


def test_no_table_stands_in_for_a_drives_dead_band(tmp_path):
    links = identify_arm(recorded(PLAIN.flawed(**DRIVE), tmp_path, 30), FitSettings()).links
    assert not np.any(links.effects.get("learnt", 0))


def test_effects_are_stored_described_and_drawn(geared, tmp_path):
    fit = geared[1]
    save_model(fit.model, tmp_path / "model.npz")
    lines = describe_effects(load_model(tmp_path / "model.npz"))
    assert [line.split(":")[0] for line in lines] == list(GEARED.arm.joints)
    assert "ripple of 0.6 N·m at 203." in lines[0] and "a cable of" in lines[2]

    pytest.importorskip("matplotlib")
    from cck_ros.plots.figures import drawing
    from cck_ros.plots.friction import draw_friction

    with drawing(8, 3) as drawn:
        draw_friction(drawn, fit.model, fit.judged_on)
    points, curve = drawn.axes[0].lines
    speed, friction = points.get_data()
    misses = (friction - np.interp(speed, *curve.get_data()))[np.abs(speed) > 0.2]
    assert np.abs(misses).mean() < 0.1 * np.abs(friction).mean()


def test_a_drivers_gravity_error_and_a_coupled_wrist_are_fitted_and_blame_nothing(tmp_path):
    twin = replace(PLAIN, gravity_compensated=True).flawed(gravity_scale=0.9, **WRIST)
    known = identify_arm(recorded(twin, tmp_path, 20), FitSettings())
    assert known.problems == known.warnings == []
    np.testing.assert_allclose(known.links.effects["driver_gravity"], 0.1, atol=0.01)
    np.testing.assert_allclose(known.links.effects["wrist"][:, 1:], [[0.6, 1.8], [0, 0]], atol=0.05)


@pytest.mark.parametrize(
    "flaws", [{}, {"gear_stiffness": 3000}, {"gear_stiffness": 3000, "encoder_side": "link"}]
)
def test_an_arm_without_effects_gets_none_and_its_true_inertia_even_if_it_flexes(flaws, tmp_path):
    data = recorded(PLAIN.flawed(**flaws), tmp_path, 20)
    known = identify_arm(data, FitSettings())
    # A gear's sag may pass for a slight offset.
    effects = known.links.effects
    bodies = known.links.estimate.bodies
    (cleaned,) = without_effects(data.episodes, effects, bodies, data.dt)
    assert np.abs(cleaned.torques - data.episodes[0].torques).max() < 0.1
    assert flaws or not effects
    pose = np.array(PLAIN.start)
    found = inertia_matrix(bodies, pose) + np.diag(known.arm.actuators.inertia)
    true = PLAIN.arm.linkage.inertia(pose) + np.diag(PLAIN.rotor_inertia)
    np.testing.assert_allclose(np.diag(found), np.diag(true), rtol=0.03)


def test_the_filter_suits_a_real_pendulum_so_that_its_logs_agree(tmp_path):
    settings = draft_arm(outside("urdf/dfki_double_pendulum.urdf"), "", "", True).settings
    names = {"position": "pos", "velocity": "vel", "torque": "tau"}
    lines = [f"Joint{i}/{key}: {name}{i}" for i in (1, 2) for key, name in names.items()]
    columns = write(tmp_path / "columns.yaml", "\n".join(lines))
    inertias = []
    for name, columns_map in (("055640", columns), ("060245", columns), ("20220815_00", None)):
        log = outside(f"logs/dfki_{name}.csv")
        data = from_logs(Config(**asdict(settings)), [log], columns=columns_map, identify=True)
        known, fit = fitted(data)
        assert known.problems == []
        assert np.linalg.norm(fit.torque.unexplained) < 0.2 * np.linalg.norm(fit.torque.total)
        inertias.append(inertia_matrix(fit.model.bodies, np.zeros(2))[0, 0])
    assert np.ptp(inertias) < 0.1 * np.mean(inertias)
