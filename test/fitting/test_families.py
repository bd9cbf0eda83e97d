"""Which family of model a fit chooses, on planar arms that differ from their arm files."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import inertia_matrix
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.families.choice import fit_family
from cck_ros.fitting.pipeline import identify_arm
from cck_ros.fitting.settings import FitSettings
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from support import ROOT

DT = 0.005


def fitted(true, observables="auto", stated=None):
    episodes = simulate_episodes(true, DT, Excitation(10_000))
    settings = FitSettings(observables=observables)
    known = identify_arm(Dataset(stated or Arm(), DT, episodes), settings)
    return fit_family(known, episodes, [], settings)


def acceleration_error(model, true, poses):
    """The RMS error of the links' acceleration over one step from rest, rad/s²."""
    states = true.actuators.state(poses, 0 * poses, 0 * poses)
    error = model.step(states, 0 * poses) - Plant(true).advance(states, 0 * poses, DT)
    return np.sqrt(np.mean(error[:, 6:] ** 2)) / DT


def test_physics_fits_other_masses_and_holds_far_from_the_data():
    true = Arm(ArmSettings(link_mass=(11, 1.8), motion_range=(0.4,)))
    fit = fitted(true)
    assert fit.model.observables.learnt.kind == "linear"
    far = np.array([2.0, -0.5])
    np.testing.assert_allclose(
        inertia_matrix(fit.model.bodies, far), true.linkage.inertia(far), rtol=5e-3
    )
    assert (fit.torque.unexplained < 0.01 * fit.torque.unexplained_by_urdf).all()
    assert len(fit.alternatives) == 2


def test_a_residual_takes_what_the_equations_lack_and_spoils_no_other_pose():
    true = Arm(ArmSettings(gravity=(0, -0.6, 0)))  # The table is not level.
    fit = fitted(true, "physics")
    bare = fit.alternatives[0]
    assert fit.model.observables.learnt.kind == "mechanical"
    random = np.random.default_rng(0)
    near = true.home + random.uniform(-0.5, 0.5, (200, 2))
    everywhere = random.uniform(-3.1, 3.1, (200, 2))
    assert acceleration_error(fit.model, true, near) < 0.3 * acceleration_error(bare, true, near)
    errors = [acceleration_error(each, true, everywhere) for each in (fit.model, bare)]
    assert errors[0] < 1.2 * errors[1]
    assert (fit.torque.unexplained < 0.05 * fit.torque.total).all()


def test_auto_falls_back_for_a_two_joint_arm_that_is_not_planar():
    pytest.importorskip("pinocchio")
    settings = draft_arm(ROOT / "config" / "three_link.urdf", "", "upper_arm", True).settings
    without_links = Arm(replace(settings, urdf="", base="", tip=""))
    assert fitted(Arm(settings), stated=without_links).model.observables.kind == "mechanical"


def test_unknown_links_get_mechanical_observables_and_refuse_physics():
    episodes = simulate_episodes(Arm(), DT, Excitation(2500))
    one_joint = [replace(e, states=e.states[:, 1::2], torques=e.torques[:, 1:]) for e in episodes]
    data = Dataset(Arm(ArmSettings(joints=("elbow",))), DT, one_joint)
    known = identify_arm(data, FitSettings())
    assert fit_family(known, one_joint, [], FitSettings()).model.observables.kind == "mechanical"
    with pytest.raises(CckError, match="physics needs the arm's links"):
        identify_arm(data, FitSettings(observables="physics"))
